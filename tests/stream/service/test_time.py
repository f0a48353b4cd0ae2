"""`intgarch run` as a real process, on a host whose clock is wrong or which is suspended."""

import asyncio
import signal
import time
from contextlib import asynccontextmanager

import pytest
from aiohttp import web

from intgarch.market.calendars import get_calendar
from intgarch.units import DAY, HOUR, MINUTE, SECOND
from intgarch_stream.config.schema import Config
from intgarch_stream.feeds.venues.coinbase import Coinbase
from intgarch_stream.service.service import Service
from intgarch_stream.store.symbols.records import read_bars
from tests.support.exchanges import CoinbaseExchange, rfc_3339
from tests.support.host_clock import HostClock
from tests.support.live_feed import LiveFeed
from tests.support.loopback import Clock, Loopback
from tests.support.moments import MIDNIGHT
from tests.support.processes import eventually
from tests.support.service import history, latest, until_heard, write_config
from tests.support.stock_venues import KEY, SECRET, AlpacaMarket, new_york

YEARS = 3650 * DAY


async def stored(store, symbol="ABC"):
    bars = await read_bars(store, symbol)
    return [bars.full_bar(at) for at in range(len(bars))]


def generic(desk, name, *symbols, **keys):
    own = {"name": name, "venue": "generic", "url": desk.url, "symbols": list(symbols)}
    return own | {"guard": False, "grace": "200ms"} | keys


def ticks(symbol, *trades):
    return [{"symbol": symbol, "price": price, "time": stamp} for price, stamp in trades]


async def until_saved(server, feed, symbol, text):
    key = f"intgarch:checkpoint:{{{feed}}}"
    await eventually(lambda: text.encode() in (server.client.hget(key, symbol) or b""))


async def until_saved_again(server, feed):
    """Wait for a checkpoint that was begun after this call."""
    beats = set()

    def has_three():
        beats.add(server.client.hget(f"intgarch:checkpoint:{{{feed}}}", "{beat}"))
        return len(beats) == 3

    await eventually(has_three)


async def test_slow_clocks_leaps_and_refused_ticks_give_right_or_flagged_bars(
    server, store, tmp_path
):
    """One service, since starting it costs more than all the rest."""
    clock, midnight = HostClock(tmp_path), get_calendar("24/7").day_at(time.time_ns()).end
    error = midnight - HOUR - time.time_ns()
    clock.set_error(error)
    async with Loopback() as wall, Loopback() as event:
        feeds = (
            generic(wall, "wall", "SLOW", "REFUSED", "OLD", outage_tolerance="24h"),
            generic(event, "event", "ABC", "WRONG", clock="event"),
        )
        with clock.service(write_config(tmp_path, server.url, *feeds)) as service:
            await eventually(lambda: wall.peers and event.peers)
            ahead, start = time.time_ns() + error + 10 * SECOND, midnight - 2 * DAY
            await wall.send(
                ticks("SLOW", (100, ahead), (85, ahead + 1)),
                ticks("REFUSED", (100, ahead), *((85, ahead + 5 * DAY + n) for n in range(10))),
                ticks("OLD", (1, ahead - 15_000 * DAY), (100, ahead), (101, ahead + 1)),
            )
            await event.send(
                ticks("ABC", (100, start)),
                ticks("WRONG", (1, start + YEARS), (1, start + YEARS + 1)),
                ticks("ABC", (85, start + HOUR), (90, start + DAY + HOUR)),
            )
            await until_saved(server, "wall", "OLD", "101")

            clock.set_error(error + YEARS)
            await eventually(lambda: "has leapt" in service.log)
            await until_saved_again(server, "wall")
            clock.set_error(error)
            assert not server.client.exists("intgarch:bars:{SLOW}")

            clock.set_error(error + HOUR + SECOND)
            await wall.send(ticks("SLOW", (90, time.time_ns() + error + HOUR + SECOND)))
            await eventually(lambda: server.client.scard("intgarch:symbols") == 4)
            await asyncio.to_thread(service.stop)
    assert [[bar[1:5] for bar in await stored(store, s)] for s in ("SLOW", "OLD", "ABC")] == [
        [(85, 100, 85, False)],
        [(100, 101, 101, False)],
        [(85, 100, 85, False)],
    ]
    assert [bar[1:5] for bar in await stored(store, "REFUSED")] == [(100, 100, 100, True)]


@pytest.mark.parametrize("transport", ["websockets", "picows"])
async def test_a_quiet_day_closes_whole_and_one_cut_off_by_a_suspend_does_not(
    server, store, tmp_path, transport
):
    clock = HostClock(tmp_path, day_length=SECOND)

    async def in_the_middle_of_a_day():
        day = clock.days.day_after(feed.today().day)
        await asyncio.sleep((day.start - time.time_ns()) / SECOND + 0.4)
        return day.day

    async with LiveFeed(clock.days, ["ABC"]) as feed:
        config = write_config(tmp_path, server.url, feed.keys(transport=transport))
        with clock.service(config) as service:
            await until_saved(server, "generic", "ABC", "tallies")
            await until_saved_again(server, "generic")
            quiet = await in_the_middle_of_a_day()
            prices, feed.prices = feed.prices, {}
            await eventually(lambda: server.client.exists("intgarch:bars:{ABC}"))
            await in_the_middle_of_a_day()
            feed.prices = prices

            cut_off = await in_the_middle_of_a_day()
            service.process.send_signal(signal.SIGSTOP)
            feed.muted = True
            await asyncio.sleep(2.5)
            service.process.send_signal(signal.SIGCONT)
            await eventually(lambda: latest(server.client, "ABC").get("as_of") == str(cut_off))
            await asyncio.to_thread(service.stop)
    bars = {bar.day: bar for bar in await stored(store)}
    assert not bars[quiet].partial
    assert 0.3 < bars[cut_off].missed < 0.9
    first = next(each for each in history(server.client, "ABC") if each["as_of"] == str(cut_off))
    assert "partial_day" in first["flags"]


async def test_across_a_restart_a_blip_stays_slight_and_a_cancelled_high_stays_gone(
    server, store, tmp_path
):
    clock, start = HostClock(tmp_path), new_york("12:00") // DAY * DAY - 2 * DAY
    clock.set_error(new_york("15:59") - time.time_ns())
    async with AlpacaMarket("MSFT") as market, Loopback() as desk:
        market.faults += [web.Response(status=400) for _ in range(100)]
        alpaca = {"venue": "alpaca", "url": f"{market.url}/v2/sip", "rest_url": market.rest_url}
        alpaca |= {"key": KEY, "secret": SECRET, "symbols": ["MSFT"], "outage_tolerance": "24h"}
        feeds = alpaca | {"guard": False}, generic(desk, "desk", "ABC", clock="event")
        with clock.service(write_config(tmp_path, server.url, *feeds)) as service:
            await eventually(lambda: desk.peers and len(market.received) == 2)
            await desk.send(ticks("ABC", (100, start), (101, start + HOUR)))
            for clock_time, price in [("10:00", 409), ("11:00", 412), ("12:00", 499)]:
                await market.trade(clock_time, price)
            cancel = {"T": "x", "S": "MSFT", "p": 499, "a": "C", "t": rfc_3339(new_york("12:01"))}
            await market.send([cancel])
            await until_saved(server, "alpaca", "MSFT", "partial")
            await until_saved(server, "desk", "ABC", "101")
            await asyncio.to_thread(service.stop)
            clock.set_error(new_york("18:00") - time.time_ns())
            service.start()
            await eventually(lambda: len(desk.peers) == 2)
            await desk.send(ticks("ABC", (99, start + HOUR + 2 * MINUTE), (99, start + DAY + HOUR)))
            await eventually(lambda: server.client.scard("intgarch:symbols") == 2)
            await asyncio.to_thread(service.stop)
    assert [bar[1:6] for bar in await stored(store, "MSFT")] == [(409, 412, 412, True, None)]
    # Two minutes, rounded up to the 250th of a day in which shares are stored.
    assert [bar[1:6] for bar in await stored(store)] == [(99, 101, 99, True, 1 / 250)]


async def test_a_restarted_service_keeps_one_symbols_outage_to_that_symbol(store, monkeypatch):
    """In this process, so that each symbol can have a connection of its own."""

    async def trade_at(now, *symbols):
        async def trade():
            for symbol in symbols:
                await venue.trade(symbol, (now, 100))

        clock.now = now
        await until_heard(feed.engines[0], symbols, now, trade)

    @asynccontextmanager
    async def running():
        service = Service(Config((venue.config("ABC", "XYZ"),)), store, clock)
        task = asyncio.create_task(service.run())
        try:
            await eventually(lambda: service.feeds[0].health.connected == 2)
            yield service.feeds[0]
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)

    for name, value in [("symbols_per_connection", 1), ("seconds_between_connects", 0)]:
        monkeypatch.setattr(Coinbase, name, value)
    monkeypatch.setattr(Coinbase, "candles", lambda *_: None)
    monkeypatch.setattr(Coinbase, "first_retry_seconds", 60)
    clock = Clock(MIDNIGHT - MINUTE)
    async with CoinbaseExchange("ABC", "XYZ", clock=clock) as venue:
        async with running() as feed:
            await trade_at(MIDNIGHT + 6 * HOUR, "ABC", "XYZ")
            venue.subscribers["XYZ"].transport.abort()
            await eventually(lambda: feed.health.connected == 1)
            await trade_at(MIDNIGHT + 12 * HOUR, "ABC")
        clock.now += HOUR
        async with running() as feed:
            missed = [feed.engines[0].open_bar(symbol).missed for symbol in ("ABC", "XYZ")]
    assert missed == pytest.approx([1 / 24, 7 / 24], abs=1e-4)
