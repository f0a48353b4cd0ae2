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


# Each kind's letters and numbers. Of a trade's codes, the one that stands highest here decides.
_CODES: dict[Sale, set[str | int]] = {
    Sale.INELIGIBLE: {*"CHIMNQRTUVW7", 2, 7, 12, 13, 15, 16, 20, 21, 29, 37, 52, 53},
    Sale.CORRECTED_CLOSE: {"9", 38},
    Sale.CLOSING: {"6", 8, 19},
    Sale.LATE: {*"GPZ4", 5, 10, 22, 32, 33},
}


def _sale(codes: set[str | int]) -> Sale:
    return next((sale for sale, known in _CODES.items() if codes & known), Sale.REGULAR)


@lru_cache(maxsize=4096)
def sale_from_letters(codes: str, tape: str | None = None) -> Sale:
    """Read CTA or UTP codes, one letter each, as Alpaca and TAQ files give them.

    `B` is an average price on tapes A and B, and an ordinary bunched trade on tape C.
    Where the tape is unknown it is taken for the former, which is by far the more common.

    >>> sale_from_letters("@F I"), sale_from_letters("@ 6")
    (<Sale.INELIGIBLE: 'ineligible'>, <Sale.CLOSING: 'closing'>)
    """
    return Sale.INELIGIBLE if "B" in codes and tape != "C" else _sale(set(codes))


def sale_from_numbers(codes: Iterable[int]) -> Sale:
    """Read Massive's numbered conditions.

    >>> sale_from_numbers([14, 41]), sale_from_numbers([53, 41])
    (<Sale.REGULAR: 'regular'>, <Sale.INELIGIBLE: 'ineligible'>)
    """
    return _sale(set(codes))
