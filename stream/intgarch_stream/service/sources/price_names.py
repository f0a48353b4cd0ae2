"""The files that the names given to `intgarch serve` stand for."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from intgarch.errors import InputError

_HIDDEN = (".", "~$")  # Excel keeps ~$NAME beside an open workbook


class PriceNames:
    """Each name is a file, a folder of price files, or a pattern such as `prices/**/*.csv`."""

    def __init__(self, names: Iterable[str], left_out: Iterable[str] = ()) -> None:
        self.given = [os.path.expanduser(name) for name in names]  # noqa: PTH111
        self.unmatched: list[str] = []
        """The names for which the last search found no file."""
        self._left_out = {Path(each).resolve() for each in left_out}

    def check(self) -> None:
        """At the start, a name that leads nowhere is most likely mistyped."""
        for name, path in zip(self.given, map(Path, self.given), strict=True):
            if name == "-" or (path.exists() and not (path.is_file() or path.is_dir())):
                raise InputError(f"{name} is not a file that can be read again. Save it first.")
        if self.given and not any(Path(n).exists() or _is_pattern(n) for n in self.given):
            raise InputError(
                f"There is no file or folder {self.given[0]}. To wait for files that are still to "
                "come, name their folder."
            )

    def find(self) -> list[Path]:
        found = {name: self._paths(name) for name in self.given}
        self.unmatched = [name for name in found if not any(map(os.path.isfile, found[name]))]
        return [path for each in found.values() for path in each]

    def _paths(self, name: str) -> list[Path]:
        if os.path.isdir(name):  # noqa: PTH112 (Path raises if the folder may not be entered)
            return self._price_files(f"{glob.escape(name)}/*")
        is_literal = os.path.lexists(name) or not _is_pattern(name)
        return [Path(name)] if is_literal else self._price_files(name)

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


def _is_pattern(name: str) -> bool:
    return glob.escape(name) != name
