"""Positions from a file, a frame, a mapping or text such as `SPY=100000,TLT=-50000`."""

import os
from pathlib import Path

from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch.market.positions import Positions, parse_positions

__all__ = ["read_aliases", "read_positions", "to_positions"]


def read_positions(
    path: str | os.PathLike[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Positions:
    """Read a file with the columns `symbol` and `value` or `quantity`, or other names for them.

    The options are needed only where an `InputError` asks for one.
    """
    from intgarch.files.positions.reader import read_file

    return read_file(os.fspath(path), ReadOptions(decimal=decimal, encoding=encoding, sheet=sheet))


def read_aliases(path: str | os.PathLike[str]) -> dict[str, str]:
    """Read two columns: a name in the positions, and the symbol whose prices stand for it."""
    from intgarch.files.positions.aliases import read_file

    return read_file(os.fspath(path))


def to_positions(source: object, options: ReadOptions | None = None) -> Positions:
    """Only a file or a frame loads polars."""
    if isinstance(source, Positions):
        return source
    # A bare word that names no file is more likely a symbol whose value was left out.
    if isinstance(source, str) and ("=" in source or source.isalnum()) and not _is_file(source):
        return parse_positions(source)
    if hasattr(source, "items") and not hasattr(source, "columns"):
        return Positions.summed(source.items())

    from intgarch.files.positions.reader import read_file, read_frame

    if isinstance(source, str | os.PathLike):
        return read_file(os.fspath(source), options or ReadOptions())
    if not hasattr(source, "columns"):
        raise InputError(
            f"Cannot take positions from a {type(source).__name__}. Give a path, a frame, or a "
            "mapping such as {'SPY': 100_000, 'TLT': -50_000}."
        )
    return read_frame(source)


def _is_file(text: str) -> bool:
    try:
        return Path(text).exists()
    except (OSError, ValueError):  # A long list of positions is too long for a file's name.
        return False
