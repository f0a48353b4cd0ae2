"""A service with its HTTP server inside the test's event loop, on a clock that the test moves."""

import asyncio
import os
import shutil
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

import aiohttp
import pytest

from intgarch.units import DAY, SECOND, to_nanoseconds
from intgarch_stream.config.schema import Config, HttpConfig, LiveConfig, RedisConfig, Seconds
from intgarch_stream.ledger import rows
from intgarch_stream.service.service import Service
from intgarch_stream.store.store import open_store
from intgarch_stream.store.symbols.writer import Writer
from intgarch_stream.web.server import listen, serving
from tests.support.loopback import Clock, Loopback
from tests.support.processes import eventually

NOON = to_nanoseconds(datetime(2020, 1, 31, 12, tzinfo=UTC))
"""On the Friday that follows `made_bars(30)`."""
USUAL_LIVE, QUICK_LIVE = LiveConfig(), LiveConfig(Seconds(0.05))


def tool(*names):
    """The path of a program that CI must have, and that a developer may lack."""
    for name in names:
        if path := shutil.which(name):
            return path
    reason = f"{names[0]} is not on the PATH"
    return pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)


async def store_bars(url, bars, *symbols, fit=None):
    """As `intgarch load` would from another process, but for any number of symbols at once."""

    def edit(transaction):
        transaction.reason = "load"
        transaction.use_calendar(bars.calendar)
        transaction.rewrite(rows.from_bars(bars, rows.Source.FILE))
        if fit is not None:
            transaction.use_fit(fit, transaction.record.version + 1)

    async with open_store(RedisConfig(url)) as store:
        outcomes = await Writer(store).apply_all(dict.fromkeys(symbols, edit))
    assert not [each for each in outcomes.values() if isinstance(each, Exception)]


class Site(SimpleNamespace):
    """A running `service` at `url`, with its `venue`, its `clock` and an HTTP `session`."""

    async def get(self, path, status=200, **options):
        async with self.session.get(self.url + path, **options) as response:
            assert response.status == status, await response.text()
            is_json = response.content_type == "application/json"
            return await (response.json() if is_json else response.text())

    async def reasons(self):
        async with self.session.get(f"{self.url}/readyz") as response:
            body = await response.json()
        assert (response.status, body["ready"]) == (
            (503, False) if body["reasons"] else (200, True)
        )
        return " ".join(body["reasons"])

    async def problems(self):
        return {each["kind"]: each for each in await self.get("/api/problems")}

    async def until_problems(self, *kinds):
        """Wait until just these kinds are open, and return them."""

        async def are_open():
            return (await self.problems()).keys() == set(kinds)

        await eventually(are_open)
        return await self.problems()

    async def until_reason(self, text):
        async def said():
            return text in await self.reasons()

        await eventually(said)

    async def trade(self, symbol, *prices, seconds_ago=0):
        feed = self.service.feeds[0]
        before, start = feed.ticks, self.clock.now - seconds_ago * SECOND
        await self.venue.send(
            [{"symbol": symbol, "price": p, "time": start + at} for at, p in enumerate(prices)]
        )
        await eventually(lambda: feed.ticks == before + len(prices))

    def end_day(self, seconds_past_grace=1):
        self.clock.now = (self.clock.now // DAY + 1) * DAY + (5 + seconds_past_grace) * SECOND


@asynccontextmanager
async def running_site(
    redis_url,
    *symbols,
    host="127.0.0.1",
    now=NOON,
    live=USUAL_LIVE,
    portfolios=(),
    notify=(),
    **feed_keys,
):
    """Entered once it is ready. The second on one Redis is a standby."""
    async with Loopback() as venue, open_store(RedisConfig(redis_url)) as store:
        feed = venue.config(*symbols, **{"name": "desk", "guard": False} | feed_keys)
        sections = {"http": HttpConfig(host, 0), "live": live, "portfolios": dict(portfolios)}
        config, clock = (
            Config((feed,), RedisConfig(redis_url), notify=notify, **sections),
            Clock(now),
        )
        service = Service(config, store, clock)
        async with serving(service, listen(config.http)) as url, aiohttp.ClientSession() as session:
            task = asyncio.create_task(service.run())
            site = Site(service=service, url=url, venue=venue, clock=clock, session=session)

            async def ready():
                return not await site.reasons()

            try:
                await eventually(ready)
                yield site
            finally:
                task.cancel()
                await asyncio.gather(task, return_exceptions=True)
