"""The report's figures. Each function draws on the axes given, or on new ones, and returns them."""

from intgarch.evaluation.figures import (
    acf,
    against_garch,
    against_realized,
    event_days,
    forecast_against_garch,
    return_ranges,
    returns_against_var,
)
from intgarch.evaluation.figures import need_matplotlib as need_matplotlib

__all__ = [
    "acf",
    "against_garch",
    "against_realized",
    "event_days",
    "forecast_against_garch",
    "return_ranges",
    "returns_against_var",
]
