"""From positions to money: each one's value in the book's currency, and what moves it.

A position is valued right, or it is `missing`.
"""

from intgarch.risk.valuation.holdings import Holdings, to_aliases, to_holdings
from intgarch.risk.valuation.legs import Leg, Legs, exposures_of
from intgarch.risk.valuation.quantities import Anchors
from intgarch.risk.valuation.values import ValuedBook, ValuedPosition, value_book

__all__ = [
    "Anchors",
    "Holdings",
    "Leg",
    "Legs",
    "ValuedBook",
    "ValuedPosition",
    "exposures_of",
    "to_aliases",
    "to_holdings",
    "value_book",
]
