"""Following live forecasts and alerts, through any outage."""

import asyncio
import logging
import re
from collections.abc import AsyncGenerator, Mapping, Sequence

from intgarch.errors import InputError
from intgarch.forecasting.alerts import Alert
from intgarch.forecasting.live import LiveForecast
from intgarch_stream.client.positions import START, Step
from intgarch_stream.client.watcher import Watcher, subscribed
from intgarch_stream.errors import RecordError
from intgarch_stream.message import decode_live
from intgarch_stream.store.live import decode_alerts, latest_alerts, naming_acl_rules, read_live
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)

_ALERTS = "alerts"
"""The one key in the position of a follower of alerts."""
_ID = re.compile(r"[0-9]{1,18}-[0-9]{1,18}")
_PER_READ = 500
_POLL_SECONDS = 0.1


class LiveWatcher(Watcher[LiveForecast]):
    """The channel only says which keys to read, so a slow subscriber gets no outdated figure."""

    def __init__(self, store: Store, symbols: Sequence[str] | None) -> None:
        super().__init__(store, symbols)
        self._seen: dict[str, int] = {}

    async def _start(self) -> dict[str, str]:
        # An ACL that lacks the channels is best reported before the first wait.
        with naming_acl_rules(self._store):
            async with subscribed(self._store, "live", self._named):
                return {}

    async def _while_connected(self) -> AsyncGenerator[list[Step[LiveForecast]], None]:
        async with subscribed(self._store, "live", self._named) as subscription:
            due = dict.fromkeys(await self._symbols())
            self._note_recovery()
            while True:
                due |= dict.fromkeys(await subscription.heard(wait=not due))
                await subscription.check_if_due()
                symbols = list(due)[:_PER_READ]
                for symbol in symbols:
                    del due[symbol]
                if steps := self._news(symbols, await read_live(self._store, symbols)):
                    yield steps

    def _news(self, symbols: list[str], found: list[bytes | None]) -> list[Step[LiveForecast]]:
        steps = []
        for symbol, message in zip(symbols, found, strict=True):
            if message is not None and self._seen.get(symbol) != hash(message):
                self._seen[symbol] = hash(message)
                try:
                    live = decode_live(symbol, message)
                    steps.append(Step(symbol, live.time.isoformat(), live))
                except RecordError as error:
                    log.error("%s", error)
        return steps


class AlertWatcher(Watcher[Alert]):
    def __init__(
        self, store: Store, symbols: Sequence[str] | None, position: Mapping[str, str] | None
    ) -> None:
        super().__init__(store, symbols)
        self._wanted = None if symbols is None else frozenset(symbols)
        self._at = None if position is None else _checked_id(position)

    async def _start(self) -> dict[str, str]:
        newest = await latest_alerts(self._store, 1)
        self._at = self._at or (newest[0][0] if newest else START)
        return {_ALERTS: self._at}

    async def _while_connected(self) -> AsyncGenerator[list[Step[Alert]], None]:
        redis, key = self._store.redis, self._store.keys.alerts
        while True:
            # The read includes the last entry seen. If that has gone, later ones may have too.
            found = decode_alerts(
                await redis.call("XRANGE", key, self._at, "+", "COUNT", _PER_READ)
            )
            self._note_recovery()
            if news := [(entry_id, alert) for entry_id, alert in found if entry_id != self._at]:
                if len(news) == len(found) and self._at != START:
                    log.warning(
                        "Alerts may have been missed: Redis has none before %s.", news[0][0]
                    )
                self._at = news[-1][0]
                yield [Step(_ALERTS, entry_id, self._if_wanted(each)) for entry_id, each in news]
            else:
                await redis.follow_failover()
                await asyncio.sleep(_POLL_SECONDS)

    def _if_wanted(self, alert: Alert | None) -> Alert | None:
        if alert is None:
            log.error("An entry of %s is corrupt, and is passed over.", self._store.keys.alerts)
        return alert if alert and (self._wanted is None or alert.symbol in self._wanted) else None


async def recent_alerts(store: Store, symbols: Sequence[str] | None, limit: int) -> list[Alert]:
    """The last `limit` alerts of these symbols, oldest first."""
    found: list[Alert] = []
    wanted, before = None if symbols is None else set(symbols), "+"
    while len(found) < limit and (page := await latest_alerts(store, _PER_READ, before)):
        found += [each for _, each in page if each and (wanted is None or each.symbol in wanted)]
        before = f"({page[-1][0]}"
    return found[:limit][::-1]


def _checked_id(position: Mapping[str, str]) -> str:
    if isinstance(position, Mapping) and position.keys() <= {_ALERTS}:
        entry_id = position.get(_ALERTS, START)
        if isinstance(entry_id, str) and _ID.fullmatch(entry_id):
            return entry_id
    raise InputError(
        f"{position!r:.80} is not the position of a follower of alerts. Give one that it returned, "
        "or {} for every alert that Redis has."
    )
