"""Phrases that many messages share."""

import difflib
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
