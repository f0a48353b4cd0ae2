"""Following files: which have changed, and whether their writers have finished with them."""

import asyncio
import logging
import os
import re
import stat
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from intgarch.errors import InputError
from intgarch_stream.logged import warnings_logged
from intgarch_stream.problems import Kind, Problems

log = logging.getLogger(__name__)

T = TypeVar("T")

POLL_SECONDS = 0.25
QUIET_SECONDS = 1
# Some vendors end a file without a line break, and so does a download that stalls inside a price.
QUIET_SECONDS_IN_DOUBT = 5
_QUIET_SECONDS_IF_NEWLY_MID_LINE = 60
# Any other file is taken for text. These cannot be read at all until they are whole.
_NOT_LINES = re.compile(
    r"(?i)\.(xls[xmb]?|ods|parquet|pq|feather|arrows?|ipc|(nd)?jsonl?|gz|bz2|xz|zip)$"
)
# Like the cleaning of daily prices, these tell of flaws that sound files have, and that the reader
# has dealt with. They would be problems for ever, with nothing to mend.
_ROUTINE = re.compile(r"skipped [\d,]+ row|filler rows|^The last bar of|the same money again")
_MOST_DOUBTS = 5


class _Stamp(NamedTuple):
    modified: int
    size: int
    inode: int
    changed: int
    """Moves even if a copy keeps the old modification time, or if only permissions change."""


class _Text(NamedTuple):
    ends_a_line: bool
    lines: int


class FileWatch:
    """`find` gives the files to follow at each look. A file that goes missing has changed too.

    What a reader warns of is one of the `problems`, until the file is read without it or is gone.

    With `counts_lines`, a file that has lost lines is in doubt. That suits small files in which a
    missing row says something, as that a position was closed.
    """

    def __init__(
        self,
        find: Callable[[], Iterable[Path]],
        problems: Problems | None = None,
        *,
        counts_lines: bool = False,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.unfinished: set[Path] = set()
        """The files that may still have been being written at the last look or read."""
        self._find, self._counts_lines, self._clock = find, counts_lines, clock
        self._problems = problems or Problems()
        self._doubts: dict[Path, list[str]] = {}
        self._stamps: dict[Path, _Stamp | None] = {}
        self._was_there: set[Path] = set()
        self._first_seen: dict[Path, float] = {}
        self._read: dict[Path, _Stamp | None] = {}
        self._finished_as: dict[Path, _Text] = {}

    def is_present(self, path: Path) -> bool:
        return self._stamps.get(path) is not None

    def has_news(self) -> bool:
        """Whether any file is not as it was read. It touches the disk, so call it on a thread."""
        return any(self._read.get(path, ()) != _stamp_of(path) for path in self._find())

    async def look(self) -> list[Path]:
        """The files that have changed since they were read, and are finished. Oldest first."""
        changed = await asyncio.to_thread(self._look)
        for gone in [path for path in self._doubts if not self.is_present(path)]:
            self._report_doubts(gone, [])
        return changed

    async def read(self, path: Path, reader: Callable[[Path], T]) -> T | InputError | None:
        """What the reader gives or refuses, or `None` if the file has changed since the look."""
        found: T | InputError
        try:
            with warnings_logged(_is_a_doubt) as doubts:
                found = await asyncio.to_thread(reader, path)
        except InputError as error:
            found = error
        except Exception:
            # One file must not stop the service, and a file that changes under the reader can fail
            # in any way.
            log.exception("%s could not be read.", path)
            found = InputError(f"{path} could not be read. The service's log says why.")
        if (stamp := _stamp_of(path)) != self._stamps[path]:
            self.unfinished.add(path)
            return None
        self._read[path] = stamp
        self._report_doubts(path, [] if isinstance(found, InputError) else doubts)
        return found

    async def check(self, path: Path, checker: Callable[[], T]) -> T:
        """Run a check of what was read, whose warnings count with the reader's."""
        with warnings_logged(_is_a_doubt) as doubts:
            result = await asyncio.to_thread(checker)
        self._report_doubts(path, self._doubts.get(path, []) + doubts)
        return result

    def read_again(self, paths: Iterable[Path] | None = None) -> None:
        """Count these files, or all, as changed."""
        for path in list(self._read) if paths is None else paths:
            self._read.pop(path, None)

    def _report_doubts(self, path: Path, doubts: list[str]) -> None:
        self._doubts.pop(path, None)
        if doubts := list(dict.fromkeys(doubts))[:_MOST_DOUBTS]:
            self._doubts[path] = doubts
        self._problems.about(file=str(path)).report(Kind.file_in_doubt, " ".join(doubts) or None)

    def _look(self) -> list[Path]:
        stamps, now = {path: _stamp_of(path) for path in self._find()}, self._clock()
        self._first_seen = {
            path: self._first_seen.get(path, now) if self._stamps.get(path) == stamp else now
            for path, stamp in stamps.items()
        }
        self._stamps = stamps
        self._was_there = {path for path, it in stamps.items() if it or path in self._was_there}
        self._read = {path: it for path, it in self._read.items() if stamps.get(path, ()) == it}
        changed = stamps.keys() - self._read.keys()
        self.unfinished = {path for path in changed if not self._is_finished(path, now)}
        return sorted(changed - self.unfinished, key=lambda path: ((stamps[path] or (0,))[0], path))

    def _is_finished(self, path: Path, now: float) -> bool:
        since = self._first_seen[path]
        if stamp := self._stamps[path]:
            # The file's own time spares an old file the wait. A file server's clock may be ahead.
            since = min(since, stamp.changed / 1e9)
        elif path in self._was_there:
            # A download may delete its file before it writes the new one.
            return now - since >= QUIET_SECONDS_IN_DOUBT
        if now - since < QUIET_SECONDS:
            return False
        if stamp and (text := _text_of(path, self._counts_lines)):
            if now - since < _seconds_to_wait(text, self._finished_as.get(path)):
                return False
            self._finished_as[path] = text
        return True


def _is_a_doubt(record: logging.LogRecord) -> bool:
    text = record.getMessage()
    return "calendar" in text if record.module == "cleaning" else not _ROUTINE.search(text)


def _seconds_to_wait(text: _Text, before: _Text | None) -> float:
    if not text.ends_a_line:
        is_new = before is not None and before.ends_a_line
        return _QUIET_SECONDS_IF_NEWLY_MID_LINE if is_new else QUIET_SECONDS_IN_DOUBT
    return QUIET_SECONDS_IN_DOUBT if before and text.lines < before.lines else QUIET_SECONDS


def _stamp_of(path: Path) -> _Stamp | None:
    with suppress(OSError):
        if stat.S_ISREG((found := path.stat()).st_mode):
            return _Stamp(found.st_mtime_ns, found.st_size, found.st_ino, found.st_ctime_ns)
    return None


def _text_of(path: Path, counts_lines: bool) -> _Text | None:
    """`None` if it is not made of lines, is empty or cannot be opened."""
    if _NOT_LINES.search(path.name):
        return None
    with suppress(OSError), path.open("rb") as file:
        file.seek(-2, os.SEEK_END)
        ends_a_line = file.read().rstrip(b"\0").endswith((b"\n", b"\r"))  # UTF-16 adds a zero
        file.seek(0)
        return _Text(ends_a_line, len(file.read().splitlines()) if counts_lines else 0)
    return None
