"""A portfolio on past days, at constant weights: what was forecast for it."""

import numpy as np

from intgarch.market.bars import Floats
from intgarch.risk.hedge import Hedge, Indices
from intgarch.risk.history import History


def volatilities(history: History, weights: Floats, at: Indices, modelled: Floats) -> Floats:
    """The portfolio's volatility on some days, given the shared variance by the covariance."""
    may_hedge = (modelled < weights**2 @ history.shared[:, at]).any()
    shared = Hedge(history, weights).on_past_days(at, modelled) if may_hedge else modelled
    return np.sqrt(shared + weights**2 @ history.own[:, at])
