"""Which quotes give a price, in files and in feeds alike."""

from typing import Any

WIDEST_SPREAD = 0.1
"""As a share of the midpoint. A wider quote is a placeholder, whose midpoint means nothing."""


def is_sound_quote(bid: Any, ask: Any) -> Any:
    """Whether a quote is positive, not crossed and not absurdly wide. It takes columns too."""
    return (bid > 0) & (bid <= ask) & (ask * (2 - WIDEST_SPREAD) <= bid * (2 + WIDEST_SPREAD))
