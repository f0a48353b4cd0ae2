"""One symbol's recent days for the dashboard's charts, without scipy or pandas."""

import math
import zlib
from bisect import bisect_left
from datetime import date

import msgspec
from aiohttp import web
from msgspec import Struct

from intgarch.forecasting.calibration import Calibration
from intgarch.forecasting.forecast import paper_volatility
from intgarch.forecasting.state import State, step
from intgarch.interval.intervals import interval_return
from intgarch.market.bars import Bar, Bars
from intgarch.market.calendars import Calendar, get_calendar, names_an_exchange
from intgarch.market.events import event_days
from intgarch.returns import ComingEvent
from intgarch_stream.config.schema import HISTORY_LENGTH
from intgarch_stream.ledger import rows
from intgarch_stream.ledger.events import events_of
from intgarch_stream.ledger.record import Record, corrupt, decode_record
from intgarch_stream.message import Forecast
from intgarch_stream.refit.backtest_worker import DAYS_SHOWN, LEVELS_SHOWN
from intgarch_stream.web.api import latest_or_404
from intgarch_stream.web.middleware import json_response
from intgarch_stream.web.paced_reader import PacedReader
from intgarch_stream.web.rows import change_since

_STEPS_PER_SLICE = 80
# Even with a gamma of 0.99, bars before these have a weight below 1e-4 in the days shown.
_DAYS_STEPPED = DAYS_SHOWN + 1000


Bounds = tuple[float, float]
"""A low and a high, as log returns from the last close."""


class Published(Struct):
    """The last message that went out for a day."""

    volatility: float | None
    return_volatility: float
    var_95: float | None
    var_99: float | None
    bands: dict[int, Bounds] | None
    """The forecast's lows and highs, at the levels that are drawn."""


class Day(Struct):
    day: date
    low: float
    high: float
    """`low` and `high` bound the interval return."""
    change: float
    """The close-to-close return. NaN, which is sent as null, where there is none."""
    partial: bool
    span: int
    fitted: float | None
    """The volatility that today's fit gives this day: in-sample, and never published."""
    reach: Bounds | None
    """The day's own low and high, if the bar before had a close."""
    published: Published | None = None
    events: list[ComingEvent] = []


async def symbol_detail(reader: PacedReader, request: web.Request) -> web.Response:
    symbol = request.query.get("symbol", "")
    latest = await latest_or_404(reader, symbol)
    record, stored = await read_rows(reader, symbol)
    bars = rows.to_bars(stored[-_DAYS_STEPPED:], symbol, get_calendar("24/7"), record.splits)
    fit, days = record.fit, await _days(reader, bars, record)
    by_day = {each.day: each for each in days}
    since = min(by_day, default=latest.forecast.day)
    async for _, forecast in reader.history(latest.forecast, HISTORY_LENGTH, since):
        if (day := by_day.get(forecast.day)) and day.published is None:
            day.published = _published(forecast, record)
    _mark_events(days, record)
    (earlier,) = await reader.before([latest.forecast])
    return json_response(
        {
            "forecast": msgspec.Raw(latest.json),
            "close": _close_for(latest.forecast, record),
            "published": _published(latest.forecast, record),
            "change": change_since(earlier, latest.forecast),
            "calendar": record.calendar,
            "bars": record.bars,
            "fit": fit and {"first_day": fit.first_day, "last_day": fit.last_day, "days": fit.days},
            "persistence": latest.forecast.params.persistence,
            "days": days,
        }
    )


async def read_rows(reader: PacedReader, symbol: str) -> tuple[Record, rows.Rows]:
    """Avoids `read_transaction`, which loads the calendar: for an exchange that imports pandas."""
    keys = reader.store.keys
    for _ in range(3):
        encoded, packed = await reader.send(
            [("GET", keys.record(symbol)), ("GET", keys.bars(symbol))]
        )
        record = decode_record(symbol, encoded or b"", check_calendar=False)
        # A close may have come between the two reads.
        if packed and zlib.crc32(packed) == record.checksum:
            return record, rows.unpack(packed)
    raise corrupt(symbol, "its bars do not match their checksum")


async def _days(reader: PacedReader, bars: Bars, record: Record) -> list[Day]:
    """A step at a time, since `forecast_series` needs scipy."""
    calendar, state, days = _light_calendar(record.calendar), State(bars.full_bar(0), 1), []
    for index in range(1, len(bars)):
        if index % _STEPS_PER_SLICE == 0:
            await reader.wait_turn()
        bar = bars.full_bar(index)
        if index >= len(bars) - DAYS_SHOWN:
            days.append(_day(state, record.calibration, bar, calendar.span(state.bar.day, bar.day)))
        state = step(state, record.calibration, bar, calendar)
    return days


def _mark_events(days: list[Day], record: Record) -> None:
    """Each with the factor that today's fit gives it."""
    moved = event_days(events_of(record.events), _light_calendar(record.calendar))
    for event in record.calibration.returns.event_factors(moved):
        if days and days[0].day <= event.day <= days[-1].day:
            shown = days[bisect_left(days, event.day, key=lambda each: each.day)]
            shown.events.append(ComingEvent(shown.day, event.kind, event.factor))


def _light_calendar(name: str) -> Calendar:
    """An exchange's years take too long to build, so its short gaps go unnoticed."""
    return get_calendar("weekdays" if names_an_exchange(name) else name)


def _day(state: State, calibration: Calibration, bar: Bar, span: int) -> Day:
    low, high = interval_return(state.bar, bar, span)
    change, partial = state.change_to(bar, span), bar.partial or state.bar.partial
    memory = None if calibration.closes_only else state.memory
    fitted = paper_volatility(memory, calibration) if memory else None
    close = None if math.isnan(change) else state.bar.close
    reach = _from_close(close, bar.low, bar.high) if close else None
    return Day(bar.day, low, high, change, partial, span, fitted, reach)


def _published(forecast: Forecast, record: Record) -> Published:
    paper, var, bands = forecast.paper_volatility, forecast.var, None
    if (close := _close_for(forecast, record)) and forecast.low_price and forecast.high_price:
        lows, highs = forecast.low_price, forecast.high_price
        bands = {at: _from_close(close, lows[str(at)], highs[str(at)]) for at in LEVELS_SHOWN}
    return Published(paper, forecast.return_volatility, var.get("95"), var.get("99"), bands)


def _close_for(forecast: Forecast, record: Record) -> float | None:
    """The last close in the shares of the forecast's prices, which it always lies between.

    They allow for a split on their day only if it had been declared when they were published.
    """
    if not (forecast.bar.close and forecast.low_price and forecast.high_price):
        return None
    split = record.as_traded(1, forecast.day) / record.as_traded(1, forecast.as_of)
    closes = forecast.bar.close, forecast.bar.close * split
    return next(
        (it for it in closes if forecast.low_price["50"] < it < forecast.high_price["50"]), None
    )


def _from_close(close: float, low: float, high: float) -> Bounds:
    return round(math.log(low / close), 6), round(math.log(high / close), 6)
