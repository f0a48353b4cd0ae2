"""Phrases that many messages share."""

import difflib
import math
from collections.abc import Collection, Iterable
from itertools import islice

_LONGEST_NAME = 120


def counted(count: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Collection[str], most: int = 12) -> str:
    """The first few of some names, each cut short, since a file may give any text as a name.

    >>> listed(["A", "B", "C"], most=2)
    'A, B and 1 more'
    """
    shown = ", ".join(name[:_LONGEST_NAME] for name in islice(names, most))
    return shown + f" and {len(names) - most:,} more" * (len(names) > most)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence to append, with its leading space, or nothing if no known name is near.

    >>> did_you_mean("XNYSE", ["XNYS", "XLON"])
    ' Did you mean XNYS?'
    """
    nearest = difflib.get_close_matches(name, list(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def plain_move(log_return: float) -> float:
    """A move as people say it. Messages, files and pipes keep their log returns.

    A range is a move up from its low. A volatility is not a move, and is shown as it is.

    >>> f"{plain_move(math.log(89 / 100)):.2%}"
    '-11.00%'
    """
    return math.expm1(log_return)


def plain_loss(log_loss: float) -> float:
    """The same for a loss that is given as a positive number, such as a VaR."""
    return -plain_move(-log_loss)


def alert_text(kind: str, value: float, limit: float, *, plain: bool = True) -> str:
    """What an alert says, with enough digits to tell the value from its limit.

    >>> alert_text("var_99", math.log(100 / 89), math.log(100 / 96))
    'a loss of 11.00% has passed 4.00%'
    >>> alert_text("short_var_99", math.log(111 / 100), math.log(104 / 100))
    'a rise of 11.00% has passed 4.00%'
    """
    upward = {"range": "a true range", "short": "a rise"}.get(kind.partition("_")[0])
    what, as_plain = (upward, plain_move) if upward else ("a loss", plain_loss)
    if plain:
        value, limit = as_plain(value), as_plain(limit)
    digits = next((n for n in (2, 3) if f"{value:.{n}%}" != f"{limit:.{n}%}"), 4)
    return f"{what} of {value:.{digits}%} has passed {limit:.{digits}%}"
