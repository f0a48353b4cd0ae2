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
from intgarch.market.recent import Recent, is_unchanged, leading_unchanged, recent_after
from intgarch.market.spikes import is_spike, spikes_in
from intgarch.market.splits import jump_between, jumps_in
from intgarch.returns import EchoMemory, ReturnMemory, ReturnState, move_between


class Memory(msgspec.Struct, frozen=True, gc=False):
    """What the models remember, once two bars have shown a range or a move.

    `ReturnState` explains the fields that it shares.
    """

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
    echo: EchoMemory | None = None
    days_since_spike: int | None = None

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

    def for_returns(self, calendar: Calendar) -> ReturnState:
        """The return model's part."""
        if (memory := self.memory) is None:
            raise InputError(
                "A forecast needs two bars with a range or a move. Wait for more days."
            )
        averages = memory.returns, memory.ewma_variance, memory.echo, memory.locked
        return ReturnState(calendar, self.bar, self.events, self.recent, *averages, memory.span)

    def change_to(self, bar: Bar, span: int) -> float:
        """The return into the next bar as the return model takes it, or NaN."""
        return move_between(self.bar, bar, span, self.recent, self.events).change


def calibration_for(restart: Restart | None, calibration: Calibration) -> Calibration:
    """The calibration, or warm-up if it was fitted to bars from before the history's restart."""
    return WARM_UP if restart and calibration.first_day < restart.day else calibration


def step(state: State | None, calibration: Calibration, bar: Bar, calendar: Calendar) -> State:
    """Take the next bar, in constant time."""
    if state is None:
        return State(bar, 1)
    previous = state.bar
    if _shows_nothing(previous, bar):
        if state.memory is None:
            return State(bar, state.count + 1, events=still_to_come(state.events, bar.day))
    elif state.memory is not None and is_break(state.memory.previous, previous):
        # A break takes effect one bar late, so that there is a forecast on every day.
        state = State(
            previous, state.count, None, Restart(previous.day, state.count - 1), state.events
        )
    calibration = calibration_for(state.restart, calibration)
    if (old := state.memory) is None:
        old = _first_memory(calibration.returns.start(calendar, previous, bar))
        state = msgspec.structs.replace(state, memory=old)
    before, has_range = state.for_returns(calendar), bar.low < bar.high
    start = previous if previous.low < previous.high else old.interval_start

    lags, mean_radius, whole_days = old.lags, old.mean_radius, old.whole_days
    if start is not None and has_range:
        interval = interval_return(start, bar, calendar.span(start.day, bar.day))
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

    after = calibration.returns.step(before, bar)
    jump = jump_between(previous, bar, before.recent, state.events)
    since_split = -1 if jump == "suspected_split" else old.days_since_jump
    since_unconfirmed = -1 if jump == "unconfirmed_jump" else old.days_since_unconfirmed
    since_spike = -1 if is_spike(previous, bar, before.recent) else old.days_since_spike
    memory = Memory(
        previous,
        after.span,
        lags,
        after.memory,
        after.ewma_variance,
        mean_radius,
        whole_days,
        None if since_split is None else since_split + has_range,
        after.recent,
        None if start is previous else start,
        None if since_unconfirmed is None else since_unconfirmed + 1,
        after.locked,
        after.echo,
        None if since_spike is None else since_spike + 1,
    )
    return State(bar, state.count + 1, memory, state.restart, after.events)


def run(bars: Bars, calibration: Calibration) -> State:
    """The state after stepping every bar, at numpy's speed."""
    count = len(bars)
    if not count:
        raise InputError(f"There are no bars for {bars.symbol}. Load some first.")
    bars, calibration, restart = history_of(bars, calibration)
    first = bars.full_bar(0)
    if len(bars) == 1:
        events = still_to_come(event_days(bars.events, bars.calendar), first.day)
        return State(first, count, events=events)

    intervals, ranged = Intervals.from_bars(bars), bars.low < bars.high
    lags, whole = None, intervals.radius[~intervals.partial]
    if len(intervals):
        mean_radius = float(whole.mean() if len(whole) else intervals.radius[0])
        params, first_h = calibration.params_at(mean_radius), calibration.first_h_at(mean_radius)
        lags = paper.filter_intervals(params, intervals, first_h).lags
    else:
        mean_radius = calibration.returns.start(bars.calendar, first, bars.full_bar(1)).memory.level
    latest = {jump: at for at, jump in jumps_in(bars).items()}
    split, unconfirmed = latest.get("suspected_split"), latest.get("unconfirmed_jump")
    after, earlier = calibration.returns.filter(bars).state, np.flatnonzero(ranged[:-1])
    spikes = spikes_in(bars)
    memory = Memory(
        bars.full_bar(-2),
        after.span,
        lags,
        after.memory,
        after.ewma_variance,
        mean_radius,
        len(whole),
        None if split is None else int(ranged[split:].sum()) - 1,
        after.recent,
        bars.full_bar(int(earlier[-1])) if len(earlier) and not ranged[-2] else None,
        None if unconfirmed is None else len(bars) - 1 - unconfirmed,
        after.locked,
        after.echo,
        int(spikes[::-1].argmax()) if spikes.any() else None,
    )
    return State(after.bar, count, memory, restart, after.events)


def history_of(bars: Bars, calibration: Calibration) -> tuple[Bars, Calibration, Restart | None]:
    """The bars that `step` remembers, the calibration for them, and the restart if there is one."""
    first = leading_unchanged(bars)
    for at in reversed(breaks_in(bars)):
        if first < at < len(bars) - 1 and not leading_unchanged(bars[at : at + 2]):
            restart = Restart(bars.full_bar(at).day, at)
            return bars[at:], calibration_for(restart, calibration), restart
    return bars[first:] if first else bars, calibration, None


def _shows_nothing(previous: Bar, bar: Bar) -> bool:
    """Whether two bars have neither a range nor a move, so that no forecast can start from them."""
    return previous.low == previous.high and is_unchanged(previous, bar)


def _first_memory(start: ReturnState) -> Memory:
    memory, ewma_variance = start.memory, start.ewma_variance
    return Memory(start.bar, 1, None, memory, ewma_variance, memory.level, 0, None, echo=start.echo)
