"""Binance frames into bars, with no socket, beside cryptofeed's handler."""

import json
import time
from statistics import median
from types import SimpleNamespace

from cryptofeed.defines import TRADES
from cryptofeed.exchanges import Binance

from intgarch.market.calendars import get_calendar
from intgarch_stream.engine import Engine, Rules
from intgarch_stream.feeds.venues.binance import BinanceAdapter
from intgarch_stream.skips import Skips
from tests.benchmarks.rows import faster, rate
from tests.benchmarks.sender import MIDNIGHT, names, trades, walks

SYMBOLS = names(200)
TICKS = 200_000


def frame(number, symbol, price, stamp):
    """cryptofeed reads `aggTrade`, so both get that."""
    ids = dict.fromkeys("afl", number // len(SYMBOLS))
    trade = {
        "e": "aggTrade",
        "E": stamp,
        "s": symbol,
        **ids,
        "p": f"{price:.8f}",
        "q": "0.01200000",
    }
    wrapped = {
        "stream": f"{symbol.lower()}@aggTrade",
        "data": trade | {"T": stamp, "m": False, "M": True},
    }
    return json.dumps(wrapped, separators=(",", ":"))


def ours(frames):
    rules = Rules(calendar=get_calendar("24/7"))
    engine = Engine(SYMBOLS, rules, Skips("bench"), lambda: (MIDNIGHT + 3_600_000) * 10**6)
    link = SimpleNamespace(config=None, symbols=SYMBOLS, engine=engine, reporter=None)
    receive = BinanceAdapter(link).receive
    start = time.perf_counter()
    for each in frames:
        receive(each)
    seconds = time.perf_counter() - start
    bars = {symbol: engine.latest_bar(symbol) for symbol in engine.symbols}
    return seconds, {symbol: [bar.low, bar.high] for symbol, bar in bars.items()}


async def theirs(frames):
    bars = {}

    async def on_trade(trade, received):
        price, bar = trade.price, bars.get(trade.symbol)
        if bar is None:
            bars[trade.symbol] = [price, price]
        elif price < bar[0]:
            bar[0] = price
        elif price > bar[1]:
            bar[1] = price

    # Its constructor would download the list of symbols.
    feed = Binance.__new__(Binance)
    feed.exchange_symbol_mapping = feed.normalized_symbol_mapping = {s: s for s in SYMBOLS}
    feed.requires_authentication, feed.callbacks = False, {TRADES: [on_trade]}
    start = time.perf_counter()
    for each in frames:
        await feed.message_handler(each, None, 0.0)
    seconds = time.perf_counter() - start
    return seconds, {symbol: [float(price) for price in bar] for symbol, bar in bars.items()}


async def measure(data, folder):
    texts = [frame(n, *each) for n, each in enumerate(trades(SYMBOLS, walks(SYMBOLS, TICKS)))]
    encoded = [text.encode() for text in texts]
    runs = [(ours(encoded), await theirs(texts)) for _ in range(7)]
    assert all(one[1] == other[1] for one, other in runs)
    mine, peer = (median(run[side][0] for run in runs) for side in (0, 1))
    yield faster("Decoding Binance trades into bars", mine, "cryptofeed", peer, 3, rate(TICKS))
