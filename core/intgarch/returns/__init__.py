"""The return model: the volatility of the close-to-close return, from lows, highs and closes.

It is this project's own, and no part of the paper.
"""

from intgarch.returns.event_factors import ComingEvent

__all__ = ["ComingEvent"]
