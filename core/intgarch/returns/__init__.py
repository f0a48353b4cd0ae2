"""The return model: the volatility of the close-to-close return, from lows, highs and closes.

It is this project's own, and no part of the paper. Start at `ReturnModel`, in `model.py`. Other
packages import only the names below: the model, what its methods give, and what it sees of a day.
"""

from intgarch.returns.echo import EchoMemory
from intgarch.returns.events import ComingEvent
from intgarch.returns.excursions import RANGE_LEVELS, excursions_of, quantiles_of
from intgarch.returns.level import LEAST_VOLATILITY, ReturnMemory
from intgarch.returns.live import OpenDay
from intgarch.returns.model import HORIZONS, TYPICAL, ReturnModel
from intgarch.returns.moves import move_between, moves_of, one_day_return, one_day_returns
from intgarch.returns.series import Filtered, Past
from intgarch.returns.state import ReturnState

__all__ = [
    "HORIZONS",
    "LEAST_VOLATILITY",
    "RANGE_LEVELS",
    "TYPICAL",
    "ComingEvent",
    "EchoMemory",
    "Filtered",
    "OpenDay",
    "Past",
    "ReturnMemory",
    "ReturnModel",
    "ReturnState",
    "excursions_of",
    "move_between",
    "moves_of",
    "one_day_return",
    "one_day_returns",
    "quantiles_of",
]
