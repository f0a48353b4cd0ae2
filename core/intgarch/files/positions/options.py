"""How files spell an option: `SPY241220P540`, `SPY 20DEC24 540 P` or `PUT SPY $540 12/20/24`."""

import re
from collections.abc import Iterable

MONTH = r"(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
_EXPIRY = (
    rf"(?:\d{{6}}|\d\d?[-/]\d\d?[-/]\d{{2,4}}|\d{{4}}-\d\d-\d\d|\d\d? ?{MONTH} ?(?:\d\d|\d{{4}})?"
    rf"|{MONTH} ?\d\d?(?:,? ?'?\d{{2,4}})?)"
)
_STRIKE = r"\$?\d[\d.,]*"
_RIGHT = r"(?:CALL|PUT|C|P)"
# The root and the expiry, and then the strike and the right in either order.
_CODE = re.compile(
    rf"(?i)[-+.]?(?P<root>[A-Z][A-Z./]{{0,9}}\d?) *{_EXPIRY} *"
    rf"(?:(?P<before>{_RIGHT}) *{_STRIKE}|{_STRIKE} *(?P<after>{_RIGHT})E?)"
)
_RIGHT_IN_WORDS = re.compile(r"(?i:\b(CALL|PUT)\b)|(?<!\S)([CP])(?: @ | ?)\d|\d ?([CP])$")
_DATED = re.compile(rf"(?i){_EXPIRY}")
_SIGNS = {"c": 1, "call": 1, "p": -1, "put": -1}
_LONGEST_NAME = 80


def names_an_option(name: str) -> bool:
    """A fund that sells calls has no expiry in its name.

    >>> [names_an_option(each) for each in ("CALL X $4 EXP 02/13/26", "S&P 500 COVERED CALL ETF")]
    [True, False]
    """
    return len(name) > 8 and _right(name[:_LONGEST_NAME]) is not None


def root_of(names: Iterable[str]) -> str | None:
    """The underlying's ticker, if any of an option's names is a code that starts with it."""
    codes = (_CODE.fullmatch(name[:_LONGEST_NAME]) for name in names)
    return next((code["root"] for code in codes if code), None)


def sign_of(cells: Iterable[str]) -> int:
    """Of its delta, by the first cell that tells: 1 for a call, −1 for a put, or else 0."""
    words = (word for cell in cells for word in (_right(cell[:_LONGEST_NAME]) or cell).split()[-1:])
    return next((_SIGNS[word] for word in map(str.casefold, words) if word in _SIGNS), 0)


def _right(name: str) -> str | None:
    if code := _CODE.fullmatch(name):
        return code["before"] or code["after"]
    if (found := _RIGHT_IN_WORDS.search(name)) and _DATED.search(name):
        return found[1] or found[2] or found[3]
    return None
