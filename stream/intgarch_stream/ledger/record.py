"""A symbol's record: everything stored about it except its bars. A close never grows it."""

import math
from datetime import date

import msgspec
from msgspec import Struct, field

from intgarch.errors import InputError
from intgarch.forecasting.calibration import WARM_UP, Calibration
from intgarch.forecasting.forecast import forecast_fields
from intgarch.forecasting.scorecard import Issued, Scorecard, summarize
from intgarch.forecasting.state import State
from intgarch.market.calendars import get_calendar
from intgarch_stream.errors import RecordError
from intgarch_stream.ledger.events import Schedule
from intgarch_stream.ledger.formats import FORMAT, check_format, decode
from intgarch_stream.message import Forecast, Interval, Prices, Reason, Status

OLD_PRICES, OLD_EVENTS = "old_prices", "old_events"
UNCONFIRMED_PRINT = "unconfirmed_print"


class Publication(Struct, frozen=True, gc=False):
    day: date
    revision: int
    reason: Reason
    at: str
    outdated: bool = False
    """Its day had already ended when it was published again."""


class Record(Struct, frozen=True, kw_only=True, gc=False):
    format: int = FORMAT
    version: int = 0
    """Rises with each change, so that a Redis that has gone back in time is noticed."""
    calendar: str
    bars: int = 0
    checksum: int = 0
    """CRC-32 of the stored rows."""
    state: State | None = None
    """The recursions after the last bar: a cache of what the bars and the fit give."""
    fit: Calibration | None = None
    fit_version: int = 0
    """The version whose bars were fitted, so that a slow refit cannot replace a newer one."""
    published: Publication | None = None
    splits: dict[date, float] = {}
    checked: date | None = None
    """The last day for which the venue's candles have been asked."""
    scorecard: Scorecard = field(default_factory=Scorecard)
    scorecard_before: Scorecard | None = None
    """The scorecard without the last bar, if that bar was scored, in case it is corrected."""
    scored: Issued | None = None
    """The forecast that went out for the last bar's day, to be scored again in that case."""
    taken_back: int = 0
    """The last version at which a command took data out on purpose, so that it stays out."""
    removed_days: tuple[date, ...] = ()
    """Days removed by a command. Only `load`, `replay` or `undo` gives them a bar again."""
    withdrawn: dict[date, int] = {}
    """For each day whose messages were deleted, the last revision, which is never used again."""
    earliest_day: date | None = None
    """The next forecast may not be for a day before this, since followers have passed it."""
    conflict: date | None = None
    """The last day whose bar was merged from two feeds that disagreed on its prices."""
    events: Schedule | None = None
    """The symbol's own events and those of all symbols. None until it has been given any."""
    flags: tuple[str, ...] = ()
    """The troubles of the files and the last print behind the forecast, which its bars hide."""

    @property
    def calibration(self) -> Calibration:
        """The fit, or until there is one the typical parameters."""
        return self.fit or WARM_UP

    @property
    def is_listed(self) -> bool:
        """A removed symbol is not listed, but keeps a record so that its revisions go on."""
        return bool(self.bars or self.splits)

    def as_traded(self, price: float, day: date | None = None) -> float:
        """A stored price in the shares that trade on a day, by default that of the last bar.

        A split still to come has rescaled the stored prices, but not the market's.
        """
        if not self.splits or self.state is None:
            return price
        day = day or self.state.bar.day
        ratio = math.prod(each for first_day, each in self.splits.items() if day < first_day)
        # Dividing and multiplying must not turn 187.33 into 187.33000000000004.
        rounded = float(f"{price * ratio:.15g}")
        return rounded if rounded / ratio == price else price * ratio


def decode_record(symbol: str, stored: bytes, *, check_calendar: bool = True) -> Record:
    try:
        check_format(symbol, stored)
        record = decode(symbol, stored, Record)
        if check_calendar:
            get_calendar(record.calendar)
    except (msgspec.DecodeError, UnicodeError, InputError) as error:
        raise corrupt(symbol, f"its record does not parse: {error}") from None
    return record


def corrupt(symbol: str, cause: str) -> RecordError:
    return RecordError(
        f"The stored data of {symbol} is corrupt ({cause}) and was left as it is. Run `intgarch "
        "restore` on a backup, or `intgarch remove` the symbol and load its history again."
    )


def status_of(record: Record) -> Status:
    assert record.state is not None and record.published is not None
    next_day = get_calendar(record.calendar).day_after(record.state.bar.day).day
    if record.published.outdated or record.published.day > next_day:
        return "stale"
    return "warming_up" if record.fit is None else "ok"


def forecast_of(symbol: str, record: Record) -> Forecast:
    """The message is a function of the record, so it can be made again if Redis loses it."""
    state, published, calendar = record.state, record.published, get_calendar(record.calendar)
    assert state is not None and state.memory is not None and published is not None
    made = forecast_fields(symbol, calendar, state, record.calibration, published.day)
    figures = made["volatility"], made["return_volatility"], *made["var"].values()
    figures = *figures, *made["es"].values(), *made["return_volatility_over"].values()
    if not (min(figures) > 0 and math.isfinite(sum(figures))):
        raise RecordError(
            f"The forecast of {symbol} is not finite and positive, so it was not published. Look "
            "for absurd prices with `intgarch export`, and `intgarch load` the right ones."
        )
    bar, flags, as_traded = state.bar, made["flags"], record.as_traded
    if state.count > record.bars:
        flags = (*flags, "history_lost")
    if record.conflict in (bar.day, state.memory.previous.day):
        flags = (*flags, "conflicting_prices")
    made["flags"] = (*flags, *record.flags)
    if record.splits and made["low_price"]:
        for side in "low_price", "high_price":
            made[side] = {at: as_traded(price, published.day) for at, price in made[side].items()}
    return Forecast(
        **made,
        revision=published.revision,
        reason=published.reason,
        published_at=published.at,
        status=status_of(record),
        bar=Prices(as_traded(bar.low), as_traded(bar.high), bar.close and as_traded(bar.close)),
        interval_return=Interval(*state.interval_return),
        params=record.calibration.params_at(state.memory.mean_radius),
        scorecard=summarize(record.scorecard),
    )
