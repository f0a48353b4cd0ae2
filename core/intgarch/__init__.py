"""Interval-valued GARCH: volatility from each day's low, high and close.

    fit = intgarch.fit(intgarch.read_bars("SPY.csv"))
    print(fit.summary())
    fit.forecast().return_volatility

Each name is loaded when first used, so importing the package costs nothing.
"""

from typing import TYPE_CHECKING

from intgarch.lazy import lazy_names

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
    from intgarch.forecasting.ranges import Range as Range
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
    from intgarch.report import html_report as html_report
    from intgarch.risk.results import PortfolioRisk as PortfolioRisk
    from intgarch.risk.results import PositionRisk as PositionRisk
    from intgarch.risk.results import Risk as Risk

_NAMES_IN = {
    ".": ["plots"],
    ".errors": ["FitError", "InputError", "IntGarchError"],
    ".evaluation.backtesting": ["Backtest", "backtest", "backtest_portfolio"],
    ".evaluation.realized": ["Realized", "read_realized"],
    ".files": ["read_bars"],
    ".files.positions": ["read_positions"],
    ".files.prices.frames": ["to_all_bars", "to_bars"],
    ".forecasting.fit": ["Fit", "fit", "fit_all", "load_fit"],
    ".forecasting.forecast": ["Forecast"],
    ".forecasting.interval_fit": ["IntervalFit"],
    ".forecasting.live": ["LiveForecast"],
    ".forecasting.online": ["OnlineModel"],
    ".forecasting.portfolio": ["portfolio_risk"],
    ".forecasting.ranges": ["Range"],
    ".interval.intervals": ["Interval", "Intervals"],
    ".interval.model": ["Params"],
    ".interval.simulation": ["PRESETS", "simulate"],
    ".interval.theory": ["Moments", "Undefined"],
    ".market.bars": ["Bars"],
    ".market.calendars": ["Calendar", "get_calendar"],
    ".market.positions": ["Positions"],
    ".report": ["html_report"],
    ".risk.results": ["PortfolioRisk", "PositionRisk", "Risk"],
}

if not TYPE_CHECKING:
    __all__, __getattr__, __dir__ = lazy_names(__name__, _NAMES_IN)
