"""One symbol's VaR beyond the long side's 95 and 99%: at other levels, short, and over ten days."""

import numpy as np

from intgarch.evaluation.backtesting.rivals import sums_ahead
from intgarch.evaluation.backtesting.scores import Coverage, coverage_of
from intgarch.forecasting.assets import asset_of
from intgarch.forecasting.calibration import Calibration
from intgarch.market.bars import Bars, Floats
from intgarch.risk.book import Book
from intgarch.risk.tails import FAT_TAILS

# Each is a name, a level, a number of days, and the position's sign.
_TESTED = (
    ("97.5%", 97.5, 1, 1.0),
    ("99.9%", 99.9, 1, 1.0),
    ("short, 95%", 95, 1, -1.0),
    ("short, 99%", 99, 1, -1.0),
    ("10 days, 99%", 99, 10, 1.0),
    ("10 days short, 99%", 99, 10, -1.0),
)


def other_figures(
    fitted_on: Bars, calibration: Calibration, volatility: dict[int, Floats]
) -> Floats:
    """Each tested VaR and its ES on the days after a fit, given their volatility by horizon.

    The tails are those that a question on the day of the fit would have had.
    """
    asset, figures = asset_of(fitted_on, calibration), []
    for _, level, days, sign in _TESTED:
        if asset is None:
            tails = FAT_TAILS
        elif days == 1:
            tails = asset.tails(short=sign < 0)
        else:
            tails = Book([asset], days).losses(np.array([sign])).tails
        figures.append(np.outer(tails.at(level), volatility[days]))
    return np.array(figures)


def other_coverages(changes: Floats, figures: Floats) -> dict[str, Coverage]:
    found = {}
    for (name, level, days, sign), (var, es) in zip(_TESTED, figures, strict=True):
        losses = -sign * sums_ahead(changes, days)
        if np.isfinite(losses).any():
            found[name] = coverage_of(losses, var, es, level, days)
    return found
