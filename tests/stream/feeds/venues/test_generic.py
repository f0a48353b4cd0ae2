"""The generic venue, and the configs in docs/feeds.md as they are printed there."""

import asyncio
import json
import logging
import re
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from msgspec.structs import replace
from websockets.asyncio.server import broadcast

from intgarch.units import HOUR, MILLISECOND
from intgarch_stream.config.loading import load_config
from intgarch_stream.config.schema import FeedConfig, FieldPaths, KeepaliveConfig
from intgarch_stream.feeds.connections import connection
from intgarch_stream.feeds.rules import checked_venues
from intgarch_stream.feeds.venues.generic.subscriptions import subscriptions
from intgarch_stream.web.health import feed_problem
from tests.support.loopback import Clock, Loopback, reading
from tests.support.manual import example
from tests.support.moments import NOON, tick
from tests.support.processes import free_port

DOC = Path(__file__).parents[4] / "docs" / "feeds.md"
TOKEN = "c0ffee-c0ffee"


@pytest.fixture
def documented(tmp_path, monkeypatch):
    """Each feed of the page by its name, checked as `intgarch check` would."""
    feeds, path = {}, tmp_path / "config.yaml"
    for text in re.findall(r"```yaml\n(.*?)```", DOC.read_text(), re.DOTALL):
        for name in re.findall(r"\$\{(\w+)\}", text):
            monkeypatch.setenv(name, TOKEN)
        path.write_text(text)
        feeds |= {venue.name: venue.config for venue, _ in checked_venues(load_config(path))}
    return feeds


def test_every_venue_has_a_config_that_passes_the_check(documented):
    venues = {"coinbase", "binance", "binance_us", "kraken", "alpaca", "massive", "generic"}
    venues.add("ccxt")
    assert {feed.venue for feed in documented.values()} >= venues


@pytest.mark.parametrize(("name", "holding"), [("generic", ": 101.5"), ("wrapped", '{"arg"')])
async def test_a_frame_on_the_page_is_read_by_the_config_beside_it(documented, name, holding):
    async with Loopback() as venue:
        config = replace(documented[name], url=venue.url, guard=False)
        async with reading(config, Clock(1773151507123 * MILLISECOND)) as feed:
            await venue.send(example("feeds.md", holding))
            await feed.took(1)
    assert feed.bar("ABC") == (101.5, 101.5, 101.5)


BYBIT = {
    "keys": ("s", "p", "T", "i"),
    "file": "bybit_spot.jsonl",
    "envelope": {"topic": "publicTrade.BTCUSDT", "type": "snapshot"},
    "sent": [{"op": "subscribe", "args": [f"publicTrade.{coin}USDT"]} for coin in ("BTC", "ETH")],
    "ping": {"op": "ping"},
    "pong": {"success": True, "ret_msg": "pong", "op": "ping"},
    "error": {"success": False, "ret_msg": "Invalid symbol :[publicTrade.FOO]", "op": "subscribe"},
}
OKX = {
    "keys": ("instId", "px", "ts", "tradeId"),
    "file": "okx.jsonl",
    "envelope": {"arg": {"channel": "trades", "instId": "BTC-USDT"}},
    "sent": [{"op": "subscribe", "args": [{"channel": "trades", "instId": "BTC-USDT"}]}],
    "ping": "ping",
    "pong": "pong",
    "error": {"event": "error", "code": "60018", "msg": "instId:FOO doesn't exist"},
}


RECIPES = pytest.mark.parametrize(("name", "protocol"), [("bybit", BYBIT), ("okx", OKX)])


@RECIPES
async def test_a_recipe_subscribes_pings_and_reads_trades(documented, name, protocol):
    frames = []
    for symbol in documented[name].symbols:
        for number, price in enumerate(("101.5", "99.25", "100")):
            values = symbol, price, NOON // 10**6 + number, str(number)
            row = dict(zip(protocol["keys"], values, strict=True))
            frames.append(json.dumps(protocol["envelope"] | {"data": [row]}))
    await check_recipe(documented[name], protocol, frames)


@RECIPES
async def test_a_recipe_reads_its_venues_recorded_frames(documented, data, name, protocol):
    frames = (data / "frames" / protocol["file"]).read_text().splitlines()
    await check_recipe(documented[name], protocol, frames)


async def check_recipe(recipe, protocol, frames):
    rows = [row for frame in frames for row in json.loads(frame).get("data", [])]
    trades = [[row[key] for key in protocol["keys"]] for row in rows]
    clock = Clock(max(int(time) for _, _, time, _ in trades) * 10**6)
    async with Loopback() as venue:
        config = replace(recipe, url=venue.url, keepalive=replace(recipe.keepalive, every=0.01))
        async with reading(config, clock) as feed:
            await feed.until(lambda: protocol["ping"] in venue.received)
            await venue.send(protocol["pong"], protocol["error"], *frames)
            await feed.took(len(trades))
    assert [each for each in venue.received if each != protocol["ping"]] == protocol["sent"]
    for symbol in recipe.symbols:
        prices = [float(price) for each, price, _, _ in trades if each == symbol]
        assert feed.bar(symbol) == (min(prices), max(prices), prices[-1])
    assert feed.skips.keys() <= {"unknown_symbol"}
    assert "FOO" in feed.health.last_error
    assert venue.handshakes == 1


async def test_the_finnhub_recipe_skips_odd_lots_and_quotes_and_hides_the_token(documented, caplog):
    caplog.set_level(logging.INFO, "intgarch_stream")
    now, recipe = NOON + 3 * HOUR, documented["finnhub"]
    trades = [
        {"p": 410.0, "v": 100, "c": ["1"]},
        {"p": 410.3, "v": 40, "c": ["1", "12"]},
        {"p": 409.7, "v": 0},
        {"p": 410.1, "v": 200, "c": None},
    ]
    rows = [{"s": "MSFT", "t": now // 10**6 + n, **trade} for n, trade in enumerate(trades)]
    async with Loopback() as venue:
        config = replace(recipe, url=recipe.url.replace("wss://ws.finnhub.io", venue.url))
        async with reading(config, Clock(now)) as feed:
            error = {"type": "error", "msg": f"Subscribing to too many symbols with {TOKEN}"}
            await venue.send({"type": "ping"}, error, {"type": "trade", "data": rows})
            await feed.until(lambda: feed.engine.ticks == len(venue.received) == 2)
            feed.engine.clock.now += HOUR
            feed.engine.advance()
    assert venue.peers[0].request.path == f"/?token={TOKEN}"
    assert venue.received == [{"type": "subscribe", "symbol": name} for name in ("MSFT", "SPY")]
    assert (feed.bar("MSFT"), feed.skips["condition"]) == ((410.0, 410.1, 410.1), 2)
    assert "too many symbols" in feed.health.last_error
    assert TOKEN not in feed.health.last_error + caplog.text


@pytest.mark.parametrize(
    ("template", "messages"),
    [
        ("hello", ["hello"]),
        ("SUB {symbol}", ["SUB A", 'SUB B"']),
        ("SUB {symbols}", ['SUB A,B"']),
        ({"id": 1, "pairs": "{symbols}"}, [{"id": 1, "pairs": ["A", 'B"']}]),
    ],
)
def test_symbols_are_filled_into_subscriptions(template, messages):
    assert [each.message for each in subscriptions(template, ["A", 'B"'])] == messages


async def test_with_wrong_field_paths_the_frame_is_shown_once(caplog):
    caplog.set_level(logging.INFO, "intgarch_stream")
    config = {"subscribe": ["hello"], "guard": False}
    async with Loopback() as venue, reading(venue.config("ABC", **config), Clock(NOON)) as feed:
        await venue.send({"s": "ABC", "p": 1}, {"s": "ABC", "p": 2}, "not json", tick(3))
        await feed.took(1)
    assert re.findall("frame with no tick: (.*)", caplog.text) == ['{"s": "ABC", "p": 1}']
    assert feed.skips == {"malformed": 1}


@pytest.mark.parametrize(
    ("template", "messages"),
    [
        ({"params": ["{symbol_lower}@t"]}, [{"params": ["a@t", "b@t"]}, {"params": ["c@t"]}]),
        ({"args": [{"id": "{symbol}"}]}, [{"args": [{"id": s} for s in b]} for b in ("AB", "C")]),
        ({"ids": "{symbols}"}, [{"ids": ["A", "B"]}, {"ids": ["C"]}]),
        ("sub {symbols_lower}", ["sub a,b", "sub c"]),
        ({"id": "{symbol}"}, [{"id": "A"}, {"id": "B"}, {"id": "C"}]),
        ({"op": "login"}, [{"op": "login"}]),
    ],
)
def test_symbols_are_batched_where_a_message_can_hold_several(template, messages):
    assert [each.message for each in subscriptions(template, ["A", "B", "C"], 2)] == messages


async def test_while_subscriptions_are_paced_the_first_symbols_are_read_and_kept_alive(
    monkeypatch, caplog
):
    monkeypatch.setattr(connection, "_LONGEST_WAIT_FOR_LAST_SYMBOL_SECONDS", 0.4)
    symbols = [f"S{n}" for n in range(500)]
    keys = {
        "subscribe": ["login", "{symbol}"],
        "keepalive": KeepaliveConfig("ping", 0.1),
        "silence": 0.4,
    }
    started = time.monotonic()
    async with (
        Loopback() as venue,
        reading(venue.config(*symbols, guard=False, **keys), Clock(NOON)) as feed,
    ):
        await feed.until(lambda: "S2" in venue.received)
        assert time.monotonic() - started >= 0.89
        await venue.send(tick(5) | {"symbol": "S0"})
        await feed.took(1)
        tracks = feed.engine.checkpoint(symbols, changed_only=False)
        assert [tracks[each].outage_since is None for each in ("S0", "S499")] == [True, False]
        assert ("ping" in venue.received, feed.health.reconnects) == (True, 0)
    assert re.search(r"subscribed in 1[45]\d s.*`subscribe_batch`", caplog.text)


async def test_one_sided_quotes_in_lower_case_keep_their_other_side():
    keys = {"subscribe": ["{symbol_lower}"], "fields": FieldPaths(bid="b", ask="a"), "guard": False}
    quote = {"symbol": "abc", "time": NOON}
    async with Loopback() as venue, reading(venue.config("ABC", **keys), Clock(NOON)) as feed:
        await venue.send(quote | {"b": 100, "a": 102}, quote | {"a": 104})
        await feed.took(2)
        assert feed.bar("ABC") == (101, 102, 102)


async def test_the_answer_to_a_login_is_logged_without_its_secrets(caplog):
    caplog.set_level(logging.INFO)
    answer = {"event": "welcome", "apiKey": "hunter-one", "data": {"session_id": "hunter-two"}}
    async with Loopback() as venue, reading(venue.config("ABC", subscribe=["hi"])) as feed:
        await venue.send(answer)
        await feed.until(lambda: "welcome" in caplog.text)
    assert "hunter" not in caplog.text


async def test_the_answers_for_many_symbols_do_not_hide_a_later_notice(caplog):
    caplog.set_level(logging.INFO)
    answers = [{"event": "subscribed", "channel": f"trades.S{n}"} for n in range(200)]
    async with Loopback() as venue, reading(venue.config("ABC", subscribe=["hi"])) as feed:
        await venue.send(*answers, {"event": "notice", "text": "moving in May"})
        await feed.until(lambda: "moving in May" in caplog.text)
    assert caplog.text.count("trades.S") == 10


@pytest.mark.parametrize("change", [{"price": None}, {"price": {"last": 5}}, {"time": "soon"}])
async def test_ticks_that_stop_being_readable_are_an_outage(change):
    async with Loopback() as venue, reading(venue.config("ABC", silence=0.2), Clock(NOON)) as feed:
        await venue.send(tick(5))
        for _ in range(200):
            if not feed.health.reconnects:
                broadcast(venue.peers, json.dumps(tick(5) | change))
                await asyncio.sleep(0.02)
        assert feed.health.reconnects


async def test_a_venue_that_answers_in_lower_case_reaches_the_configured_symbol():
    async with Loopback() as venue:
        config = venue.config("ABC", subscribe=["{symbol_lower}"], guard=False)
        async with reading(config, Clock(NOON)) as feed:
            await venue.send(tick(5) | {"symbol": "abc"}, tick(6))
            await feed.took(2)
            assert (venue.received, feed.bar("ABC")) == (["abc"], (5, 6, 6))


async def test_each_new_kind_of_frame_is_logged_once_however_often_the_feed_reconnects(caplog):
    caplog.set_level(logging.INFO)
    beats = [{"event": "heartbeat", "at": n} for n in range(5)]
    notice = {"event": "notice", "at": "this port is retired in May"}
    async with (
        Loopback() as venue,
        reading(venue.config("ABC", subscribe=["hello"]), Clock(NOON)) as feed,
    ):
        await venue.send(*beats, tick(5))
        await feed.took(1)
        venue.cut()
        await feed.connected(reconnects=1)
        await venue.send(*beats, notice, notice, tick(5))
        await feed.took(2)
    shown = re.findall("frame with no tick: (.*)", caplog.text)
    assert list(map(json.loads, shown)) == [beats[0], notice]


async def test_a_feed_whose_frames_are_all_malformed_is_not_ready_until_a_tick_comes():
    async with Loopback() as venue, reading(venue.config("ABC"), Clock(NOON)) as feed:
        shown = SimpleNamespace(name="desk", role="active", health=feed.health, engines=[])
        await venue.send(*[{"s": "ABC", "p": 5}] * 3)
        await feed.until(lambda: feed_problem(shown))
        venue.cut()
        await feed.connected(reconnects=1)
        assert feed_problem(shown).startswith("The feed desk cannot read its frames.")
        await venue.send(tick(5), *["junk"] * 5)
        await feed.until(lambda: not feed_problem(shown))


async def test_the_bridge_passes_trades_on_and_its_exit_is_an_outage():
    port = free_port()
    script = example("feeds.md", "async def trades").replace("8765", str(port))
    config = FeedConfig("generic", symbols=("ABC",), url=f"ws://127.0.0.1:{port}", guard=False)
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as bridge:
        async with reading(config, Clock(NOON), longest_retry_seconds=0.05) as feed:
            for price in (101.5, 99, 100):
                bridge.stdin.write(f"ABC,{price},{NOON // MILLISECOND}\n".encode())
            bridge.stdin.close()
            await feed.until(lambda: not feed.health.connected)
            assert (feed.engine.ticks, feed.bar("ABC")[:2]) == (3, (99, 101.5))
    assert bridge.returncode == 0
