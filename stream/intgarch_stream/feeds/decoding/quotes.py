"""A price from a bid and an ask."""

from collections.abc import Container

from intgarch.market.quotes import is_sound_quote
from intgarch_stream.feeds.decoding.messages import to_number
from intgarch_stream.skips import Skips


class Midpoints:
    """A quote may give only the side that changed, so the last of each symbol is kept."""

    def __init__(self, symbols: Container[str], skips: Skips) -> None:
        self._symbols = symbols
        self._skips = skips
        self._standing: dict[str, tuple[float | None, float | None]] = {}

    def of(self, symbol: str, new_bid: object, new_ask: object) -> float | None:
        """The midpoint, or `None` for a quote that is one-sided so far, crossed or absurd."""
        bid, ask = self._standing.get(symbol, (None, None))
        bid = bid if new_bid in (None, "") else to_number(new_bid)
        ask = ask if new_ask in (None, "") else to_number(new_ask)
        if symbol in self._symbols:
            self._standing[symbol] = bid, ask
        if bid is None or ask is None:
            return None
        if is_sound_quote(bid, ask):
            return (bid + ask) / 2
        self._skips.add("bad_quote", (symbol, bid, ask))
        return None
