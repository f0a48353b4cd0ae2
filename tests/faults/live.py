"""A holder and a standby on the wall clock, with a feed that never replays and short days.

Ticks are really lost here, so each bar must be right or else flagged.
"""

import asyncio
import signal

from intgarch.units import DAY, SECOND
from intgarch_stream.config.schema import RedisConfig
from intgarch_stream.store.store import open_store
from intgarch_stream.store.symbols.records import read_bars
from tests.faults.common import Round, paused
from tests.support.host_clock import HostClock
from tests.support.live_feed import LiveFeed
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer
from tests.support.service import latest

DAY_SECONDS = 0.4


class LiveRound(Round):
    FAULTS = (
        *("skew_clock", "step_clock", "suspend", "hand_over"),
        *("kill_holder", "cut_feed", "kill_redis", "pause_redis"),
    )

    def __init__(self, feed, server, seed, clock):
        super().__init__(feed, server, seed)
        self.clock, self.services = clock, []
        self.skew = 0

    async def break_things(self, count):
        for fault in self.shuffled(count):
            await eventually(self.connected)
            await asyncio.sleep(self.random.uniform(0, 0.8))
            await self.inflict(fault)
        self.clock.set_error(0)

    async def holder(self):
        return await eventually(lambda: next(filter(self._is_connected, self.services), None))

    async def skew_clock(self, seconds):
        """The error stays through the faults that follow."""
        self.skew = self.random.choice([-10, -3, -0.3, 0, 0, 0.3, 1]) * SECOND
        if self.lasts_long("skew_clock"):
            self.clock.set_error(-10 * SECOND)
            await self.until_shown("clock_slow")
        self.clock.set_error(self.skew)

    async def step_clock(self, seconds):
        self.clock.set_error(self.random.choice([-3650, -2, 2, 30, 3650]) * DAY)
        await asyncio.gather(asyncio.sleep(seconds), self.until_shown("clock_leapt"))
        self.clock.set_error(self.skew)

    async def suspend(self, seconds):
        """For longer than a day. The connection may outlive it, and the standby may take over."""
        with paused((await self.holder()).process):
            await asyncio.sleep(DAY_SECONDS / 2 + seconds)
            if self.random.random() < 0.5:
                self.feed.cut()
            await asyncio.sleep(DAY_SECONDS / 2 + seconds)

    async def hand_over(self, seconds):
        holder = await self.holder()
        assert await asyncio.to_thread(holder.stop) == 0, holder.log
        holder.start()

    async def kill_holder(self, seconds):
        holder = await self.holder()
        holder.stop(signal.SIGKILL)
        holder.start()

    def connected(self):
        return self.feed.listeners()

    def _is_connected(self, service):
        return service.has_port(*(peer.remote_address[1] for peer in self.feed.listeners()))


async def run_live_round(folder, faults, seed):
    """Raise unless each bar is right or flagged. Returns a line that reports the outcome."""
    clock = HostClock(folder, int(DAY_SECONDS * SECOND))
    async with LiveFeed(clock.days, ["BTC", "ETH"], seed) as feed:
        with RedisServer(folder / "redis", "--appendonly", "yes") as server:
            chaos = LiveRound(feed, server, seed, clock)
            for name in "first", "second":
                config = chaos.configure(folder / name, feed.keys(), refit={"schedule": None})
                chaos.services.append(clock.service(config))
            with chaos.services[0] as first, chaos.services[1] as second:
                listening = asyncio.create_task(chaos.listen())
                await eventually(lambda: latest(server.client, "BTC"))
                await chaos.break_things(faults)
                # The service must be back to whole bars on the true day, not stuck in the future.
                today = str(feed.today().day)
                await eventually(lambda: _is_whole_since(latest(server.client, "BTC"), today))
                assert latest(server.client, "BTC")["as_of"] <= str(feed.today().day)
                await chaos.until_none_is_left()
                listening.cancel()
                await asyncio.gather(*(asyncio.to_thread(each.stop) for each in (first, second)))
            bars, messages = await _stored(server), chaos.checked_messages()
    assert not (wrong := feed.wrong(bars)), [(bar, feed.bars[bar[:2]]) for bar in wrong]
    flagged = sum(bar[-1] for bar in bars)
    return (
        f"On the wall clock, {chaos.summary()}: {len(bars) - flagged} bars are right and whole, "
        f"{flagged} are flagged, and none of the last {len(messages)} messages was repeated."
    )


async def _stored(server):
    async with open_store(RedisConfig(server.url)) as store:
        series = [await read_bars(store, symbol) for symbol in await store.symbols()]
    days = ((bars.symbol, *bars.bar(at)) for bars in series for at in range(len(bars)))
    return [(symbol, str(day), *rest) for symbol, day, *rest in days]


def _is_whole_since(message, day):
    return message["as_of"] > day and "partial_day" not in message["flags"]
