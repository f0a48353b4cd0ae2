"""A tight hedge, forecast from its own past gains at today's weights.

Each symbol's forecast has an error of its own. Where the positions nearly cancel, those errors are
most of what the covariance leaves, and the portfolio's own record says more. That record is in
simple returns, in which a leveraged or inverse fund hedges.
"""

import numpy as np
from numpy.typing import NDArray

from intgarch import assumptions as assumed
from intgarch.market.bars import Floats
from intgarch.recursion import recurse
from intgarch.risk.history import History

Indices = NDArray[np.intp]

_FAST, _SLOW = assumed.FAST_HEDGE_DECAY, assumed.SLOW_HEDGE_DECAY
# A record counts from this many days on, and one of several days needs as many separate periods.
_FEWEST_PERIODS = 20
# Keeps a perfect hedge, and prices that never move, from dividing by zero.
_TINY = 1e-60


class Hedge:
    """The arrays have an element for each day of the history, and a last one for the next day.

    The variance "apart" is what the positions would have if they were independent.
    """

    def __init__(self, history: History, weights: Floats) -> None:
        self._weights, self._changes = weights, np.nan_to_num(history.change)
        self._apart = weights**2 @ history.shared + _TINY
        unseen = weights**2 @ (history.shared * np.isnan(history.change))
        doubtful = unseen + weights**2 @ history.own
        self._counted = doubtful < assumed.LARGEST_DOUBT_IN_HEDGE * self._apart

        legs = weights[:, None] * np.expm1(self._changes)
        gains = legs.sum(axis=0)
        squares = gains**2 + unseen
        fast, slow = (self._average(squares / self._apart, each) for each in (_FAST, _SLOW))
        self._share_left = (fast + slow) / 2
        self._variance = (self._average(squares, _FAST) + self._average(squares, _SLOW)) / 2

        alone = self._average(legs**2 / self._apart, _SLOW)
        with_book = self._average(legs * gains / self._apart, _SLOW)
        # The share of what is left that is a bet on one position, as when a hedge is too small.
        outright = np.minimum((with_book**2 / (alone * slow)).max(axis=0), 1.0)
        self._follows = np.interp(outright, [0, 1], [assumed.HEDGE_FOLLOWS_SYMBOLS, 1])

        left = slow / alone.sum(axis=0)
        despite_the_bet = _tightness(left * assumed.TIGHTER_IF_OUTRIGHT)
        trust = _tightness(left) * np.maximum(1 - outright, despite_the_bet)
        self.trust = trust * (np.append(0, self._counted.cumsum()) >= _FEWEST_PERIODS)
        """From 0 to 1: the weight of the record against the covariance."""

    def on_past_days(self, at: Indices, modelled: Floats) -> Floats:
        """The shared variance on some days of the history, given what the covariance says."""
        return _blend(modelled, self._forecast(at, self._apart[at]), self.trust[at])

    def ahead(self, modelled: float, apart: float, days: int) -> float:
        """The shared variance over the coming `days`."""
        recorded = self._forecast(-1, apart / days) * days * self._growth(days)
        return float(_blend(modelled, recorded, self.trust[-1]))

    def shocks(self, days: int) -> tuple[Floats, float]:
        """Past gains over their forecasts, and the number of separate periods that they span."""
        gains, first, span = self._held(days)
        sizes = np.sqrt(self._forecast(first, self._apart[first]) * span * self._growth(days))
        shocks = np.clip(gains / sizes, -assumed.LARGEST_SHOCK, assumed.LARGEST_SHOCK)
        return shocks, len(shocks) / span

    def loadings(self, apart: float) -> Floats:
        """The symbols' recent returns, as factors of a covariance with this variance apart."""
        returns = np.expm1(self._changes[:, self._counted])
        ages = np.arange(returns.shape[1])[::-1]
        returns *= np.sqrt((1 - _FAST) * _FAST**ages + (1 - _SLOW) * _SLOW**ages)
        return np.asarray(returns * np.sqrt(apart / (self._weights**2 @ returns**2 + _TINY).sum()))

    def _forecast(self, at: Indices | int, apart: Floats | float) -> Floats:
        """A hedge's errors grow with its symbols' volatility, but less than in proportion."""
        scaled = self._share_left[at] * apart
        return _blend(self._variance[at], scaled, self._follows[at])

    def _growth(self, days: int) -> float:
        """The variance of holding on for `days`, over that of as many independent days.

        It is below 1 where the prices part and meet again, and above where a leveraged fund drifts.
        """
        (gains, first, span), (daily, each, _) = self._held(days), self._held(1)
        if not len(gains):
            return 1.0
        held, single = gains**2 / self._apart[first], daily**2 / self._apart[each]
        return float((held.mean() / span + _TINY) / (single.mean() + _TINY))

    def _held(self, days: int) -> tuple[Floats, Indices, int]:
        """The gain over each run of days that count, its first day, and the runs' length."""
        span = max(min(days, int(self._counted.sum()) // _FEWEST_PERIODS), 1)
        starts = np.flatnonzero(np.convolve(self._counted, np.ones(span), "valid") == span)
        totals = np.pad(self._changes.cumsum(axis=1), ((0, 0), (1, 0)))
        return self._weights @ np.expm1(totals[:, starts + span] - totals[:, starts]), starts, span

    def _average(self, values: Floats, decay: float) -> Floats:
        """Of a series, or of each row. It starts at the mean of the first days that count."""
        counted = values[..., self._counted]
        start = counted[..., :_FEWEST_PERIODS].sum(axis=-1, keepdims=True) / _FEWEST_PERIODS
        averages = recurse(np.concatenate([start, (1 - decay) * counted], axis=-1), [decay])
        return averages[..., np.append(0, self._counted.cumsum())] + _TINY


def _tightness(share_left: Floats) -> Floats:
    limits = np.log([assumed.TIGHT_HEDGE, assumed.LOOSE_HEDGE])
    return np.asarray(np.interp(np.log(share_left), limits, [1.0, 0.0]))


def _blend(first: Floats | float, second: Floats, weight: Floats | float) -> Floats:
    """The geometric mean, with this weight on the second."""
    return np.asarray(first ** (1 - weight) * second**weight)
