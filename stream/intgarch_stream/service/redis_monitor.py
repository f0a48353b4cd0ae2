"""Watches Redis: says when it goes and comes back, and finds what it has lost meanwhile."""

import asyncio
import logging
import time
from collections.abc import Sequence
from itertools import islice

from intgarch.errors import IntGarchError
from intgarch_stream.errors import AccessError, StoreError
from intgarch_stream.service.context import Context
from intgarch_stream.service.ingest.feed import Feed
from intgarch_stream.store.server_settings import eviction_problem, server_infos
from intgarch_stream.store.symbols.records import relist

log = logging.getLogger(__name__)

_ROUND_SECONDS = 0.5
_SYMBOLS_PER_ROUND = 250
_SETTINGS_SECONDS = 60


class RedisMonitor:
    """Compares every symbol's record with the one remembered, a few each round."""

    def __init__(self, context: Context, feeds: Sequence[Feed]) -> None:
        self.error: str | None = None
        """What is wrong with Redis."""
        self._context = context
        self._feeds = feeds
        self._next = 0
        self._settings_due = 0.0
        self._eviction: str | None = None

    async def run(self) -> None:
        while True:
            # A Redis that is too full to write still answers reads, so refused writes count too.
            error = next(iter(self._context.refusals.values()), None)
            try:
                await self._context.store.redis.follow_failover()
                await self._check_list()
                await self._check_settings()
                while not self._is_closing() and await self._audit_some():
                    pass
            except StoreError as failure:
                error = str(failure)
                await self._revive_embedded()
            self._report(error)
            await asyncio.sleep(_ROUND_SECONDS)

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
        if time.monotonic() >= self._settings_due:
            self._settings_due = time.monotonic() + _SETTINGS_SECONDS
            problem = eviction_problem(await server_infos(self._context.store))
            if problem and problem != self._eviction:
                log.warning("%s", problem)
            self._eviction = problem

    def _is_closing(self) -> bool:
        """A large close compares each record anyway, so the audit need not compete with it."""
        pending = sum(len(each.pending_symbols) for feed in self._feeds for each in feed.engines)
        return pending - len(self._context.troubled) > _SYMBOLS_PER_ROUND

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
            if isinstance(outcome, StoreError) and not isinstance(outcome, AccessError):
                raise outcome
            self._context.note(symbol, outcome)
        return (
            sum(not isinstance(each, AccessError) for each in changed.values())
            == _SYMBOLS_PER_ROUND
        )

    async def _revive_embedded(self) -> None:
        if (embedded := self._context.store.embedded) is not None:
            try:
                await asyncio.to_thread(embedded.join)
            except IntGarchError as error:
                self._report(str(error))

    def _report(self, error: str | None) -> None:
        if error and not self.error:
            log.error(
                "%s Feeds that are running go on, and closes are held until it is back.", error
            )
        elif self.error and not error:
            log.info("Redis is back.")
        self.error = error
