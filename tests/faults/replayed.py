"""A feed that replays, while the service, its worker, Redis and the feed are broken."""

import asyncio
import contextlib
import os
import signal
from pathlib import Path

import redis
from websockets.exceptions import ConnectionClosed

from tests.faults.common import Round, paused
from tests.support.loopback import Loopback
from tests.support.prices import made_ticks
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer
from tests.support.reference import group_by_day, reference_volatility
from tests.support.service import ServiceProcess, exported, latest

DAY = 86_400_000
DAYS_PER_FAULT = 5
REPLAYED_DAYS = 20
"""How far back the feed starts on each connection. It waits for a service further behind."""


class ReplayingFeed(Loopback):
    """Time passes whether or not anyone listens, and each connection begins in the past."""

    def __init__(self, ticks):
        super().__init__()
        self.ticks = ticks
        self.head = 0

    async def greet(self, peer):
        since = self.ticks[max(self.head - 1, 0)][0] - REPLAYED_DAYS * DAY
        sent = next(at for at, (time, _) in enumerate(self.ticks) if time >= since)
        with contextlib.suppress(ConnectionClosed):
            while peer.close_code is None:
                news, sent = self.ticks[sent : self.head], self.head
                if news:
                    await self.send(
                        [{"symbol": "BTC", "price": p, "time": t} for t, p in news], to=peer
                    )
                await asyncio.sleep(0.01)


class ReplayedRound(Round):
    FAULTS = (
        *("kill_service", "kill_worker", "kill_redis"),
        *("cut_feed", "pause_service", "pause_redis"),
    )

    def __init__(self, feed, server, seed):
        super().__init__(feed, server, seed)
        self.service = None
        self.allowed = 0
        """The ticks that may be sent so far, which spreads the faults over all of them."""

    def closed_days(self):
        with contextlib.suppress(redis.RedisError):
            return self.server.client.strlen("intgarch:bars:{BTC}") // 38
        return 0

    async def pass_time(self):
        ticks = self.feed.ticks
        while True:
            closed = await asyncio.to_thread(self.closed_days)
            furthest = ticks[0][0] + (closed + REPLAYED_DAYS - 2) * DAY
            head = min(self.feed.head + 16, self.allowed)
            if head and ticks[head - 1][0] < furthest:
                self.feed.head = head
            await asyncio.sleep(0.02)

    async def break_things(self, count):
        share = (len(self.feed.ticks) - self.allowed) // (count + 1)
        for fault in self.shuffled(count):
            self.allowed += share
            # Most faults find the service at work; the rest find it still recovering.
            if self.random.random() < 0.8:
                await eventually(self.connected)
            await asyncio.sleep(self.random.uniform(0, 1))
            await self.inflict(fault)
        self.allowed = len(self.feed.ticks)

    def connected(self):
        return self.feed.peers and self.feed.peers[-1].close_code is None

    def workers(self):
        pid = self.service.process.pid
        return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()

    async def kill_service(self, seconds):
        self.service.kill()
        await asyncio.sleep(seconds / 4)
        self.service.start()

    async def kill_worker(self, seconds):
        for pid in await eventually(self.workers):
            os.kill(int(pid), signal.SIGKILL)

    async def pause_service(self, seconds):
        with paused(self.service.process):
            await asyncio.sleep(seconds)


async def run_replayed_round(folder, faults, seed):
    """Raise unless the outcome is that of an undisturbed run. Returns a line that reports it."""
    ticks = made_ticks(days=40 + faults * DAYS_PER_FAULT, per_day=150, seed=seed)
    *expected, (last_day, _) = group_by_day(ticks).items()
    async with ReplayingFeed(ticks) as feed:
        with RedisServer(folder / "redis", "--appendonly", "yes") as server:
            chaos = ReplayedRound(feed, server, seed)
            config = chaos.configure(
                folder,
                {"venue": "generic", "url": feed.url, "symbols": ["BTC"], "clock": "event"},
                refit={"min_days": 30, "schedule": "* * * * * *"},
            )
            with ServiceProcess(config) as service:
                chaos.service = service
                chaos.allowed = len(ticks) * 35 // (len(expected) + 1)
                async with asyncio.TaskGroup() as tasks:
                    chores = [
                        tasks.create_task(each) for each in (chaos.pass_time(), chaos.listen())
                    ]
                    await eventually(lambda: latest(server.client, "BTC").get("status") == "ok")
                    await chaos.break_things(faults)
                    await eventually(lambda: latest(server.client, "BTC")["day"] == last_day, 150)
                    await chaos.until_none_is_left()
                    for chore in chores:
                        chore.cancel()
                await asyncio.to_thread(service.stop)
            messages = _check(server, expected, chaos.checked_messages())
    return (
        f"On a feed that replays, {chaos.summary()}: all {len(expected)} bars are right and whole, "
        f"and none of {messages} messages was repeated."
    )


def _check(server, expected, messages):
    bars = exported(server.url)
    right = [("BTC", day, *prices, False) for day, prices in expected]
    assert bars == right, f"stored {set(bars) - set(right)} for {set(right) - set(bars)}"
    closes = [message["as_of"] for message in messages if message["reason"] == "close"]
    assert closes == [day for day, _ in expected[1:]]
    assert {message["reason"] for message in messages} == {"close", "refit"}
    reference = reference_volatility([bar[2:4] for bar in bars], messages[-1]["params"])
    assert abs(messages[-1]["volatility"] / reference - 1) < 1e-9
    return len(messages)
