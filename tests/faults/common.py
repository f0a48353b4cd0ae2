"""What both rounds of faults do to Redis and to processes, and how they check the messages."""

import asyncio
import contextlib
import json
import random
import signal
from collections import Counter

import aiohttp
import redis
import redis.asyncio

from tests.support.processes import eventually, free_port
from tests.support.service import history, write_config


class Round:
    """Each name in `FAULTS` is a method that takes how many seconds the fault should last."""

    FAULTS = ()

    def __init__(self, feed, server, seed):
        self.feed, self.server = feed, server
        self.random = random.Random(seed)
        self.done = Counter()
        self.heard = []
        self.shown = Counter()
        """How often each kind of problem was seen while its fault lasted."""
        self._ports = []

    def configure(self, folder, feed, **sections):
        """The config of one more service, with a port of its own."""
        folder.mkdir(exist_ok=True)
        self._ports.append(free_port())
        redis, http = {"url": self.server.url, "lease": "1s"}, {"port": self._ports[-1]}
        return write_config(folder, None, feed, redis=redis, http=http, **sections)

    async def problems(self):
        """The kinds that each service gives, of those that answer."""
        answers = []
        async with aiohttp.ClientSession() as session:
            for port in self._ports:
                with contextlib.suppress(aiohttp.ClientError):
                    async with session.get(f"http://127.0.0.1:{port}/api/problems") as response:
                        answers.append({each["kind"] for each in await response.json()})
        return answers

    async def until_shown(self, kind):
        async def is_shown():
            return any(kind in each for each in await self.problems())

        await eventually(is_shown)
        self.shown[kind] += 1

    async def until_none_is_left(self):
        """But for the report of a loss, which tells of the past and so stays for a while."""

        async def none_is_left():
            answers[:] = await self.problems()
            return [each - {"changes_lost"} for each in answers] == [set()] * len(self._ports)

        answers = []
        try:
            await eventually(none_is_left, 90)
        except AssertionError:
            raise AssertionError(f"Problems are left: {answers}") from None

    def lasts_long(self, fault):
        """A fault that takes seconds to show lasts that long every second time."""
        return self.done[fault] % 2

    def shuffled(self, count):
        faults = [self.FAULTS[at % len(self.FAULTS)] for at in range(count)]
        self.random.shuffle(faults)
        return faults

    async def inflict(self, fault):
        await getattr(self, fault)(self.random.uniform(0, 1.2))
        self.done[fault] += 1

    def summary(self):
        counts = ", ".join(f"{count} {fault}" for fault, count in sorted(self.done.items()))
        shown = ", ".join(f"{count} {kind}" for kind, count in sorted(self.shown.items()))
        return f"{self.done.total()} faults ({counts}) showed as problems ({shown}) and left none"

    async def listen(self):
        while True:
            with contextlib.suppress(redis.RedisError):
                async with (
                    redis.asyncio.from_url(self.server.url) as client,
                    client.pubsub() as channel,
                ):
                    await channel.subscribe("intgarch:forecast:{BTC}")
                    async for each in channel.listen():
                        if each["type"] == "message":
                            self.heard.append(json.loads(each["data"]))
            await asyncio.sleep(0.02)

    def checked_messages(self):
        """The history stream, once neither it nor the subscriber has a message twice."""
        messages = history(self.server.client, "BTC")
        for each in (messages, self.heard):
            positions = [(message["day"], message["revision"]) for message in each]
            assert positions and positions == sorted(set(positions))
        return messages

    async def kill_redis(self, seconds):
        self.server.process.kill()
        self.server.process.wait()
        await asyncio.gather(asyncio.sleep(seconds), self.until_shown("redis_failing"))
        await asyncio.to_thread(self.server.start)

    async def pause_redis(self, seconds):
        with paused(self.server.process):
            await asyncio.sleep(seconds)
            if self.lasts_long("pause_redis"):
                await self.until_shown("redis_failing")

    async def cut_feed(self, seconds):
        await eventually(self.connected)
        self.feed.refusals.extend([(503, {})] * 100)
        self.feed.cut()
        await self.until_shown("feed_disconnected")
        self.feed.refusals.clear()


@contextlib.contextmanager
def paused(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)
