"""How prices and rates of exchange move a book's money."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from intgarch.market.bars import Floats, Mask


class Leg(NamedTuple):
    """One valued lot, in the book's currency. It is stored, so the order must stay."""

    series: str | None
    """Cash has none."""
    value: float
    paid: float
    """The part that a rate of exchange moves: none of a future, and an option's premium."""
    rate: tuple[tuple[str, int], ...] = ()
    """The series whose product converts its currency, each with its power of 1 or −1."""
    is_quantity: bool = False
    """If not, it is an amount of money, which its file gives anew whatever the price does."""

    @property
    def moved_by(self) -> list[str]:
        rates = [symbol for symbol, _ in self.rate]
        return [self.series, *rates] if self.series else rates


def exposures_of(legs: Iterable[Leg]) -> dict[str, float]:
    """By price series, the money gained for each unit of that series' simple return."""
    sums: dict[str, float] = {}
    for leg in legs:
        if leg.series:
            sums[leg.series] = sums.get(leg.series, 0.0) + leg.value
        for symbol, power in leg.rate if leg.paid else ():
            sums[symbol] = sums.get(symbol, 0.0) + power * leg.paid
    return sums


class Revalued(NamedTuple):
    """The last axis has an element for each leg."""

    value: Floats
    pnl: Floats


class Legs:
    """Legs as columns. Whatever asks what a book makes when prices move asks `revalue`."""

    def __init__(self, legs: Iterable[Leg]) -> None:
        legs = list(legs)
        self.series = list(dict.fromkeys(symbol for leg in legs for symbol in leg.moved_by))
        """The order of the moves."""
        self.value = np.array([leg.value for leg in legs], np.float64)
        self._paid = np.array([leg.paid for leg in legs], np.float64)
        # One more column, which never moves, stands for no series.
        column = {symbol: at for at, symbol in enumerate([*self.series, None])}
        self._own = np.array([column[leg.series] for leg in legs], np.intp)
        self._is_cash: Mask = self._own == column[None]
        rates = np.full((max((len(leg.rate) for leg in legs), default=0), len(legs)), column[None])
        powers = np.zeros(rates.shape)
        for at, leg in enumerate(legs):
            for row, (symbol, power) in enumerate(leg.rate):
                rates[row, at], powers[row, at] = column[symbol], power
        self._rates = list(zip(rates, powers, strict=True))

    def revalue(self, moves: Floats) -> Revalued:
        """Under a log return for each series, or under a row of them for each of several cases.

        A future's gain is converted at the new rate, and an option moves only by its delta.

        >>> shares = Leg("SAP", 1000, paid=1000, rate=(("EURUSD", 1),))
        >>> future = Leg("SAP", 1000, paid=0, rate=(("EURUSD", 1),))
        >>> Legs([shares, future]).revalue(np.log([1.1, 0.5])).pnl.round(6)
        array([-450.,   50.])
        """
        moves = _padded(moves, 0.0)
        rate = np.exp(sum(powers * moves[..., at] for at, powers in self._rates))
        gain = self.value * np.expm1(moves[..., self._own]) * rate
        return Revalued(self.value * rate + gain, gain + self._paid * (rate - 1))

    def exposures(self, revalued: Revalued) -> Floats:
        """What `exposures_of` gives for each series after one set of moves."""
        count, at_risk = len(self.series) + 1, self._paid + revalued.pnl
        sums = np.bincount(self._own, revalued.value, count)
        for at, powers in self._rates:
            sums += np.bincount(at, powers * at_risk, count)
        return np.asarray(sums[:-1], np.float64)

    def share(self, known: Mask) -> Floats:
        """The share of the gross whose prices are known. Cash counts only where it is all the risk.

        `known` is shaped like the moves.
        """
        padded = _padded(known, True)
        sizes, counts = np.abs(self.value) * ~self._is_cash, padded[..., self._own]
        if not sizes.any():
            for at, powers in self._rates:
                sizes = np.maximum(sizes, abs(powers * self.value))
                counts = counts & padded[..., at]
        lacking = (sizes * ~counts).sum(axis=-1)
        # With the whole summed from its parts, all is exactly 1 and none exactly 0.
        whole = lacking + (sizes * counts).sum(axis=-1)
        return np.asarray(1 - lacking / np.where(whole, whole, 1.0))


def _padded(columns: NDArray[Any], last: float) -> NDArray[Any]:
    padded = np.full((*columns.shape[:-1], columns.shape[-1] + 1), last, np.asarray(last).dtype)
    padded[..., :-1] = columns
    return padded
