"""Which price files there are, and which of them have changed and are ready to be read."""

import glob
import os
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from intgarch.errors import InputError

_QUIET_SECONDS = 1
# Some vendors end a file without a line break, and so does a download that stalls inside a price.
_QUIET_SECONDS_MID_LINE = 5
_QUIET_SECONDS_IF_NEWLY_MID_LINE = 60
_TEXT_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".prn"}
_HIDDEN = (".", "~$")  # Excel keeps ~$NAME beside an open workbook


class Stamp(NamedTuple):
    modified: int
    size: int
    inode: int
    changed: int
    """Moves even if a copy keeps the old modification time, or if only permissions change."""


class Look(NamedTuple):
    ready: dict[Path, Stamp]
    """The files to read, oldest first."""
    present: set[Path]
    unmatched: list[str]
    """The names for which there is no file."""


class FileWatch:
    """Each name is a file, a folder of price files, or a pattern such as `prices/**/*.csv`."""

    def __init__(
        self,
        names: Iterable[str],
        left_out: Iterable[str] = (),
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.names = [os.path.expanduser(name) for name in names]  # noqa: PTH111
        self._left_out = {Path(each).resolve() for each in left_out}
        self._clock = clock
        self._first_seen: dict[Path, tuple[Stamp, float]] = {}
        self._read: dict[Path, Stamp] = {}
        self._ended_a_line: set[Path] = set()

    def check_names(self) -> None:
        """At the start, a name that leads nowhere is most likely mistyped."""
        for name in self.names:
            if name == "-" or (Path(name).exists() and not _is_file_or_folder(Path(name))):
                raise InputError(f"{name} is not a file that can be read again. Save it first.")
        if self.names and not any(Path(n).exists() or _is_pattern(n) for n in self.names):
            raise InputError(
                f"There is no file or folder {self.names[0]}. To wait for files that are still to "
                "come, name their folder."
            )

    def look(self) -> Look:
        found = {name: dict(self._stamps(name)) for name in self.names}
        stamps = {path: stamp for each in found.values() for path, stamp in each.items()}
        self._read = {path: stamp for path, stamp in self._read.items() if path in stamps}
        changed = {path: stamp for path, stamp in stamps.items() if self._read.get(path) != stamp}
        now, before = self._clock(), self._first_seen
        self._first_seen = {
            path: before[path] if path in before and before[path][0] == stamp else (stamp, now)
            for path, stamp in changed.items()
        }
        ready = [path for path in changed if self._is_finished(path, now)]
        ready.sort(key=lambda path: (stamps[path].modified, path))
        unmatched = [name for name, each in found.items() if not each]
        return Look({path: stamps[path] for path in ready}, set(stamps), unmatched)

    @property
    def is_waiting(self) -> bool:
        """Whether the last look found a change that has not been read since."""
        return any(path not in self._read for path in self._first_seen)

    def mark_read(self, path: Path, stamp: Stamp) -> None:
        self._read[path] = stamp

    def read_all_again(self) -> None:
        self._read.clear()

    def _is_finished(self, path: Path, now: float) -> bool:
        stamp, first_seen = self._first_seen[path]
        # The file's own time spares an old file the wait. A file server's clock may be ahead.
        quiet = now - min(first_seen, stamp.changed / 1e9)
        if quiet < _QUIET_SECONDS:
            return False
        if not _ends_mid_line(path):
            self._ended_a_line.add(path)
            return True
        is_new = path in self._ended_a_line
        if quiet < (_QUIET_SECONDS_IF_NEWLY_MID_LINE if is_new else _QUIET_SECONDS_MID_LINE):
            return False
        self._ended_a_line.discard(path)
        return True

    def _stamps(self, name: str) -> Iterator[tuple[Path, Stamp]]:
        path = Path(name)
        if os.path.isdir(name):  # noqa: PTH112 (Path raises if the folder may not be entered)
            paths = self._price_files(f"{glob.escape(name)}/*")
        else:
            is_literal = os.path.lexists(name) or not _is_pattern(name)
            paths = [path] if is_literal else self._price_files(name)
        return ((each, stamp) for each in paths if (stamp := stamp_of(each)))

    def _price_files(self, pattern: str) -> list[Path]:
        """A pattern that ends in `*` would also match a download's `SPY.csv.part`."""
        from intgarch.files.prices.symbols import (
            EXTENSIONS,  # loads polars, which `run` does without
        )

        matches = map(Path, glob.iglob(pattern, recursive=True))  # noqa: PTH207
        return [
            path
            for path in matches
            if not path.name.startswith(_HIDDEN)
            and (EXTENSIONS.search(path.name) or not pattern.endswith("*"))
            and not (self._left_out and Path(os.path.realpath(path)) in self._left_out)
        ]


def stamp_of(path: Path) -> Stamp | None:
    try:
        found = path.stat()
    except OSError:
        return None
    if not stat.S_ISREG(found.st_mode):
        return None
    return Stamp(found.st_mtime_ns, found.st_size, found.st_ino, found.st_ctime_ns)


def _is_pattern(name: str) -> bool:
    return glob.escape(name) != name


def _is_file_or_folder(path: Path) -> bool:
    return path.is_file() or path.is_dir()


def _ends_mid_line(path: Path) -> bool:
    if path.suffix.lower() not in _TEXT_SUFFIXES:
        return False
    try:
        with path.open("rb") as file:
            file.seek(-2, os.SEEK_END)
            return not file.read().rstrip(b"\0").endswith((b"\n", b"\r"))  # UTF-16 adds a zero
    except OSError:
        return False
