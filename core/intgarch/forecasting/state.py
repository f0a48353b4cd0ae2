"""What both models remember of a series, reached a day at a time or all at once.

A state belongs to the calibration that made it: after a refit, `run` the bars again.
"""

from datetime import date

import msgspec
import numpy as np

from intgarch.errors import InputError
from intgarch.forecasting.calibration import WARM_UP, Calibration
from intgarch.interval import model as paper
from intgarch.interval.intervals import Interval, Intervals, interval_return
from intgarch.interval.model import Lags
from intgarch.market.bars import Bar, Bars
from intgarch.market.breaks import breaks_in, is_break
from intgarch.market.calendars import Calendar
from intgarch.market.events import EventDay, event_days, still_to_come
from intgarch.market.outages import outage_weight
from intgarch.market.recent import Recent, is_unchanged, leading_unchanged, recent_after, recents_of
from intgarch.market.splits import jump_between, jumps_in
from intgarch.returns import echo, ewma
from intgarch.returns import model as returns
from intgarch.returns.echo import EchoMemory
from intgarch.returns.factors import LastBar, SeriesFactors, take_day
from intgarch.returns.model import ReturnMemory, ReturnModel
from intgarch.returns.moves import Move, initial_range, move_between, moves_of


class Memory(msgspec.Struct, frozen=True, gc=False):
    """What the models remember, once two bars have shown a range or a move."""

    previous: Bar
    span: int
    lags: Lags | None
    """The paper's model, from the second bar with a range on."""
    returns: ReturnMemory
    ewma_variance: float
    mean_radius: float
    """The mean radius of the `whole_days` intervals with no partial bar, or the first if none."""
    whole_days: int
    days_since_jump: int | None
    """How many intervals the paper's model has taken after the last one with a suspected split."""
    recent: Recent | None = None
    """None in a state that was stored in format 1, and so was made by older rules."""
    last_ranged: Bar | None = None
    """If `previous` has no range, the latest bar before it that has one."""
    days_since_unconfirmed: int | None = None
    """The bars since the last unconfirmed jump."""
    locked: float = 0.0
    """`Move.locked` of the last day that was not unchanged."""
    echo: EchoMemory | None = None
    """None if the fit gives the echo no weight."""

    @property
    def interval_start(self) -> Bar | None:
        """The bar from which the paper's interval return to the state's bar runs."""
        return self.previous if self.previous.low < self.previous.high else self.last_ranged


class Restart(msgspec.Struct, frozen=True, gc=False):
    """Where the history started again after its last break."""

    day: date
    bars_before: int


class State(msgspec.Struct, frozen=True, gc=False):
    """Where a series stands after `count` bars. It is stored as JSON, so the names must stay."""

    bar: Bar
    count: int
    memory: Memory | None = None
    restart: Restart | None = None
    events: tuple[EventDay, ...] = ()
    """The known events that may still move a day after `bar`."""

    @property
    def interval_return(self) -> Interval:
        """The last bar's interval return as observed, even across a gap."""
        assert self.memory is not None
        return interval_return(self.memory.interval_start or self.memory.previous, self.bar)

    @property
    def history_length(self) -> int:
        """The number of bars since the last break."""
        return self.count - (self.restart.bars_before if self.restart else 0)

    @property
    def recent(self) -> Recent:
        return (self.memory and self.memory.recent) or recent_after(Recent(), None, self.bar)

    def move_to(self, bar: Bar, span: int) -> Move:
        return move_between(self.bar, bar, span, self.recent, self.events)

    def last_bar(self, calendar: Calendar) -> LastBar:
        echoes = self.memory.echo if self.memory else None
        return LastBar(calendar, self.bar.day, self.events, echoes)


def calibration_for(restart: Restart | None, calibration: Calibration) -> Calibration:
    """The calibration, or warm-up if it was fitted to bars from before the history's restart."""
    return WARM_UP if restart and calibration.first_day < restart.day else calibration


def step(state: State | None, calibration: Calibration, bar: Bar, calendar: Calendar) -> State:
    """Take the next bar, in constant time."""
    if state is None:
        return State(bar, 1)
    previous, span_of = state.bar, calendar.span
    events = still_to_come(state.events, bar.day)
    if _shows_nothing(previous, bar):
        if state.memory is None:
            return State(bar, state.count + 1, events=events)
    elif state.memory is not None and is_break(state.memory.previous, previous):
        # A break takes effect one bar late, so that there is a forecast on every day.
        state = State(
            previous, state.count, None, Restart(previous.day, state.count - 1), state.events
        )
    calibration, recent = calibration_for(state.restart, calibration), state.recent
    model = calibration.returns
    old = state.memory or _first_memory(previous, bar, model)
    start = previous if previous.low < previous.high else old.interval_start
    has_range, span = bar.low < bar.high, span_of(previous.day, bar.day)

    lags, mean_radius, whole_days = old.lags, old.mean_radius, old.whole_days
    if start is not None and has_range:
        interval = interval_return(start, bar, span_of(start.day, bar.day))
        outage = max(outage_weight(start), outage_weight(bar))
        if lags is None:
            mean_radius = interval.radius
            first_h = calibration.first_h_at(mean_radius)
            lags = paper.first_lags(calibration.params_at(mean_radius), first_h)
        # In warm-up mu follows the mean radius. Only a partial day carries h over to the next, as
        # gamma is 0, and such a day leaves mu alone. So `run` gets the same h with the last mu.
        if not outage:
            whole_days += 1
            mean_radius += (interval.radius - mean_radius) / whole_days
        params = calibration.params_at(mean_radius)
        lags = paper.step(params, lags, interval.center, interval.radius, outage)

    jump = jump_between(previous, bar, recent, state.events)
    move = move_between(previous, bar, span, recent, state.events)
    last = LastBar(calendar, previous.day, state.events, old.echo)
    move, echo_memory = take_day(model, last, bar.day, move)
    since_split = -1 if jump == "suspected_split" else old.days_since_jump
    since_unconfirmed = -1 if jump == "unconfirmed_jump" else old.days_since_unconfirmed
    memory = Memory(
        previous,
        move.span,
        lags,
        returns.step(model, old.returns, move),
        ewma.step(old.ewma_variance, move.change),
        mean_radius,
        whole_days,
        None if since_split is None else since_split + has_range,
        recent_after(recent, previous, bar),
        None if start is previous else start,
        None if since_unconfirmed is None else since_unconfirmed + 1,
        old.locked if move.unchanged else move.locked,
        echo_memory,
    )
    return State(bar, state.count + 1, memory, state.restart, events)


def run(bars: Bars, calibration: Calibration) -> State:
    """The state after stepping every bar, at numpy's speed."""
    count = len(bars)
    if not count:
        raise InputError(f"There are no bars for {bars.symbol}. Load some first.")
    first, restart = start_of_history(bars)
    bars, calibration = bars[first:] if first else bars, calibration_for(restart, calibration)
    events = still_to_come(event_days(bars.events, bars.calendar), bars.full_bar(-1).day)
    if len(bars) == 1:
        return State(bars.full_bar(0), count, events=events)

    intervals, moves = Intervals.from_bars(bars), moves_of(bars)
    start, ranged = initial_range(bars.full_bar(0), bars.full_bar(1)), bars.low < bars.high
    lags, mean_radius, whole = None, start, intervals.radius[~intervals.partial]
    if len(intervals):
        mean_radius = float(whole.mean() if len(whole) else intervals.radius[0])
        params, first_h = calibration.params_at(mean_radius), calibration.first_h_at(mean_radius)
        lags = paper.filter_intervals(params, intervals, first_h).lags
    latest = {jump: at for at, jump in jumps_in(bars).items()}
    split, unconfirmed = latest.get("suspected_split"), latest.get("unconfirmed_jump")
    factors = SeriesFactors(calibration.returns, bars, moves, start)
    earlier = np.flatnonzero(ranged[:-1])
    memory = Memory(
        bars.full_bar(-2),
        int(moves.span[-1]),
        lags,
        returns.filter_moves(calibration.returns, factors.moves, start).memory,
        float(ewma.variances(moves.change, ewma.first_variance(start))[-1]),
        mean_radius,
        len(whole),
        None if split is None else int(ranged[split:].sum()) - 1,
        recents_of(bars).after(-1),
        bars.full_bar(int(earlier[-1])) if len(earlier) and not ranged[-2] else None,
        None if unconfirmed is None else len(bars) - 1 - unconfirmed,
        float(moves.latest_locked()[-1]),
        factors.echo_memory,
    )
    return State(bars.full_bar(-1), count, memory, restart, events)


def start_of_history(bars: Bars) -> tuple[int, Restart | None]:
    """The index of the first bar that `step` remembers, and the restart if it follows a break."""
    first = leading_unchanged(bars)
    for at in reversed(breaks_in(bars)):
        if first < at < len(bars) - 1 and not leading_unchanged(bars[at : at + 2]):
            return at, Restart(bars.full_bar(at).day, at)
    return first, None


def _shows_nothing(previous: Bar, bar: Bar) -> bool:
    """Whether two bars have neither a range nor a move, so that no forecast can start from them."""
    return previous.low == previous.high and is_unchanged(previous, bar)


def _first_memory(first: Bar, second: Bar, model: ReturnModel) -> Memory:
    start = initial_range(first, second)
    variance = ewma.first_variance(start)
    echoes = echo.first_memory(start) if model.echo else None
    return Memory(
        first, 1, None, returns.first_memory(start), variance, start, 0, None, echo=echoes
    )
