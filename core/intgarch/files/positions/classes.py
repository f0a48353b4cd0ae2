"""The words in which files give a holding's class."""

import re
from functools import lru_cache

# The first that fits wins, so that `Equity Option` is an option and `Bond Fund` is shares.
_WORDS = {
    "option": r"(.* )?options?( \W.*)?|opt|fop|fsfop|(long |short )?(put|call)s?|\w+option(en)?",
    "future": r"(.* )?futures?( contracts?)?|fut|\w+futures",
    "cfd": r"cfds?|cfd ?on.*",
    "swap": r"(.* )?(swaps?|forwards?)|fwd",
    "cash": r"cash\b(?!.*deriv).*|.*money ?market.*|mmf|sweep.*|geldmarkt|barmittel|liquidit\S+",
    "currency": r"fx|forex|currency|currencies",
    "shares": r"(.*\W)?(et[fp]s?|funds?|fonds|stocks?|shares|equity|equities)(\W.*)?|stk|aktien?",
    "bond": r"(.* )?(bonds?|bills?|notes?|fixed income|treasur(y|ies))|anleihen?|obligations?"
    r"|obbligazion[ei]",
}
_CLASS = re.compile("|".join(f"(?P<{name}>{words})" for name, words in _WORDS.items()))


@lru_cache(maxsize=2**10)
def class_named(text: str) -> str | None:
    """
    >>> [class_named(each) for each in ("EQUITY_OPTION", "Bond Fund", "BOND", "Margin")]
    ['option', 'shares', 'bond', None]
    """
    found = _CLASS.fullmatch(text[:80].casefold().replace("_", " "))
    return found.lastgroup if found else None


def is_heading(text: str) -> bool:
    """Whether a cell that stands alone says what the rows below it are, as `Mutual Funds` does."""
    return len(text.split()) <= 2 and class_named(text) is not None
