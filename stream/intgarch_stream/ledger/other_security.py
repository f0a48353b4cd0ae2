"""Telling another security's prices from a new download of the same one.

An adjustment for a split or a dividend moves the prices, but changes only one day's return. A
vendor that ends the day at another hour changes the returns, but hardly moves the prices. Another
security differs in both, on most days. `docs/serve.md` has the error rates on real files.
"""

import numpy as np
from numpy.typing import NDArray

from intgarch.market.bars import Floats
from intgarch_stream.ledger.file_checks import TOLERANCE
from intgarch_stream.ledger.rows import Rows

_CENT = 0.01
_FEWEST_DAYS = 4
_FEWEST_DAYS_TO_DROP = 20
_END_DAYS = 60
"""Each end is also judged by itself, since only a part of a history may be another security's."""
_RETURNS_APART = 0.15
"""As a share of the usual day's move."""


def is_another_security(stored: Rows, new: Rows) -> bool:
    """False if they share too few whole days to tell."""
    ours, theirs = _shared_prices(stored, new)
    return len(ours) >= _FEWEST_DAYS and (
        _differ(ours[-_END_DAYS:], theirs[-_END_DAYS:]) or _differ(ours, theirs)
    )


def ends_at_another_level(stored: Rows, new: Rows) -> bool:
    """Whether the last days that they share have been adjusted since they were stored."""
    ours, theirs = (each[-_FEWEST_DAYS:] for each in _shared_prices(stored, new))
    return len(ours) == _FEWEST_DAYS and bool((np.abs(np.log(ours / theirs)) > TOLERANCE).all())


def foreign_rows(stored: Rows, new: Rows) -> NDArray[np.bool_]:
    """Which stored rows are another security's, if the new ones are right.

    Those beyond an end of the new rows are, if that end differs and they carry on from its stored
    prices rather than from its new ones.
    """
    ours, theirs = _shared_prices(stored, new)
    if len(ours) < _FEWEST_DAYS_TO_DROP or not is_another_security(stored, new):
        return np.zeros(len(stored), bool)

    def is_foreign(beyond: Rows, ours: Floats, theirs: Floats) -> bool:
        if not len(beyond) or not _differ(ours[:_END_DAYS], theirs[:_END_DAYS]):
            return False
        to_ours, to_theirs = np.abs(np.log(np.array([ours[0, 0], theirs[0, 0]]) / beyond["low"][0]))
        return bool(to_ours < to_theirs)

    older, later = stored["day"] < new["day"][0], stored["day"] > new["day"][-1]
    foreign: NDArray[np.bool_] = ~(older | later)
    foreign[older] = is_foreign(stored[older][::-1], ours, theirs)
    foreign[later] = is_foreign(stored[later], ours[::-1], theirs[::-1])
    return foreign


def _shared_prices(stored: Rows, new: Rows) -> tuple[Floats, Floats]:
    """The lows and highs, which every bar has, of the whole days that are in both."""
    stored, new = stored[stored["missed"] == 0], new[new["missed"] == 0]
    _, in_stored, in_new = np.intersect1d(stored["day"], new["day"], return_indices=True)
    ours, theirs = (np.column_stack([each["low"], each["high"]]) for each in (stored, new))
    return ours[in_stored], theirs[in_new]


def _differ(ours: Floats, theirs: Floats) -> bool:
    """By medians, which a few corrected bars do not move."""
    apart = np.log(ours / theirs)
    usual_move = np.median(np.abs(np.diff(np.log(ours), axis=0)))
    allowed = _RETURNS_APART * usual_move + max(_rounding(ours), _rounding(theirs))
    returns_apart = np.median(np.abs(np.diff(apart, axis=0)))
    return bool(np.median(np.abs(apart)) > TOLERANCE and returns_apart > allowed)


def _rounding(prices: Floats) -> float:
    """How far rounding to cents moves a return. Many splits can leave old prices of a few cents."""
    is_in_cents = np.allclose(prices, prices.round(2), rtol=1e-9, atol=0)
    return float(_CENT / np.median(prices)) if is_in_cents else 0.0
