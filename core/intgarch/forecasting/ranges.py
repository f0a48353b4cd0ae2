"""How low and how high a price may go, at any level and over any horizon."""

import math
from dataclasses import asdict, dataclass
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from intgarch import assumptions as assumed
from intgarch.errors import InputError
from intgarch.market.bars import Floats
from intgarch.returns import RANGE_LEVELS, quantiles_of
from intgarch.risk.assets import Asset
from intgarch.risk.question import LARGEST_LEVEL, Question

# Every horizon's distances are found at these levels and joined alike, so that no two cross.
LEVELS = np.unique(
    [0, 1, 2, *range(5, 100, 5), *RANGE_LEVELS, 92.5, 97, 98, 99.3, 99.5, 99.7, 99.8, LARGEST_LEVEL]
)
_RATES = (100 - LEVELS) / 100
_RARITIES = -np.log(_RATES)
# No price is multiplied by more than e to this power, so that none overflows.
_LARGEST_DISTANCE = 100.0


@dataclass(frozen=True)
class RangeQuestion(Question):
    least_level: ClassVar[int] = 50

    level: float = 95
    price: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (price := self.price) is None:
            return
        is_number = isinstance(price, Real | Decimal) and not isinstance(price, bool)
        if not (is_number and 0 < float(str(price)) < math.inf):
            raise InputError(
                f"The price must be a number above 0, such as 97.5, and not {price!r}."
            )
        object.__setattr__(self, "price", float(str(price)))


@dataclass(frozen=True, kw_only=True)
class Range:
    """How far a price may go within the `days` trading days that start with `day`."""

    symbol: str
    day: date
    as_of: date
    days: int
    level: float
    flags: tuple[str, ...]
    close: float
    """The last one. Like every price here, it is in the shares that trade on `day`."""
    low_price: float
    high_price: float
    """The price stays above the one with a chance of `level` percent, and below the other too."""
    price: float | None = None
    touch: float | None = None
    """The probability that `price` is reached or passed, if one was given."""

    def to_dict(self) -> dict[str, Any]:
        """As plain values for JSON. This is what the command prints."""
        plain = {"day": str(self.day), "as_of": str(self.as_of), "flags": list(self.flags)}
        asked = {name: value for name, value in asdict(self).items() if value is not None}
        return {"schema": 1, **asked, **plain}


def price_range(asset: Asset, close: float, question: RangeQuestion) -> Range:
    """For one day, this gives the forecast's own prices at the levels that it has."""
    if "no_close" in asset.flags:
        raise InputError(
            f"{asset.symbol} has no close on {asset.as_of}, and its low and high are measured "
            "from the last close. Give prices with a close column."
        )
    if "closes_only" in asset.flags:
        raise InputError(
            f"{asset.symbol} has one price a day, which says nothing of how far it goes within "
            "a day. Give prices with a low and a high column."
        )
    outlook, price = asset.outlook(question.days), question.price
    down, up = distances(asset, np.sqrt(outlook.variance))
    rarity = -np.log((100 - question.level) / 100)
    touch = None
    if price is not None:
        distance = math.log(price) - math.log(close)
        touch = _rate_of(abs(distance), down if distance < 0 else up) if distance else 1.0
    return Range(
        symbol=asset.symbol,
        day=asset.day,
        as_of=asset.as_of,
        days=question.days,
        level=question.level,
        flags=tuple(dict.fromkeys(asset.flags + ("event",) * outlook.has_event)),
        close=close,
        low_price=close * math.exp(-np.interp(rarity, _RARITIES, down)),
        high_price=close * math.exp(np.interp(rarity, _RARITIES, up)),
        price=price,
        touch=touch,
    )


def distances(asset: Asset, volatilities: Floats) -> Floats:
    """A row each for down and up: the log distance at each of `LEVELS`, over all these days."""
    stretches = asset.model.stretches(asset.memory, float(volatilities[0]))
    volatilities = np.minimum(volatilities, assumed.LARGEST_RANGE_VOLATILITY)
    found = asset.model.excursions.at(_RATES, stretches) * volatilities[0]
    if len(volatilities) > 1:
        extremes = asset.model.simulate_extremes(asset.memory, asset.past, volatilities)
        # The first day's distances come from the fit, and more days can only add to them.
        found = np.maximum(found, [quantiles_of(side, LEVELS) for side in extremes])
    return np.asarray(np.minimum(found, _LARGEST_DISTANCE))


def _rate_of(distance: float, side: Floats) -> float:
    """Beyond the last level, the power law of one day's tail goes on."""
    beyond = min(side[-1] / distance, 1.0) ** (1 / assumed.EXCURSION_TAIL_SHAPE)
    rate = math.exp(-np.interp(distance, side, _RARITIES)) * beyond
    return float(f"{rate:.10g}")  # So that a published level gives 0.05, and not 0.0499….


def price_text(price: float, beside: float) -> str:
    """A price with the decimals that suit another: two or more, and five digits in all.

    >>> [price_text(each, each) for each in (70121.5, 187.334, 1.083456, 0.000012345)]
    ['70121.50', '187.33', '1.0835', '0.000012345']
    """
    return f"{price:.{max(2, 4 - math.floor(math.log10(beside)))}f}"
