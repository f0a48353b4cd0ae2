"""The answers to risk questions."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from datetime import date
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from intgarch.market.bars import Floats
from intgarch.market.positions import Kind
from intgarch.risk.correlation import Covariance
from intgarch.risk.valuation import ValuedPosition
from intgarch.wording import listed

if TYPE_CHECKING:
    import pandas as pd

Side = Literal["long", "short"]

_MOST_NAMED = 20
WARNINGS = {
    "missing": "The figures leave out {}, for which there is no forecast.",
    "option": "An option counts only if the file gives its delta, and its underlying has prices. "
    "That leaves out {}.",
    "ended": "The prices of {} ended weeks before the others.",
    "no_rate": "There is no rate of exchange for {}. Give the prices of one, such as EURUSD.",
    "no_currency_risk": "The figures lack the currency risk of {}. To count it, give the prices "
    "of the rate of exchange, such as EURUSD.",
    "delta_only": "Only the delta of {} is counted, which misjudges a large move.",
    "split": "The quantity of {} was carried through a split that came after the file. Write the "
    "new quantity in the file.",
    "other_price": "The file's price of {} is far from the last close, at which it is valued. "
    "Check the quantity, and that the prices are its own.",
    "other_listing": "The file shows {} abroad or in another currency, but the prices under that "
    "ticker are American, and may be another company's. Name the right ones with --aliases.",
    "file_in_doubt": "The positions file may not have been read as it was meant, which puts {} in "
    "doubt. Run `intgarch positions` on it to see why.",
    "stale": "The prices of {} are out of date, so the forecast is the last that could be made.",
    "old_prices": "The price file of {} is held, refused or gone, so earlier prices are used.",
    "old_events": "An event file cannot be read, so the risk of {} may lack an event.",
    "warming_up": "There is no fit yet for {}, so typical parameters are used.",
    "short_history": "The history of {} is short, so its tails and correlations are rough.",
    "suspected_split": "A recent jump in {} was taken for a split. If it was real, risk is higher.",
}


@dataclass(frozen=True, kw_only=True)
class Risk:
    """One position's risk over the `days` trading days that start with `day`."""

    symbol: str
    day: date
    as_of: date
    level: float
    days: int
    side: Side
    flags: tuple[str, ...]
    return_volatility: float
    var: float
    es: float
    """These three are of the log return, like a forecast's. VaR and ES are positive losses."""
    var_value: float | None
    es_value: float | None
    """What those losses come to in money, if the position's value was given."""


@dataclass(frozen=True, kw_only=True)
class PositionRisk:
    symbol: str
    value: float | None
    """Negative for a short, in the book's currency. None if it cannot be told."""
    contribution: float
    """Its part of the portfolio's `es_value`. That of a hedge is negative."""
    return_volatility: float | None
    """The symbol's own, over the horizon."""
    as_of: date | None
    flags: tuple[str, ...]
    kind: Kind = "security"
    currency: str | None = None
    """The one that it trades in."""
    priced_as: str | None = None
    """The symbol whose prices stand for it."""
    quantity: float | None = None
    """As its file gives it, before any later split."""


@dataclass(frozen=True)
class StressDay:
    day: date
    pnl: float
    """What today's values would have made, so a loss is negative."""
    covered: float
    """The share of the gross that has prices of its own for it. The rest is filled in."""


@dataclass(frozen=True)
class StressPeriod:
    name: str
    from_: date
    to: date
    """It runs from the close of one to the close of the other."""
    pnl: float
    covered: float


@dataclass(frozen=True)
class Stress:
    worst_days: tuple[StressDay, ...]
    periods: tuple[StressPeriod, ...]

    def to_dict(self) -> dict[str, Any]:
        return {name: list(map(_plain, some)) for name, some in asdict(self).items()}


@dataclass(frozen=True)
class Shock:
    pnl: float
    moves: dict[str, float]
    """The simple return of each price series, stated or implied."""


@dataclass(frozen=True)
class Group:
    gross: float
    net: float
    contribution: float


@dataclass(frozen=True, kw_only=True)
class PortfolioRisk:
    """A portfolio's risk over the `days` trading days that start with `day`."""

    day: date
    as_of: date
    level: float
    days: int
    gross: float
    """The longs plus the shorts, in money, without cash or any position that is `missing`."""
    return_volatility: float
    var: float
    es: float
    """These three are shares of `gross`. VaR and ES are positive losses."""
    var_value: float
    es_value: float
    flags: tuple[str, ...]
    """Every flag that any position has."""
    positions: tuple[PositionRisk, ...]
    currency: str | None = None
    """That of all the money here, or None if nobody named it."""
    net: float = 0.0
    """The longs less the shorts."""
    cash_value: float = 0.0
    covered: float | None = 1.0
    """The share of the whole gross that the figures include, or None if that is unknown."""
    stress: Stress | None = None
    shock: Shock | None = None
    groups: dict[str, Group] | None = None
    """These three are None unless they were asked for."""
    _covariance: Covariance = field(repr=False, compare=False)
    _series: tuple[str, ...] = field(default=(), repr=False, compare=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence for each flag that makes the figures less sure, naming its symbols."""
        return warnings_about(self.positions)

    def to_dict(self) -> dict[str, Any]:
        """As plain values for JSON. This is what the command prints and the service publishes."""
        figures = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        positions = [_plain(asdict(each)) for each in self.positions]
        whole = {"schema": 1, **_plain(figures), "positions": positions}
        del whole["stress"], whole["shock"], whole["groups"]
        if self.groups is not None:
            whole["groups"] = {name: asdict(each) for name, each in self.groups.items()}
        if self.shock:
            whole["shock"] = asdict(self.shock)
        if self.stress:
            whole["stress"] = self.stress.to_dict()
        return whole

    def covariance(self) -> "pd.DataFrame":
        """Of the price series' log returns over the horizon."""
        return self._frame(self._covariance.matrix())

    def correlation(self) -> "pd.DataFrame":
        matrix = self._covariance.matrix()
        sizes = np.sqrt(np.diag(matrix))
        matrix = np.clip(matrix / np.outer(sizes, sizes), -1.0, 1.0)
        np.fill_diagonal(matrix, 1.0)
        return self._frame(matrix)

    def _frame(self, matrix: Floats) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(matrix, index=list(self._series), columns=list(self._series))


def warnings_about(positions: Sequence[PositionRisk | ValuedPosition]) -> tuple[str, ...]:
    flagged: dict[str, list[str]] = {flag: [] for flag in WARNINGS}
    for each in positions:
        is_option = each.kind == "option" and each.flags == ("missing",)
        for flag in flagged.keys() & ({"missing", "option"} if is_option else each.flags):
            flagged[flag].append(each.symbol)
    return tuple(
        WARNINGS[flag].format(listed(some, _MOST_NAMED)) for flag, some in flagged.items() if some
    )


def _plain(values: dict[str, Any]) -> dict[str, Any]:
    """A name that is one of Python's keywords, such as `from_`, loses its underscore."""
    return {
        name.rstrip("_"): str(it) if isinstance(it, date) else list(it) if name == "flags" else it
        for name, it in values.items()
    }
