"""Interval-valued GARCH: volatility from each day's low, high and close.

    fit = intgarch.fit(intgarch.read_bars("SPY.csv"))
    print(fit.summary())
    fit.forecast().return_volatility

Each name is loaded when first used, so importing the package costs nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from intgarch import plots as plots
    from intgarch.backtesting import Backtest as Backtest
    from intgarch.backtesting import backtest as backtest
    from intgarch.bars import Bars as Bars
    from intgarch.calendars import Calendar as Calendar
    from intgarch.calendars import get_calendar as get_calendar
    from intgarch.errors import FitError as FitError
    from intgarch.errors import InputError as InputError
    from intgarch.errors import IntGarchError as IntGarchError
    from intgarch.files import read_bars as read_bars
    from intgarch.frames import to_bars as to_bars
    from intgarch.intervals import Interval as Interval
    from intgarch.intervals import Intervals as Intervals
    from intgarch.model import Params as Params
    from intgarch.realized import Realized as Realized
    from intgarch.realized import read_realized as read_realized
    from intgarch.report import html_report as html_report
    from intgarch.results.fit import Fit as Fit
    from intgarch.results.fit import fit as fit
    from intgarch.results.interval_fit import IntervalFit as IntervalFit
    from intgarch.results.online import Forecast as Forecast
    from intgarch.results.online import OnlineModel as OnlineModel
    from intgarch.simulation import PRESETS as PRESETS
    from intgarch.simulation import simulate as simulate
    from intgarch.theory import Moments as Moments
    from intgarch.theory import Undefined as Undefined

_MODULE_OF = {
    "PRESETS": "simulation",
    "Backtest": "backtesting",
    "Bars": "bars",
    "Calendar": "calendars",
    "Fit": "results.fit",
    "FitError": "errors",
    "Forecast": "results.online",
    "InputError": "errors",
    "IntGarchError": "errors",
    "Interval": "intervals",
    "IntervalFit": "results.interval_fit",
    "Intervals": "intervals",
    "Moments": "theory",
    "OnlineModel": "results.online",
    "Params": "model",
    "Realized": "realized",
    "Undefined": "theory",
    "backtest": "backtesting",
    "fit": "results.fit",
    "get_calendar": "calendars",
    "html_report": "report",
    "read_bars": "files",
    "read_realized": "realized",
    "simulate": "simulation",
    "to_bars": "frames",
}

if not TYPE_CHECKING:
    __all__ = [*_MODULE_OF, "plots"]

    def __getattr__(name: str) -> Any:
        if name == "plots":
            return importlib.import_module(f"{__name__}.plots")
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
