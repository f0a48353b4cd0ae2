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
    from intgarch.errors import FitError as FitError
    from intgarch.errors import InputError as InputError
    from intgarch.errors import IntGarchError as IntGarchError
    from intgarch.evaluation.backtesting import Backtest as Backtest
    from intgarch.evaluation.backtesting import backtest as backtest
    from intgarch.evaluation.backtesting import backtest_portfolio as backtest_portfolio
    from intgarch.evaluation.realized import Realized as Realized
    from intgarch.evaluation.realized import read_realized as read_realized
    from intgarch.evaluation.report import html_report as html_report
    from intgarch.files import read_bars as read_bars
    from intgarch.files.positions import read_positions as read_positions
    from intgarch.files.prices.frames import to_all_bars as to_all_bars
    from intgarch.files.prices.frames import to_bars as to_bars
    from intgarch.forecasting.fit import Fit as Fit
    from intgarch.forecasting.fit import fit as fit
    from intgarch.forecasting.fit import fit_all as fit_all
    from intgarch.forecasting.fit import load_fit as load_fit
    from intgarch.forecasting.forecast import Forecast as Forecast
    from intgarch.forecasting.interval_fit import IntervalFit as IntervalFit
    from intgarch.forecasting.live import LiveForecast as LiveForecast
    from intgarch.forecasting.online import OnlineModel as OnlineModel
    from intgarch.forecasting.portfolio import portfolio_risk as portfolio_risk
    from intgarch.interval.intervals import Interval as Interval
    from intgarch.interval.intervals import Intervals as Intervals
    from intgarch.interval.model import Params as Params
    from intgarch.interval.simulation import PRESETS as PRESETS
    from intgarch.interval.simulation import simulate as simulate
    from intgarch.interval.theory import Moments as Moments
    from intgarch.interval.theory import Undefined as Undefined
    from intgarch.market.bars import Bars as Bars
    from intgarch.market.calendars import Calendar as Calendar
    from intgarch.market.calendars import get_calendar as get_calendar
    from intgarch.market.positions import Positions as Positions
    from intgarch.risk.results import PortfolioRisk as PortfolioRisk
    from intgarch.risk.results import PositionRisk as PositionRisk
    from intgarch.risk.results import Risk as Risk

_MODULE_OF = {
    "PRESETS": "interval.simulation",
    "Backtest": "evaluation.backtesting",
    "Bars": "market.bars",
    "Calendar": "market.calendars",
    "Fit": "forecasting.fit",
    "FitError": "errors",
    "Forecast": "forecasting.forecast",
    "InputError": "errors",
    "IntGarchError": "errors",
    "Interval": "interval.intervals",
    "IntervalFit": "forecasting.interval_fit",
    "Intervals": "interval.intervals",
    "LiveForecast": "forecasting.live",
    "Moments": "interval.theory",
    "OnlineModel": "forecasting.online",
    "Params": "interval.model",
    "PortfolioRisk": "risk.results",
    "PositionRisk": "risk.results",
    "Positions": "market.positions",
    "Realized": "evaluation.realized",
    "Risk": "risk.results",
    "Undefined": "interval.theory",
    "backtest": "evaluation.backtesting",
    "backtest_portfolio": "evaluation.backtesting",
    "fit": "forecasting.fit",
    "fit_all": "forecasting.fit",
    "get_calendar": "market.calendars",
    "html_report": "evaluation.report",
    "load_fit": "forecasting.fit",
    "portfolio_risk": "forecasting.portfolio",
    "read_bars": "files",
    "read_positions": "files.positions",
    "read_realized": "evaluation.realized",
    "simulate": "interval.simulation",
    "to_all_bars": "files.prices.frames",
    "to_bars": "files.prices.frames",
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
