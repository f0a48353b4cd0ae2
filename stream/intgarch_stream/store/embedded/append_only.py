"""Mending the embedded server's append-only file after a power cut."""

import mmap
import os
import re
import shutil
import time
from pathlib import Path

from intgarch_stream.errors import StoreError

_ARRAY, _STRING = re.compile(rb"\*(\d{1,9})\r\n"), re.compile(rb"\$(\d{1,10})\r\n")
_NOT_ZERO = re.compile(rb"[^\0]")
_LAST_FILE = re.compile(r"^file (\S+) seq \d+ type i", re.MULTILINE)


def repair(folder: Path) -> str | None:
    """Cut off the zeros that pad the file, and say what was done. `None` if the file is sound.

    A file system may record a file's new length and lose the power before it writes the data.
    Any other damage is refused, since cutting there would drop changes that can still be read.
    """
    try:
        manifest = (folder / "appendonlydir" / "appendonly.aof.manifest").read_text(errors="ignore")
        path = folder / "appendonlydir" / _LAST_FILE.findall(manifest)[-1]
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            size, sound = len(data), _end_of_whole_commands(data)
            is_padding = _ends_in_zeros(data, sound)
    except (OSError, IndexError, ValueError):
        return None
    if sound == size:
        return None
    if not is_padding:
        raise StoreError(
            f"The embedded Redis cannot start: {path} is damaged after byte {sound} of {size}. "
            f"Move {folder} aside and run `intgarch restore` on a backup. Or keep a copy, and give "
            f"up the changes after the damage with `truncate -s {sound} '{path}'`."
        )
    copy = folder / f"{path.name}.damaged-{time.strftime('%Y%m%dT%H%M%S', time.gmtime())}"
    try:
        shutil.copyfile(path, copy)
        os.truncate(path, sound)
    except OSError as error:
        copy.unlink(missing_ok=True)
        raise StoreError(
            f"{path} must be repaired, but no copy of it could be kept: {error.strerror}. Free "
            "some space, and try again."
        ) from None
    return (
        f"The embedded Redis's append-only file ended in zeros, as after a power cut. It was "
        f"repaired by dropping its last {size - sound} bytes, so the last second of changes may be "
        f"lost. The damaged file was copied to {copy}."
    )


def _end_of_whole_commands(data: mmap.mmap) -> int:
    end = 0
    while array := _ARRAY.match(data, end):
        at = array.end()
        for _ in range(int(array[1])):
            if (string := _STRING.match(data, at)) is None:
                return end
            at = string.end() + int(string[1]) + 2
            if data[at - 2 : at] != b"\r\n":
                return end
        end = at
    return end


def _ends_in_zeros(data: mmap.mmap, start: int) -> bool:
    """Whether the rest is at most one unfinished command, followed only by zeros."""
    at = array.end() if (array := _ARRAY.match(data, start)) else start
    while array and (string := _STRING.match(data, at)):
        at = string.end() + int(string[1])
        if data[at : at + 2] != b"\r\n":
            break
        at += 2
    # The zeros may begin within a length, such as `$12`, or between its CR and LF.
    unfinished = re.compile(rb"[*$]?\d*\r?").match(data, min(at, len(data)))
    assert unfinished is not None
    return data[-1] == 0 and _NOT_ZERO.search(data, unfinished.end()) is None
