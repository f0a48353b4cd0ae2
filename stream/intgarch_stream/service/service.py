"""The service: its feeds or files, the refit schedule and the watch on Redis, run as one."""

import asyncio
import time
from collections.abc import Callable, Sequence

from intgarch.errors import IntGarchError
from intgarch.files.options import ReadOptions
from intgarch_stream.chores import Chores, Pause, real_pause, together
from intgarch_stream.config.schema import Config
from intgarch_stream.engine import Rules
from intgarch_stream.errors import AccessError, StoreError
from intgarch_stream.feeds.base import Venue
from intgarch_stream.feeds.connections.websocket import WebSocketVenue
from intgarch_stream.feeds.rules import checked_venues
from intgarch_stream.feeds.venues.kafka import Kafka
from intgarch_stream.ledger.record import Record
from intgarch_stream.ledger.transaction import Transaction
from intgarch_stream.notify import checked_addresses
from intgarch_stream.operations.splits import correct_scaled_forecasts
from intgarch_stream.problems import Problems
from intgarch_stream.refit.pool import WorkerPool
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.refit.schedule import RefitSchedule
from intgarch_stream.service.context import Context
from intgarch_stream.service.ingest.feed import Feed
from intgarch_stream.service.ingest.socket_feed import SocketFeed
from intgarch_stream.service.problem_board import ProblemBoard
from intgarch_stream.service.publish.live import LivePublisher
from intgarch_stream.service.publish.notifier import Notifier
from intgarch_stream.service.publish.overdue import OverdueForecasts
from intgarch_stream.service.publish.portfolios import Portfolios
from intgarch_stream.service.redis_monitor import RedisMonitor
from intgarch_stream.service.sources.event_files import EventFiles
from intgarch_stream.service.sources.price_files import PriceFiles
from intgarch_stream.service.symbol_checks import SymbolChecks
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols.writer import Writer


class Service:
    def __init__(
        self,
        config: Config,
        store: Store,
        clock: Callable[[], int] = time.time_ns,
        steady: Callable[[], int] | None = None,
        *,
        files: Sequence[str] = (),
        options: ReadOptions | None = None,
        pause: Pause = real_pause,
    ) -> None:
        """`files` are the price files to follow, if the config has no feeds."""
        chores = Chores(Problems(clock), pause)
        self.workers = WorkerPool(config.refit.workers)
        writer = Writer(
            store,
            clock,
            problems=chores.problems,
            on_record=self._notice,
            on_history_lost=self._reload_history,
        )
        refitter = Refitter(writer, config.refit, self.workers.fit, on_load=self._flag_load)
        self.context = Context(config, store, writer, refitter, chores, clock, steady)
        self.board = ProblemBoard(self.context, self._is_starting)
        self.feeds: list[Feed] = [
            _make_feed(self.context, venue, rules) for venue, rules in checked_venues(config, clock)
        ]
        self.notifiers = [
            Notifier(self.context, address, lambda: self.board.unsent)
            for address in checked_addresses(config)
        ]
        self.redis_monitor = RedisMonitor(self.context, self.feeds)
        self.portfolios = Portfolios(self.context, self._live_publishers, self._is_starting)
        self._events = EventFiles(self.context)
        self.files = PriceFiles(self.context, self._events, files, options or ReadOptions())
        self.overdue = OverdueForecasts(self.context, self.files)
        self.symbol_checks = SymbolChecks(self.context, self.feeds, self.files)
        self._schedule = RefitSchedule(refitter, self._symbols, chores, clock)

    async def run(self) -> None:
        """Until cancelled, which saves the open days, or until every feed has stopped."""
        await self._check_store()
        try:
            async with asyncio.TaskGroup() as tasks:
                chores = tasks.create_task(self._do_chores())
                await together(*(each.run() for each in self.feeds or (self.files, self.overdue)))
                chores.cancel()
            await self.board.finish()
            await together(*(each.finish() for each in self.notifiers))
        finally:
            await self.workers.close()
        raise IntGarchError("Every feed has stopped, for the reasons above.")

    async def _do_chores(self) -> None:
        await together(
            self.redis_monitor.run(),
            self._schedule.run(),
            self._events.run(await_symbols=self.files.is_loading),
            self.board.run(),
            *(each.run() for each in self.notifiers),
            self.symbol_checks.run(),
            self.portfolios.run(),
        )

    def _is_starting(self) -> bool:
        return self.files.is_loading or any(feed.is_starting for feed in self.feeds)

    async def _check_store(self) -> None:
        """A Redis that is down may come up, but a wrong password is best said at once."""
        store = self.context.store
        try:
            await correct_scaled_forecasts(Writer(store, self.context.clock), await store.symbols())
        except AccessError:
            raise
        except StoreError:
            pass

    def _symbols(self) -> list[str]:
        """Those that this service refits: its feeds' or, with no feed, all that are stored."""
        return [symbol for feed in self.feeds for symbol in feed.symbols()] + self.files.stored

    def _live_publishers(self) -> list[LivePublisher]:
        return [each.live for feed in self.feeds for each in feed.checkpointers if each.live]

    def _notice(self, symbol: str, record: Record) -> None:
        self._schedule.notice(symbol, record)
        self._events.notice(symbol, record)

    def _flag_load(self, transaction: Transaction) -> None:
        self._events.flag(transaction)

    def _reload_history(self, symbol: str) -> None:
        for feed in self.feeds:
            if any(symbol in engine.symbols for engine in feed.engines):
                feed.reload_history(symbol)
        self.files.load_again(symbol)


def _make_feed(context: Context, venue: Venue, rules: Rules) -> Feed:
    if isinstance(venue, WebSocketVenue):
        return SocketFeed(context, venue, rules)
    assert isinstance(venue, Kafka)
    from intgarch_stream.service.ingest.kafka.feed import KafkaFeed  # needs the `kafka` extra

    return KafkaFeed(context, venue, rules)
