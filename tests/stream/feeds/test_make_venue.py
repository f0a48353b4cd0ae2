import subprocess
import sys

import pytest

from intgarch.errors import InputError
from intgarch_stream.config.schema import FeedConfig, FieldPaths, KeepaliveConfig
from intgarch_stream.feeds import make_venue
from intgarch_stream.feeds.network import proxy_for

URL = "ws://127.0.0.1:1"


@pytest.mark.parametrize(
    ("venue", "keys", "start"),
    [
        ("generic", {"url": None}, "url: give"),
        ("generic", {"url": "http://127.0.0.1/?token=sesame"}, "url: write"),
        ("generic", {"url": "ws://127.0.0.1:port"}, "url: write"),
        ("generic", {"url": "ws://"}, "url: write"),
        ("generic", {"symbols": ()}, "symbols: "),
        ("generic", {"rest_url": "http://127.0.0.1:1"}, "rest_url: the generic venue does not"),
        ("generic", {"key": "sesame"}, "key: "),
        ("generic", {"headers": {"X-Key": "sesame\r\nHost: x"}}, "headers: "),
        ("generic", {"fields": FieldPaths(price="a..b")}, "fields.price: "),
        ("generic", {"fields": FieldPaths(bid="b")}, "fields: a midpoint needs"),
        ("generic", {"timezone": "New York"}, "timezone: "),
        ("generic", {"timezone": "../x"}, "timezone: "),
        ("generic", {"skip_conditions": ("12",)}, "skip_conditions: "),
        ("generic", {"subscribe": ({"args": [{"symbol": None}]},)}, "subscribe: put"),
        ("generic", {"keepalive": KeepaliveConfig("ping", 0)}, "keepalive.every: "),
        ("generic", {"keepalive": KeepaliveConfig(None)}, "keepalive.message: "),
        ("coinbase", {"subscribe": ("hello",)}, "subscribe: the coinbase venue does not"),
        ("coinbase", {"rest_url": URL}, "rest_url: write"),
        ("kraken", {"topic": "ticks"}, "topic: "),
        ("binance", {"symbols": ("btcusdt",)}, "symbols: Binance has no 'btcusdt'"),
        ("binance_us", {"symbols": ("BTC-USD",)}, "symbols: Binance has no 'BTC-USD'"),
    ],
)
def test_a_config_mistake_starts_with_its_key_and_shows_no_secret(venue, keys, start):
    with pytest.raises(InputError) as caught:
        make_venue(FeedConfig(venue, **{"symbols": ("ABC",), "url": URL} | keys))
    assert str(caught.value).startswith(start)
    assert "sesame" not in str(caught.value)


def test_picows_must_be_installed_to_be_chosen(monkeypatch):
    monkeypatch.setitem(sys.modules, "picows", None)
    with pytest.raises(InputError, match=r"^transport: .*\.\[fast\]"):
        make_venue(FeedConfig("generic", symbols=("ABC",), url=URL, transport="picows"))


@pytest.mark.parametrize(
    ("venue", "url", "has_candles"),
    [
        ("coinbase", "ws://127.0.0.1:1", False),
        ("binance", "wss://fstream.binance.com", False),
        ("binance", "wss://stream.testnet.binance.vision", False),
        ("binance_us", "wss://data-stream.binance.vision", False),
        ("alpaca", "wss://stream.data.sandbox.alpaca.markets/v2/iex", False),
        ("alpaca", "wss://stream.data.alpaca.markets/v2/test", False),
        ("alpaca", "wss://stream.data.alpaca.markets/v2/sip", True),
        ("binance", "wss://stream.binance.com:443/ws?timeUnit=MICROSECOND", True),
        ("massive", "wss://delayed.massive.com/stocks", True),
    ],
)
def test_only_the_venues_own_stream_is_given_its_candles(venue, url, has_candles, caplog):
    """Making a venue and its history connects to nothing."""
    keys = {"alpaca": {"key": "a", "secret": "b"}, "massive": {"key": "a"}}.get(venue, {})
    made = make_venue(FeedConfig(venue, symbols=("ABC",), url=url, grace=1200, **keys))
    assert (made.history() is not None) == has_candles
    assert ("no history" in caplog.text) != has_candles


def test_a_proxy_is_chosen_by_scheme_and_never_for_loopback(monkeypatch):
    monkeypatch.setenv("https_proxy", "127.0.0.1:3128")
    monkeypatch.setenv("no_proxy", "inside.invalid")
    hosts = ["outside.invalid", "inside.invalid", "127.0.0.1", "localhost"]
    assert [proxy_for(f"wss://{host}") for host in hosts] == ["http://127.0.0.1:3128", *[None] * 3]


def test_checking_a_config_loads_no_network_library():
    script = """
import sys
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.feeds import make_venue
for venue in ("coinbase", "binance", "kraken", "generic"):
    make_venue(FeedConfig(venue, symbols=("ABC",), url="ws://127.0.0.1:1"))
print(sorted({"aiohttp", "picows", "websockets"} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
