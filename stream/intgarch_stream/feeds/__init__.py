"""Feeds: a file for each venue, over shared connections, decoding and REST."""

import time
from collections.abc import Callable
from importlib import import_module

from intgarch_stream.config.schema import FeedConfig, VenueName
from intgarch_stream.feeds.base import FeedHealth, History, Split, Venue

__all__ = ["FeedHealth", "History", "Split", "Venue", "make_venue"]

# Venues are imported on demand, so that only a venue's users load its libraries.
_VENUES: dict[VenueName, str] = {
    "alpaca": "stocks.alpaca.Alpaca",
    "binance": "binance.Binance",
    "binance_us": "binance.BinanceUS",
    "ccxt": "ccxt.venue.Ccxt",
    "coinbase": "coinbase.Coinbase",
    "generic": "generic.Generic",
    "kafka": "kafka.Kafka",
    "kraken": "kraken.Kraken",
    "massive": "stocks.massive.Massive",
}


def venue_class(name: VenueName) -> type[Venue]:
    module, attribute = _VENUES[name].rsplit(".", 1)
    venue: type[Venue] = getattr(import_module(f"{__name__}.venues.{module}"), attribute)
    return venue


def make_venue(config: FeedConfig, clock: Callable[[], int] = time.time_ns) -> Venue:
    """Check a feed's config without I/O. An `InputError` starts with the key that is wrong."""
    return venue_class(config.venue)(config, clock)
