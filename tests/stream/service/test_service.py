"""The whole service in this process, on real sockets and Redis, with an injected clock."""

import asyncio
import json
from contextlib import asynccontextmanager
from datetime import UTC, date, datetime

import pytest
from aiohttp import web

from intgarch.errors import IntGarchError
from intgarch.files import write_bars
from intgarch.market.bars import Bar
from intgarch.units import DAY, HOUR, MINUTE, SECOND, to_nanoseconds
from intgarch_stream.chores import real_pause
from intgarch_stream.config.schema import Config
from intgarch_stream.problems import Kind
from intgarch_stream.service.service import Service
from intgarch_stream.store.symbols.records import read_bars
from tests.support.exchanges import CoinbaseExchange
from tests.support.loopback import Clock, Loopback
from tests.support.made_bars import made_bars
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer
from tests.support.service import history, latest, until_heard

pytestmark = pytest.mark.usefixtures("files_are_finished")

BARS = made_bars(800)
TODAY = date(2022, 3, 11)
MIDNIGHT = to_nanoseconds(datetime(2022, 3, 11, tzinfo=UTC))
PRICE = round(BARS.close[-1], 2)


@asynccontextmanager
async def running(store, clock, *feeds):
    service = Service(Config(feeds), store, clock)
    task = asyncio.create_task(service.run())
    try:
        await eventually(
            lambda: service.feeds[0].health.connected or (task.done() and task.result())
        )
        yield service
    finally:
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task


async def published(server, symbol="ABC", **fields):
    await eventually(lambda: latest(server.client, symbol).items() >= fields.items())
    return latest(server.client, symbol)


@pytest.fixture
def clock():
    return Clock(MIDNIGHT + 9 * HOUR)


class TestWithCandles:
    @pytest.fixture
    async def coinbase(self, clock):
        async with CoinbaseExchange("ABC", clock=clock) as exchange:
            for age, bar in enumerate(map(BARS.bar, range(-1, -801, -1)), 1):
                start = MIDNIGHT - age * DAY
                exchange.trades["ABC"] += [(start + n * HOUR, p) for n, p in enumerate(bar[1:4])]
            yield exchange

    async def trade(self, coinbase, service, price, **options):
        coinbase.clock.now += MINUTE
        ticks = service.feeds[0].ticks
        await coinbase.trade("ABC", (coinbase.clock(), price), **options)
        await eventually(lambda: options or service.feeds[0].ticks > ticks)

    async def test_a_new_user_gets_a_fitted_forecast_from_paged_candles(
        self, store, server, coinbase, clock
    ):
        coinbase.trades["ABC"] += [(MIDNIGHT, PRICE), (MIDNIGHT + HOUR, PRICE + 1)]
        async with running(store, clock, coinbase.config("ABC")):
            await published(server, status="ok")
        [only] = history(server.client, "ABC")
        assert (only["reason"], only["day"]) == ("load", str(TODAY))
        assert (await read_bars(store, "ABC")).low.tolist() == BARS.low.tolist()

    async def test_a_late_start_and_a_cut_across_the_high_end_in_the_right_bar(
        self, store, server, coinbase, clock
    ):
        coinbase.trades["ABC"].append((MIDNIGHT + HOUR, PRICE - 2))
        async with running(store, clock, coinbase.config("ABC")) as service:
            [feed] = service.feeds
            await published(server, status="ok")
            await self.trade(coinbase, service, PRICE)
            coinbase.cut()
            await self.trade(coinbase, service, PRICE + 3, lost=True)
            await eventually(lambda: feed.health.reconnects and feed.health.connected)
            await self.trade(coinbase, service, PRICE + 1)
            await eventually(lambda: not feed.engines[0].repairs_needed())
            clock.now = MIDNIGHT + DAY + 5 * SECOND
            message = await published(server, as_of=str(TODAY))
        assert (message["reason"], message["flags"]) == ("close", [])
        assert message["bar"] == {"low": PRICE - 2, "high": PRICE + 3, "close": PRICE + 1}

    async def test_a_day_that_could_not_be_repaired_is_flagged_and_then_corrected(
        self, store, server, coinbase, clock
    ):
        async with running(store, clock, coinbase.config("ABC")) as service:
            await published(server, status="ok")
            coinbase.faults += [web.Response(status=400) for _ in range(100)]
            await self.trade(coinbase, service, PRICE)
            await self.trade(coinbase, service, PRICE + 3, lost=True)
            await self.trade(coinbase, service, PRICE + 1)
            clock.now = MIDNIGHT + DAY + 5 * SECOND
            closed = await published(server, as_of=str(TODAY))
            assert (closed["flags"], closed["bar"]["high"]) == (["partial_day"], PRICE + 1)
            coinbase.faults.clear()
            await eventually(
                lambda: (
                    setattr(clock, "now", clock.now + SECOND)
                    or latest(server.client, "ABC")["revision"]
                )
            )
        corrected = history(server.client, "ABC")[2]
        assert (corrected["reason"], corrected["flags"], corrected["bar"]["high"]) == (
            "correction",
            [],
            PRICE + 3,
        )

    async def test_days_missed_while_down_are_filled_in_from_candles(
        self, store, server, coinbase, clock
    ):
        async with running(store, clock, coinbase.config("ABC")):
            await published(server, status="ok")
        coinbase.trades["ABC"] += [(MIDNIGHT + n * 12 * HOUR, PRICE + n) for n in range(6)]
        clock.now += 3 * DAY
        async with running(store, clock, coinbase.config("ABC")):
            message = await published(server, as_of="2022-03-13")
        assert (message["status"], message["flags"]) == ("ok", [])
        assert (await read_bars(store, "ABC")).full_bar(-3) == Bar(
            TODAY, PRICE, PRICE + 1, PRICE + 1
        )

    async def test_an_emptied_redis_is_filled_again_from_memory_and_the_venue(
        self, store, server, coinbase, clock
    ):
        async with running(store, clock, coinbase.config("ABC")) as service:
            before, heard = await published(server, status="ok"), []
            service.context.problems.subscribe(heard.append)
            server.client.flushall()
            after = await published(server, revision=1)
            await eventually(lambda: not service.context.problems.open(Kind.history_lost))
        assert [bool(n.after) for n in heard if n.kind is Kind.history_lost] == [True, False]
        assert (after["flags"], after["volatility"]) == ([], pytest.approx(before["volatility"]))
        assert len(await read_bars(store, "ABC")) == 800

    async def test_a_fatal_error_stops_its_feed_and_no_other(
        self, store, server, coinbase, clock, caplog
    ):
        async with Loopback() as desk:
            desk.refusals.append((401, {}))
            async with running(store, clock, coinbase.config("ABC"), desk.config("XYZ")) as service:
                await eventually(lambda: service.feeds[1].role == "stopped")
                await published(server, status="ok")
                assert service.feeds[0].role == "active"
            desk.refusals.append((401, {}))
            with pytest.raises(IntGarchError, match="Every feed has stopped"):
                await Service(Config((desk.config("XYZ"),)), store, clock).run()
        assert "401" in caplog.text


async def test_a_server_that_restarts_while_the_market_is_shut_spoils_no_day(store, server, clock):
    async with Loopback() as desk:
        feed = desk.config("ABC", calendar="XNYS", guard=False)
        async with running(store, clock, feed) as service:
            clock.now = MIDNIGHT + 21 * HOUR - SECOND
            await desk.send([{"symbol": "ABC", "price": p, "time": clock()} for p in (10, 11)])
            await eventually(lambda: service.feeds[0].ticks == 2)
            clock.now += 10 * HOUR
            await eventually(lambda: server.client.exists("intgarch:bars:{ABC}"))
            await until_heard(service.feeds[0].engines[0], ["ABC"], clock() - HOUR)
            desk.cut()
            await eventually(lambda: service.feeds[0].health.reconnects)
    assert (await read_bars(store, "ABC")).full_bar(0) == Bar(TODAY, 10, 11, 11, partial=False)


@pytest.mark.parametrize(
    ("text", "loaded"),
    [
        ("day,low,high\n2022-03-01,1,2\n2022-03-02,1,2\n", True),
        ("symbol,day,low,high\nETH,2022-03-01,1,2\nETH,2022-03-02,1,2\n", False),
    ],
)
async def test_a_lone_symbol_takes_any_history_file_but_anothers(
    store, server, clock, tmp_path, caplog, text, loaded
):
    (tmp_path / "prices.csv").write_text(text)
    async with Loopback() as desk:
        feed = desk.config("ABC", history=(str(tmp_path / "prices.csv"),))
        async with running(store, clock, feed):
            await eventually(lambda: latest(server.client, "ABC") or "holds ETH" in caplog.text)
    assert bool(latest(server.client, "ABC")) is loaded


async def test_history_finds_a_symbol_in_another_spelling_but_prefers_its_own(
    store, server, clock, tmp_path
):
    days = {"BF.B": (1, 2), "BRK-B": (1, 2), "BRK.B": (3, 4), "brk-b": (7, 8)}
    rows = (f"{symbol},2022-03-0{day},1,2\n" for symbol in days for day in days[symbol])
    (tmp_path / "prices.csv").write_text("symbol,day,low,high\n" + "".join(rows))
    async with Loopback() as desk:
        feed = desk.config("BF-B", "BRK-B", history=(str(tmp_path / "prices.csv"),))
        async with running(store, clock, feed):
            await eventually(lambda: latest(server.client, "BRK-B"))
            assert await store.symbols() == ["BF-B", "BRK-B"]
            assert (await read_bars(store, "BRK-B")).day[-1].item().day == 2


async def test_a_namesake_feed_with_other_symbols_is_warned_of(store, server, clock, caplog):
    async with Loopback() as desk, running(store, clock, desk.config("ABC")):
        await eventually(lambda: server.client.hexists("intgarch:checkpoint:{generic}", "ABC"))
        second = asyncio.create_task(Service(Config((desk.config("XYZ"),)), store, clock).run())
        await eventually(lambda: "quite other symbols, such as ABC" in caplog.text)
        second.cancel()
        await asyncio.gather(second, return_exceptions=True)


async def test_a_redis_that_evicts_is_a_problem_until_it_is_set_right(store, server, caplog):
    async def hurried(seconds, wake):
        await real_pause(seconds and min(seconds, 0.01), wake)

    server.client.config_set("maxmemory-policy", "allkeys-lru")
    service = Service(Config(()), store, pause=hurried)
    task = asyncio.create_task(service.run())
    (problem,) = await eventually(service.context.problems.open)
    server.client.config_set("maxmemory-policy", "noeviction")
    await eventually(lambda: not service.context.problems.open())
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
    assert (problem.kind, caplog.text.count("allkeys-lru")) == ("redis_evicts", 1)


class TestWhenRedisFails:
    @pytest.fixture
    def server(self, tmp_path):
        with RedisServer(tmp_path / "redis", "--appendonly", "yes") as running:
            yield running

    @pytest.fixture
    async def desk(self, tmp_path):
        async with Loopback() as desk:
            with (tmp_path / "past.csv").open("w") as file:
                write_bars([BARS], file)
            desk.feed = desk.config(
                "ABC", "XYZ", name="desk", clock="event", guard=False, history=(file.name,)
            )
            yield desk

    async def send_days(self, desk, service, days):
        """Day n trades at PRICE and PRICE + n + 1, and all but the last of them close."""
        ticks = [
            {"symbol": symbol, "price": price, "time": (MIDNIGHT + n * DAY + hour * HOUR) // SECOND}
            for n in days
            for hour, price in [(1, PRICE), (2, PRICE + n + 1)]
            for symbol in ("ABC", "XYZ")
        ]
        before = service.feeds[0].ticks
        await desk.send(ticks)
        await eventually(lambda: service.feeds[0].ticks == before + len(ticks))

    @pytest.mark.parametrize("fault", ["down", "full"])
    async def test_ticks_are_read_meanwhile_and_closes_catch_up_in_order(
        self, store, server, desk, clock, fault
    ):
        async with running(store, clock, desk.feed) as service:
            await published(server, reason="load")
            server.kill() if fault == "down" else server.client.config_set("maxmemory", 1)
            await self.send_days(desk, service, range(6))
            await eventually(
                lambda: (
                    {"down": "reached", "full": "full"}[fault]
                    in (service.redis_monitor.error or "")
                )
            )
            server.start() if fault == "down" else server.client.config_set("maxmemory", 0)
            await published(server, as_of="2022-03-15")
            await eventually(lambda: service.redis_monitor.error is None)
        closes = history(server.client, "ABC")[1:]
        assert [(m["reason"], m["bar"]["high"]) for m in closes] == [
            ("close", PRICE + n + 1) for n in range(5)
        ]

    async def test_emptied_it_gets_back_the_open_day_and_the_files_history(
        self, store, server, desk, clock
    ):
        async with running(store, clock, desk.feed) as service:
            await self.send_days(desk, service, range(3))
            await published(server, as_of="2022-03-12")
            server.client.flushall()
            assert (await published(server, revision=1))["flags"] == []
            await eventually(lambda: server.client.hexists("intgarch:checkpoint:{desk}", "ABC"))
        assert len(await read_bars(store, "ABC")) == 802
        open_day = json.loads(server.client.hget("intgarch:checkpoint:{desk}", "ABC"))["tallies"][
            -1
        ]
        assert open_day[:3] == ["2022-03-13", PRICE, PRICE + 3]

    async def test_a_corrupt_symbols_days_wait_for_it_across_a_restart(
        self, store, server, desk, clock, caplog
    ):
        server.client.set("intgarch:record:{XYZ}", "nonsense")
        async with running(store, clock, desk.feed) as service:
            await self.send_days(desk, service, range(4))
            await published(server, as_of="2022-03-13")
        assert caplog.text.count("XYZ is corrupt") == 1
        assert server.client.getdel("intgarch:record:{XYZ}") == b"nonsense"
        async with running(store, clock, desk.feed):
            await published(server, "XYZ", as_of="2022-03-13")
        assert (await read_bars(store, "XYZ")).high.tolist() == [PRICE + 1, PRICE + 2, PRICE + 3]
