"""Reading files for `load` and `replay`, each symbol on the calendar that it is known by."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from intgarch.bars import Bars
from intgarch.calendars import Calendar, get_calendar
from intgarch.files import ReadOptions, read_many
from intgarch_stream.cli.output import progress
from intgarch_stream.config.rules import calendar_of
from intgarch_stream.config.schema import Config
from intgarch_stream.feeds import make_venue
from intgarch_stream.store import records
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)

_MOST_DAYS_OFF_CALENDAR = 0.1


async def known_calendars(config: Config, store: Store) -> dict[str, Calendar]:
    """The calendar of a symbol's feed or, without one, the calendar that it is stored with."""
    symbols = await store.symbols()
    calendars = {
        symbol: get_calendar(found.record.calendar)
        for symbol, found in zip(
            symbols, await records.read(store, symbols, whole=False), strict=True
        )
        if isinstance(found, records.Snapshot) and found.record is not None
    }
    for feed in config.feeds:
        calendars |= dict.fromkeys(feed.symbols, calendar_of(feed, make_venue(feed).calendar))
    return calendars


def read_files(
    paths: Sequence[Path], options: ReadOptions, known: dict[str, Calendar]
) -> list[Bars]:
    size = sum(path.stat().st_size for path in paths if path.is_file())
    with progress("Reading", size or None) as advance:
        series = read_many(paths, replace(options, calendar_of=known.get, progress=advance))
    for bars in series:
        _warn_of_misfit(bars)
        if len(bars) and bars.bar(-1).day > date.today() + timedelta(days=3):
            log.warning("%s has bars in the future, up to %s.", bars.symbol, bars.bar(-1).day)
    return series


def _warn_of_misfit(bars: Bars) -> None:
    """The wrong calendar gives wrong gaps and a wrong year, with no other sign."""
    if len(bars) < 20:
        return
    trading = {each.day for each in bars.calendar.days_between(bars.bar(0).day, bars.bar(-1).day)}
    closed = len(set(bars.day.tolist()) - trading)
    if max(closed, (bars.spans > 1).sum()) > _MOST_DAYS_OFF_CALENDAR * len(bars):
        log.warning(
            "%s does not fit the calendar %s: %d bars follow a gap, and %d are on days that it "
            "does not trade. Check --calendar, or the feed's calendar.",
            bars.symbol,
            bars.calendar.name,
            (bars.spans > 1).sum(),
            closed,
        )
