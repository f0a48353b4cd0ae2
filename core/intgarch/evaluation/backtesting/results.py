"""What a backtest finds."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from numpy.typing import NDArray

from intgarch.evaluation.backtesting.ranges import RangeScores, range_tables
from intgarch.evaluation.backtesting.scores import Coverage, Score, coverage_of, score_tables
from intgarch.market.bars import Floats
from intgarch.market.calendars.base import Days
from intgarch.market.day_table import DayTable


class Forecasts(NamedTuple):
    """The forecasts for each `day`, all made before it, as columns."""

    day: Days
    volatility: Floats
    return_volatility: Floats
    var_95: Floats
    var_99: Floats
    es_95: Floats
    es_99: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(DayTable):
    """One symbol's forecasts out of sample, and their scores. Print it for the tables."""

    symbol: str
    forecasts: Forecasts
    days: int
    """How many of the forecasts met a return that could be scored."""
    scores: dict[str, dict[str, Score]]
    """By days ahead (`"1"`, `"5"`, `"10"`, `"21"`) and then by model."""
    var: dict[str, Coverage]
    """By level, `"95"` and `"99"`."""
    notes: tuple[str, ...]
    """Windows that could not be fitted and days that were left out. Show them with the scores."""
    other_var: dict[str, Coverage] = field(default_factory=dict)
    """By name, such as `"97.5%"`, `"short, 99%"` and `"10 days, 99%"`."""
    prices: dict[str, Floats] = field(default_factory=dict)
    """The lows and highs for the days of `forecasts`: `"low_price_50"` to `"high_price_99"`."""
    range: RangeScores | None = None
    """Their scores. None for a portfolio, and for prices that have only closes."""

    @property
    def first_day(self) -> date:
        return date.fromisoformat(str(self.forecasts.day[0]))

    @property
    def last_day(self) -> date:
        return date.fromisoformat(str(self.forecasts.day[-1]))

    def to_dict(self) -> dict[str, Any]:
        """All but the forecasts, as plain values for JSON."""
        return {
            "symbol": self.symbol,
            "first_day": self.first_day.isoformat(),
            "last_day": self.last_day.isoformat(),
            "days": self.days,
            "scores": {
                ahead: {model: score._asdict() for model, score in scores.items()}
                for ahead, scores in self.scores.items()
            },
            "var": {level: coverage._asdict() for level, coverage in self.var.items()},
            "notes": list(self.notes),
            "other_var": {name: coverage._asdict() for name, coverage in self.other_var.items()},
            "range": self.range and self.range.to_dict(),
        }

    def _columns(self) -> dict[str, NDArray[Any]]:
        return self.forecasts._asdict() | self.prices

    def __repr__(self) -> str:
        tables = score_tables(self.scores, self.var, self.other_var) + range_tables([self.range])
        return "\n\n".join([heading(self), *(each.as_text() for each in tables), *self.notes])


def coverages_of(forecasts: Forecasts, losses: Floats) -> dict[str, Coverage]:
    return {
        "95": coverage_of(losses, forecasts.var_95, forecasts.es_95, 95),
        "99": coverage_of(losses, forecasts.var_99, forecasts.es_99, 99),
    }


def heading(result: Backtest) -> str:
    return (
        f"{result.symbol}: {result.days:,} days out of sample, "
        f"{result.first_day} to {result.last_day}"
    )
