"""A portfolio's daily message, as subscribers read it."""

from datetime import date

from msgspec import Struct
from msgspec.structs import replace

from intgarch.risk.scorecard import Change, Scorecard
from intgarch_stream.message import Limit, decode_stored


class DailyPosition(Struct, frozen=True, kw_only=True):
    symbol: str
    value: float | None
    contribution: float
    """Its part of the portfolio's `es_value`. That of a hedge is negative."""
    return_volatility: float | None
    as_of: date | None
    flags: tuple[str, ...]
    kind: str = "security"
    currency: str | None = None
    priced_as: str | None = None
    quantity: float | None = None


class DailyPortfolio(Struct, frozen=True, kw_only=True):
    """A portfolio's risk for `day`. A field has a default if an older service leaves it out."""

    schema: int = 1
    name: str = ""
    day: date
    as_of: date
    level: float
    days: int
    gross: float
    return_volatility: float
    var: float
    es: float
    """These three are shares of `gross`. VaR and ES are positive losses."""
    var_value: float
    es_value: float
    flags: tuple[str, ...]
    currency: str | None = None
    net: float | None = None
    cash_value: float | None = None
    covered: float | None = None
    positions: tuple[DailyPosition, ...]
    limits: tuple[Limit, ...] = ()
    scorecard: Scorecard | None = None
    change: Change | None = None


def decode_portfolio(name: str, message: bytes) -> DailyPortfolio:
    remedy = "Delete its key, and a running service publishes it again."
    found = decode_stored(message, DailyPortfolio, f"The message of the portfolio {name}", remedy)
    return replace(found, name=name)
