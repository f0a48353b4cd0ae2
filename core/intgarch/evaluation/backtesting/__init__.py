"""Scoring forecasts out of sample, beside the models that people use instead."""

from intgarch.evaluation.backtesting.portfolio import backtest_portfolio
from intgarch.evaluation.backtesting.results import Backtest, Forecasts
from intgarch.evaluation.backtesting.run import backtest
from intgarch.evaluation.backtesting.scores import Coverage, Score

__all__ = ["Backtest", "Coverage", "Forecasts", "Score", "backtest", "backtest_portfolio"]
