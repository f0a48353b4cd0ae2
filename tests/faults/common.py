"""What both rounds of faults do to Redis and to processes, and how they check the messages."""

import asyncio
import contextlib
import json
import random
import signal
from collections import Counter

import redis
import redis.asyncio

from tests.support.service import history


class Round:
    """Each name in `FAULTS` is a method that takes how many seconds the fault should last."""

    FAULTS = ()

    def __init__(self, feed, server, seed):
        self.feed, self.server = feed, server
        self.random = random.Random(seed)
        self.done = Counter()
        self.heard = []

    def shuffled(self, count):
        faults = [self.FAULTS[at % len(self.FAULTS)] for at in range(count)]
        self.random.shuffle(faults)
        return faults

    async def inflict(self, fault):
        await getattr(self, fault)(self.random.uniform(0, 1.2))
        self.done[fault] += 1

    def summary(self):
        counts = ", ".join(f"{count} {fault}" for fault, count in sorted(self.done.items()))
        return f"{self.done.total()} faults ({counts})"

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
        await asyncio.sleep(seconds)
        await asyncio.to_thread(self.server.start)

    async def pause_redis(self, seconds):
        with paused(self.server.process):
            await asyncio.sleep(seconds)


@contextlib.contextmanager
def paused(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)
