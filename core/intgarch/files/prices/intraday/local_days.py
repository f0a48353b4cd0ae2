"""Where to cut the days of a file that has local times, when no calendar is known.

Midnight UTC falls in New York's evening session and in Sydney's morning. A cut there splits days,
and leaves stubs on Saturdays or Sundays.
"""

from collections.abc import Iterable
from datetime import timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import polars as pl

from intgarch.files.cells.zones import to_utc, to_wall
from intgarch.market.bars import Integers
from intgarch.market.calendars import Calendar, rolling_calendar
from intgarch.units import DAY, HOUR, MINUTE, to_datetime

SLOT = 15 * MINUTE
# A market with more of its hours than this at weekends trades then.
_WEEKEND_SHARE = 0.2
_SESSION_HOURS = range(5, 20)
# Of the zones that fit a file's offsets, these are named first.
_MARKET_ZONES = (
    *("America/New_York", "America/Chicago", "Europe/London", "Europe/Berlin", "Europe/Athens"),
    *("Asia/Tokyo", "Asia/Shanghai", "Asia/Kolkata", "Australia/Sydney", "America/Sao_Paulo"),
)


def local_calendar(stamps: Iterable[pl.DataFrame], timezone: str | None) -> Calendar | None:
    """A calendar of seven days a week that cuts these stamps better than UTC does, if one does."""
    wall = pl.col("wall") // SLOT * SLOT
    slots = pl.concat(each.select(wall, "offset").drop_nulls("wall").unique() for each in stamps)
    if timezone:
        slots = slots.with_columns(pl.col("offset").fill_null(wall - to_utc(wall, timezone)))
    slots = slots.drop_nulls().unique().with_columns(time=wall - pl.col("offset")).sort("time")
    local, utc = slots["wall"].to_numpy(), slots["time"].to_numpy()
    if (local == utc).all() or _at_weekends(utc) > _WEEKEND_SHARE * len(utc):
        return None
    # Each cut, with the clock that shows midnight at it. Currencies and futures end their day at
    # 17:00 in New York, and Asia's night sessions end before 06:00.
    new_york = slots.select(to_wall(pl.col("time"), "America/New_York")).to_series().to_numpy()
    clocks = {"UTC": utc, "00:00": local, "17:00": new_york + 7 * HOUR, "06:00": local - 6 * HOUR}
    rests_at_midnight = not np.isin(local % DAY // HOUR, (0, 23)).any()
    cut = "00:00" if rests_at_midnight and (local // DAY != utc // DAY).any() else "UTC"
    best = min(clocks, key=lambda each: _at_weekends(clocks[each]))
    if 2 * _at_weekends(clocks[best]) < _at_weekends(clocks[cut]):
        cut = best
    if cut == "UTC":
        return None
    zone = "America/New_York" if cut == "17:00" else _zone_of(slots)
    return rolling_calendar(zone, cut, None) if zone else None


def trades_through_midnight(times: Integers) -> bool:
    """Whether these stamps show a session that spans midnight, and a pause of some hours."""
    hours = np.bincount(times % DAY // HOUR, minlength=24) > 0
    return bool(
        hours[0] and hours[23] and hours.sum() in _SESSION_HOURS and np.ptp(times) > DAY // 2
    )


def _at_weekends(clock: Integers) -> int:
    return int(np.count_nonzero(~np.is_busday((clock // DAY).astype("datetime64[D]"))))


def _zone_of(slots: pl.DataFrame) -> str | None:
    """A zone that has each day's offset."""
    days = slots.filter((pl.col("time") // DAY).is_last_distinct()).select("time", "offset").rows()
    seen = [(to_datetime(time), timedelta(minutes=offset // MINUTE)) for time, offset in days]

    def fits(name: str) -> bool:
        return all(time.astimezone(ZoneInfo(name)).utcoffset() == offset for time, offset in seen)

    found = next(filter(fits, _MARKET_ZONES), None)
    return found or next(filter(fits, sorted(available_timezones())), None)
