"""Which columns hold the date and the time, going by their cells as well as their names."""

from collections.abc import Mapping, Sequence

import polars as pl

from intgarch.files.cells import clocks, epochs
from intgarch.files.cells.stamps import has_times, parse_any_form
from intgarch.files.column_names import by_role
from intgarch.files.tables.base import Row, column

_CANDIDATES, _COLUMNS_SEARCHED = 4, 30


def find_stamps(names: Row, rows: Sequence[Row], picked: Mapping[str, int]) -> dict[str, int]:
    """The `date` column, which may hold times as well, and the `time` column if it does not."""
    if "date" in picked and "time" in picked:
        return {"date": picked["date"], "time": picked["time"]}
    dates, times = (
        [picked[role]] if role in picked else by_role(names, role)[:_CANDIDATES]
        for role in ("date", "time")
    )
    cells = {at: column(rows, at) for at in (*dates, *times, 0)}
    walls = {at: parse_any_form(each).drop_nulls() for at, each in cells.items()}
    stamps = [at for at in (*dates, *times) if len(walls[at]) >= len(rows) / 2 > 0]
    stamps = [at for at in stamps if not clocks.is_clock(cells[at])]
    # A data frame's index is often saved under no name, or under one that says nothing.
    if not stamps and rows and are_stamps(cells[0], walls[0]) and not is_counter(cells[0]):
        stamps = [0]
    if not stamps and not dates and not times and (found := _unnamed_stamps(names, rows)):
        return {"date": found[0]}
    if not stamps:
        # Whatever is wrong with its cells will be said when they are read.
        return {"date": (dates or times)[0]} if rows and (dates or times) else {}

    best = min(stamps, key=lambda at: epochs.is_rounded(cells[at]))
    if not has_times(walls[best]):
        for at in times:
            if at != best and clocks.may_be_clock(cells[at]):
                return {"date": best, "time": at}
    if best in dates and "date" not in picked:
        for at in stamps:
            finer = walls[at].n_unique() > 2 * walls[best].n_unique()
            # Of two columns that tell the same times, the epoch leaves no doubt about the zone.
            is_epoch = has_times(walls[best]) and epochs.form_of(cells[at]) == "epoch"
            if at in picked.values() or ((finer or is_epoch) and not epochs.is_rounded(cells[at])):
                return {"date": at}
    return {"date": best}


def _unnamed_stamps(names: Row, rows: Sequence[Row]) -> list[int]:
    """The columns of dates under unknown names. Some APIs call a candle's epoch its id."""
    found = []
    for at, name in enumerate(names[:_COLUMNS_SEARCHED]):
        cells = column(rows, at)
        may_be = name.lower() == "id" or cells.str.contains(r"\d[-/.]\w+[-/.]\d").any()
        if may_be and not is_counter(cells) and are_stamps(cells, parse_any_form(cells)):
            found.append(at)
    return found


def are_stamps(cells: pl.Series, wall: pl.Series) -> bool:
    """Whether an unnamed column holds stamps. Plain numbers count only if they are in order."""
    if wall.count() <= len(cells) / 2:
        return False
    steps = wall.drop_nulls().diff()
    turns = min((steps > 0).sum(), (steps < 0).sum())
    return epochs.form_of(cells) is None or turns <= len(steps) / 5


def is_counter(cells: pl.Series) -> bool:
    """Whether these are row numbers or trade ids: whole, and each next to the last."""
    numbers = cells.cast(pl.Int64, strict=False)
    return not numbers.has_nulls() and (numbers.diff().abs() == 1).all()
