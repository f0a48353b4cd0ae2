"""From a column of text to numbers, dates and times."""

from collections.abc import Iterable

MISSING = ("", "None", "nan", "NaT", "<NA>")
"""What `str` makes of a frame's cell that has no value."""


def frame_rows(columns: Iterable[Iterable[object]]) -> dict[str, list[str]]:
    """A frame's rows as text, under what a message calls each."""
    return {
        f"Row {at}": ["" if str(cell) in MISSING else str(cell).strip() for cell in row]
        for at, row in enumerate(zip(*columns, strict=True))
    }
