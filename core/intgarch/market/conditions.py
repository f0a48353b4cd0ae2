"""What a US stock trade's condition codes mean for its day's low, high and close."""

from collections.abc import Iterable
from enum import Enum
from functools import lru_cache


class Sale(Enum):
    """What a trade may do to its day's bar."""

    REGULAR = "regular"
    """Sets the low, the high and the close."""
    LATE = "late"
    """Reported out of sequence: sets the low and the high, but its price is not the latest."""
    CLOSING = "closing"
    """The closing auction's print. It is the close, although stamped after the bell."""
    CORRECTED_CLOSE = "corrected close"
    """The listing exchange's correction of the close, which outranks the auction's print."""
    INELIGIBLE = "ineligible"
    """Sets nothing: an odd lot, an average price, a trade outside regular hours and the like."""


_INELIGIBLE_LETTERS = frozenset("CHIMNQRTUVW7")
_LATE_LETTERS = frozenset("GPZ4")
_CLOSING_LETTER, _CORRECTED_LETTER = "6", "9"

_INELIGIBLE_NUMBERS = frozenset({2, 7, 12, 13, 15, 16, 20, 21, 29, 37, 52, 53})
_LATE_NUMBERS = frozenset({5, 10, 22, 32, 33})
_CLOSING_NUMBERS = frozenset({8, 19})
_CORRECTED_NUMBER = 38


@lru_cache(maxsize=4096)
def sale_from_letters(codes: str, tape: str | None = None) -> Sale:
    """Read CTA or UTP codes, one letter each, as Alpaca and TAQ files give them.

    `B` is an average price on tapes A and B, and an ordinary bunched trade on tape C.
    Where the tape is unknown it is taken for the former, which is by far the more common.

    >>> sale_from_letters("@F I"), sale_from_letters("@ 6")
    (<Sale.INELIGIBLE: 'ineligible'>, <Sale.CLOSING: 'closing'>)
    """
    if not _INELIGIBLE_LETTERS.isdisjoint(codes) or ("B" in codes and tape != "C"):
        return Sale.INELIGIBLE
    if _CORRECTED_LETTER in codes:
        return Sale.CORRECTED_CLOSE
    if _CLOSING_LETTER in codes:
        return Sale.CLOSING
    return Sale.REGULAR if _LATE_LETTERS.isdisjoint(codes) else Sale.LATE


def sale_from_numbers(codes: Iterable[int]) -> Sale:
    """Read Massive's numbered conditions.

    >>> sale_from_numbers([14, 41]), sale_from_numbers([53, 41])
    (<Sale.REGULAR: 'regular'>, <Sale.INELIGIBLE: 'ineligible'>)
    """
    found = set(codes)
    if found & _INELIGIBLE_NUMBERS:
        return Sale.INELIGIBLE
    if _CORRECTED_NUMBER in found:
        return Sale.CORRECTED_CLOSE
    if found & _CLOSING_NUMBERS:
        return Sale.CLOSING
    return Sale.LATE if found & _LATE_NUMBERS else Sale.REGULAR
