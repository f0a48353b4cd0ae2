"""The bad-print guard: a print far from the market waits for the trades around it to judge it.

Nearly every tick falls in a narrow band and costs two comparisons. One that leaves the band by a
small step moves the band. One that jumps becomes a suspect, and is dropped only if the trades
stamped next to it agree with each other and not with it. If only earlier trades speak against it,
as when trading is halted, it is in doubt until the next trade. Distances are in log price.
"""

import math
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

from intgarch.market.price_checks import RUINED_RANGE
from intgarch.units import MINUTE, SECOND

PAUSE = 5 * SECOND
"""A suspect is settled if no trade follows within this time. Each later trade adds twice this."""
MAX_HELD = 32
MAX_REMEMBERED = 128

# A minute sent as its open, high, low and close has three witnesses to each, and must pass.
_FEWEST_WITNESSES = 4
_ENOUGH_FOLLOWERS = 12
_OUTLIER_SPREADS = 8
_LASTING = 2 * SECOND
# A print in doubt stands if trading resumes at least this share of the way towards it.
_BORNE_OUT = 1 / 3
# A print this far from the last price is taken for a slipped decimal mark until confirmed.
_WILD = math.log(RUINED_RANGE)

# The tolerance, which is the longest step taken on trust, follows the symbol's usual step.
_TIGHTEST, _FIRST_TOLERANCE, _WIDEST = 0.001, 0.01, 0.02
_USUAL_STEPS = 10
_STEPS_PER_SAMPLE = 9
_SAMPLING_INTERVAL = 10 * MINUTE


class Print(NamedTuple):
    price: float
    time: int
    sequence: int


class Doubt(NamedTuple):
    """A print that no trade has followed, and the price at which the `market` stood before it."""

    tick: Print
    market: float
    is_contested: bool = True
    """Whether the trades before it were evidence enough to drop it. If not, it will stand."""

    def is_borne_out_by(self, price: float) -> bool:
        if not self.is_contested:
            return True
        return math.log(price / self.market) / math.log(self.tick.price / self.market) >= _BORNE_OUT


class Guard:
    """One symbol's guard. Prices from `floor` to `ceiling` need not be shown to it.

    >>> guard = Guard(on_drop=print)
    >>> for time, price in enumerate([50.0, 50.01, 50.0, 47.0, 50.01, 50.02, 50.01]):
    ...     _ = guard.review(Print(price, time, 0), None)
    >>> len(guard.flush())
    Print(price=47.0, time=3, sequence=0)
    6
    """

    def __init__(self, on_drop: Callable[[Print], None]) -> None:
        self.floor, self.ceiling = self._band = math.inf, -math.inf
        self.dropped: dict[Print, None] = {}
        """The latest bad prints, oldest first, so that a feed that replays cannot restore one."""
        self.doubts: tuple[Doubt, ...] = ()
        """Neither accepted nor dropped. For as long as they last, they count in their day's bar."""
        self._on_drop = on_drop
        self._suspects: dict[Print, _Suspect] = {}
        self._anchor: Print | None = None
        """The latest print accepted from outside the band, on which the band is centered."""
        self._tolerance = _FIRST_TOLERANCE
        self._steps: list[float] = []
        self._next_sample = 0

    @property
    def held(self) -> list[Print]:
        return list(self._suspects)

    def review(self, tick: Print, last: Print | None, bell: int = 0) -> list[Print]:
        """Judge a tick, given its day's latest accepted print. Returns the prints now accepted.

        A closing auction may clear far from the last trade before the `bell`, so that trade is no
        witness against a print after it.
        """
        accepted: list[Print] = []
        if tick in self.dropped or (self.doubts and any(tick == d.tick for d in self.doubts)):
            return accepted
        if self._suspects:
            accepted += self.release(tick.time)
            accepted += self._settle(
                [each for each in self._suspects.values() if each.add_witness(tick)]
            )
        if self._band[0] <= tick.price <= self._band[1]:
            return [*accepted, *self._accept(tick)]
        before = _later(self._anchor, last)
        # The trades around a late tick have gone by, so waiting would bring no evidence.
        late = before is not None and tick.time < before.time - PAUSE
        trusted = _WILD if late else self._tolerance
        if before is not None and _distance(tick.price, before.price) <= trusted:
            self._follow(tick, before)
            accepted += self._accept(tick)
        elif tick not in self._suspects:
            accepted += self._hold(tick, before, bell)
        self._update_band()
        return accepted

    def trust(self, tick: Print, bell: int) -> list[Print]:
        """Take a closing print, which is never judged. Returns the prints now accepted."""
        return [*self.release(min(tick.time, bell)), *self._accept(tick)]

    def cancel(self, price: float) -> None:
        """The venue took back a trade. Drop what is held or in doubt at its price."""
        for tick in [*self._suspects, *(each.tick for each in self.doubts)]:
            if tick.price == price:
                self._suspects.pop(tick, None)
                self._drop(tick)
        self.doubts = tuple(each for each in self.doubts if each.tick.price != price)
        self._update_band()

    def release(self, now: int) -> list[Print]:
        """Settle the prints on which no more evidence can come. Returns those accepted."""
        return self._settle([each for each in self._suspects.values() if each.deadline < now])

    def flush(self) -> list[Print]:
        """Settle every held print, because the day or the file has ended."""
        return self._settle(list(self._suspects.values()))

    def _accept(self, tick: Print) -> list[Print]:
        return [*self._settle_doubts(tick), tick] if self.doubts else [tick]

    def _settle_doubts(self, tick: Print) -> list[Print]:
        """Judge the prints in doubt by a later one that is believed. Returns those accepted."""
        earlier = [each for each in self.doubts if each.tick.time < tick.time]
        self.doubts = tuple(each for each in self.doubts if each not in earlier)
        accepted = []
        for doubt in earlier:
            if doubt.is_borne_out_by(tick.price):
                accepted.append(doubt.tick)
            else:
                self._drop(doubt.tick)
        self._update_band()
        return accepted

    def _hold(self, tick: Print, before: Print | None, bell: int) -> list[Print]:
        known = before or next(reversed(self._suspects), tick)
        wild = _distance(tick.price, known.price) > _WILD
        if before is not None and before.time < bell <= tick.time:
            before = None
        suspect = _Suspect(tick, before, self._tolerance, wild, bell)
        for other in self._suspects:
            suspect.add_witness(other)
        suspect.came_after = len(suspect.witnesses)
        self._suspects[tick] = suspect
        return self._settle(list(self._suspects.values())[:-MAX_HELD])

    def _settle(self, suspects: list["_Suspect"]) -> list[Print]:
        if not suspects:
            return []
        accepted = []
        # Settle by deadline, as a timer would, so that the result is the same with or without one.
        for suspect in sorted(suspects, key=lambda each: each.deadline):
            del self._suspects[suspect.tick]
            if not (is_bad := suspect.is_bad()):
                self._follow(suspect.tick, _later(self._anchor, suspect.before))
                accepted += self._settle_doubts(suspect.tick)
            if (is_bad or suspect.stands_alone()) and suspect.may_precede_a_halt():
                self.doubts += (Doubt(suspect.tick, suspect.market(), is_bad),)
            elif is_bad:
                self._drop(suspect.tick)
            else:
                accepted.append(suspect.tick)
        self._update_band()
        return accepted

    def _drop(self, tick: Print) -> None:
        self.dropped[tick] = None
        if len(self.dropped) > MAX_REMEMBERED:
            del self.dropped[next(iter(self.dropped))]
        self._on_drop(tick)

    def _follow(self, tick: Print, before: Print | None) -> None:
        """Center the band on an accepted print, and learn from the step that led to it."""
        if self._anchor is not None and tick.time < self._anchor.time:
            return
        self._anchor = tick
        # Only long steps leave a wide band, so it is narrowed while the usual step is learnt.
        if tick.time >= self._next_sample and before is not None and before.price != tick.price:
            self._steps.append(_distance(tick.price, before.price))
        if len(self._steps) == _STEPS_PER_SAMPLE:
            self._tolerance = min(max(_USUAL_STEPS * median(self._steps), _TIGHTEST), _WIDEST)
            self._steps.clear()
            self._next_sample = tick.time + _SAMPLING_INTERVAL
        reach = math.exp((self._tolerance if tick.time < self._next_sample else _TIGHTEST) / 2)
        self._band = tick.price / reach, tick.price * reach

    def _update_band(self) -> None:
        is_waiting = self._suspects or self.doubts
        self.floor, self.ceiling = (math.inf, -math.inf) if is_waiting else self._band


class _Suspect:
    """A held print, the accepted print `before` it, and the trades that bear witness."""

    def __init__(
        self, tick: Print, before: Print | None, tolerance: float, wild: bool, bell: int
    ) -> None:
        self.tick, self.before, self.tolerance, self.wild = tick, before, tolerance, wild
        self.bell = bell
        self.deadline = math.inf if self.wild else tick.time + PAUSE
        self.witnesses: dict[tuple[float, int], None] = {}
        """Prices and stamps in order of arrival, so that a trade sent twice is one witness."""
        self.came_after = 0
        """How many of the witnesses arrived before it did."""
        self.followers = 0
        if before is not None and not self.wild:
            self.add_witness(before)

    def add_witness(self, other: Print) -> bool:
        """Count a trade if it is stamped near enough. Returns whether there are now enough."""
        witness = other[:2]
        near = self.wild or self.tick.time - PAUSE <= other.time <= self.deadline
        if near and witness != self.tick[:2] and witness not in self.witnesses:
            self.witnesses[witness] = None
            if other.time >= self.tick.time:
                self.followers += 1
                self.deadline = max(self.deadline, other.time + 2 * PAUSE)
        return self.followers >= _ENOUGH_FOLLOWERS or len(self.witnesses) >= MAX_HELD

    def is_bad(self) -> bool:
        """A wild print must be confirmed. Any other stands unless it is contradicted."""
        return not self._is_confirmed() if self.wild else self._is_contradicted()

    def stands_alone(self) -> bool:
        """Whether it has witnesses, and is far from them all."""
        distances = [_distance(p, self.tick.price) for p, _ in self.witnesses]
        return min(distances, default=0) > _WIDEST

    def may_precede_a_halt(self) -> bool:
        """Whether no trade followed it, although the market stayed open for the whole wait."""
        time, stamps = self.tick.time, [t for _, t in self.witnesses]
        if self.wild or time < self.bell <= self.deadline:
            return False
        return max(stamps) <= time and time not in stamps[self.came_after :]

    def market(self) -> float:
        return median(p for p, _ in self.witnesses if p != self.tick.price)

    def _is_confirmed(self) -> bool:
        price = self.tick.price
        alike = [p for p, _ in self.witnesses if _distance(p, price) < _WILD / 2]
        only_repeats = set(alike) == {price} and len(alike) < _ENOUGH_FOLLOWERS
        return 2 * len(alike) > len(self.witnesses) and not only_repeats

    def _is_contradicted(self) -> bool:
        price = self.tick.price
        # Trades at the suspect's own price are no evidence. `others` are log distances from it.
        others = sorted(math.log(p / price) for p, _ in self.witnesses if p != price)
        if not others or self._has_lasted():
            return False
        market = median(others)
        if len(others) >= _FEWEST_WITNESSES:
            allowed = self.tolerance
        elif self._is_alone_in_busy_trading():
            allowed = _WIDEST
        else:
            return False
        if len({other for other in others if abs(other) < 0.75 * abs(market)}) >= 2:
            return False  # Other prices lead up to it, as in a sweep of the order book.
        if self.before is None or abs(self.tick.time - self.before.time) > MINUTE:
            overshoot = _WIDEST  # An opening: nothing shows where the market was.
        else:
            overshoot = 2 * abs(
                math.log(self.before.price / price) - market
            )  # A jump may overshoot.
        # Trades that come out of order need not be its neighbours, so all of them must agree.
        spread = others[-1] - others[0] if self._is_among_shuffled() else _spread(others)
        return abs(market) > max(allowed, overshoot, _OUTLIER_SPREADS * spread)

    def _is_among_shuffled(self) -> bool:
        # `before` is always the first witness added, so its place says nothing about the order.
        stamps = [t for p, t in self.witnesses if not self.before or (p, t) != self.before[:2]]
        return stamps != sorted(stamps)

    def _has_lasted(self) -> bool:
        """Whether its price was the only one traded for a while, or is so still."""
        price, start, _ = self.tick
        end = min((t for p, t in self.witnesses if p != price and t > start), default=math.inf)
        until = max((t for p, t in self.witnesses if p == price and t < end), default=None)
        return until is not None and (end == math.inf or until >= start + _LASTING)

    def _is_alone_in_busy_trading(self) -> bool:
        price, time, _ = self.tick
        return (
            self.tolerance < _FIRST_TOLERANCE
            and all(p != price for p, _ in self.witnesses)
            and any(abs(t - time) < SECOND for _, t in self.witnesses)
        )


def _spread(ordered: list[float]) -> float:
    """The narrowest range that holds two thirds of the values, and at least four if there are."""
    count = min(max(math.ceil(len(ordered) * 2 / 3), _FEWEST_WITNESSES), len(ordered))
    return min(high - low for low, high in zip(ordered, ordered[count - 1 :], strict=False))


def _later(one: Print | None, other: Print | None) -> Print | None:
    return other if one is None or (other is not None and other.time > one.time) else one


def _distance(price: float, other: float) -> float:
    return abs(math.log(price / other))
