"""Watches Redis: says when it goes and comes back, and finds what it has lost meanwhile."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from redis.asyncio.cluster import RedisCluster

from intgarch.errors import IntGarchError
from intgarch_stream.chores import together
from intgarch_stream.errors import AccessError, StoreError
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.ingest.feed import Feed
from intgarch_stream.store.server_settings import eviction_problem, server_infos
from intgarch_stream.store.symbols.records import relist

_ROUND_SECONDS = 0.5
_SYMBOLS_PER_ROUND = 250
_SETTINGS_SECONDS = 10
# Rounds are counted, not seconds, since a pause of this process is no fault of Redis's.
_ROUNDS_TO_ANSWER = 7
_MEANWHILE = "Feeds that are running go on, and closes are held until it is back."


class RedisMonitor:
    """Compares every symbol's record with the one remembered, a few each round."""

    def __init__(self, context: Context, feeds: Sequence[Feed]) -> None:
        self._context = context
        self._feeds = feeds
        self._next = 0
        self._failure: IntGarchError | None = None
        self._rounds_unanswered = 0

    @property
    def error(self) -> str | None:
        return next(
            (each.message for each in self._context.problems.open(Kind.redis_failing)), None
        )

    async def run(self) -> None:
        chores = self._context.chores
        await together(
            chores.run(self._check, _ROUND_SECONDS),
            chores.run(self._ping, _ROUND_SECONDS),
            chores.run(self._count_round, _ROUND_SECONDS),
            chores.run(self._check_settings, _SETTINGS_SECONDS, retry=_ROUND_SECONDS),
        )

    async def _check(self) -> None:
        # A Redis that is too full to write still answers reads, so refused writes count too.
        error: IntGarchError | None = next(iter(self._context.chores.failed_writes.values()), None)
        try:
            await self._context.store.redis.follow_failover()
            await self._check_list()
            while not self._is_closing() and await self._audit_some():
                pass
        except StoreError as failure:
            error = await self._revive_embedded() or failure
        self._failure = error
        self._report()

    async def _ping(self) -> None:
        """Any other request may wait its turn, or wait long for a Redis that hangs."""
        with suppress(StoreError):
            async with self._context.store.redis.client() as client:
                every_node = (
                    {"target_nodes": "primaries"} if isinstance(client, RedisCluster) else {}
                )
                await client.ping(**every_node)
        self._rounds_unanswered = 0

    async def _count_round(self) -> None:
        self._rounds_unanswered += 1
        self._report()

    def _report(self) -> None:
        if self._failure is None and self._rounds_unanswered > _ROUNDS_TO_ANSWER:
            self._failure = StoreError(
                f"Redis at {self._context.store.redis.address} does not answer. Check that it is "
                "running, and the network."
            )
        message = f"{self._failure} {_MEANWHILE}" if self._failure else None
        self._context.problems.report(Kind.redis_failing, message)

    async def _check_list(self) -> None:
        """Put back the symbols that the set of symbols has lost."""
        store, writer = self._context.store, self._context.writer
        listed = await store.redis.call("SCARD", store.keys.symbols)
        symbols = [symbol for feed in self._feeds for symbol in feed.symbols()]
        if listed < len(symbols):
            stored = [s for s in symbols if (record := writer.record(s)) and record.is_listed]
            if listed < len(stored):
                await relist(store, stored)

    async def _check_settings(self) -> None:
        infos = await server_infos(self._context.store)
        self._context.problems.report(Kind.redis_evicts, eviction_problem(infos))

    def _is_closing(self) -> bool:
        """A large close compares each record anyway, so the audit need not compete with it."""
        pending = sum(len(each.pending_symbols) for feed in self._feeds for each in feed.engines)
        return pending - len(self._context.unwritable) > _SYMBOLS_PER_ROUND

    async def _audit_some(self) -> bool:
        """Audit the next few symbols. If all had changed, return true: the rest may have too."""
        owned = ((symbol, feed) for feed in self._feeds for symbol in feed.symbols())
        feed_of = dict(islice(owned, self._next, self._next + _SYMBOLS_PER_ROUND))
        self._next += _SYMBOLS_PER_ROUND
        if len(feed_of) < _SYMBOLS_PER_ROUND:
            self._next = 0
        calendars = {symbol: feed.rules.calendar for symbol, feed in feed_of.items()}
        changed = await self._context.writer.audit(calendars)
        for symbol, outcome in changed.items():
            self._context.unwritable.note(symbol, outcome)
        return (
            sum(not isinstance(each, AccessError) for each in changed.values())
            == _SYMBOLS_PER_ROUND
        )

    async def _revive_embedded(self) -> IntGarchError | None:
        """Returns why it could not be started again."""
        if (embedded := self._context.store.embedded) is not None:
            try:
                await asyncio.to_thread(embedded.join)
            except IntGarchError as error:
                return error
        return None
