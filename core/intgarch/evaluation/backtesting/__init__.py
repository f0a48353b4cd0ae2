"""Scoring forecasts out of sample, beside the models that people use instead."""

from intgarch.evaluation.backtesting.results import Backtest, Coverage, Forecasts, Score
from intgarch.evaluation.backtesting.run import backtest

__all__ = ["Backtest", "Coverage", "Forecasts", "Score", "backtest"]
