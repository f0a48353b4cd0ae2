"""Publishing the portfolios in the config.

Each one watches its file and its symbols' messages in Redis, so it also notices what a command or
another instance writes. Every instance computes the same bytes, and only the first announces them.
"""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from intgarch.errors import InputError
from intgarch.files.positions import read_positions
from intgarch.market.calendars import Calendar
from intgarch.market.positions import Positions
from intgarch.risk.question import Question
from intgarch.risk.replay import Record
from intgarch.risk.results import PortfolioRisk
from intgarch.units import MINUTE, to_nanoseconds
from intgarch_stream.errors import AccessError, RecordError, StoreError
from intgarch_stream.message import Forecast, decode_forecast
from intgarch_stream.pacing import slices
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.sources.file_watch import FileWatch
from intgarch_stream.store.risk import (
    StoredPortfolio,
    read_portfolio,
    store_portfolio,
    withdraw_portfolio,
)

_POLL_SECONDS = 0.4
_LOOKS_TO_SETTLE = 8
_LOOKS_PER_LISTING = 5
# A large portfolio is looked at less often, so that it reads no more messages a second than this.
_MESSAGES_PER_SECOND = 250
_MESSAGES_PER_TRIP = 125
# A symbol that has not closed this long after it should have is taken for stale.
_PATIENCE = 10 * MINUTE
_RENEW_EVERY = 10 * MINUTE
_OLD_POSITIONS = "old_positions"


class Published(NamedTuple):
    risk: PortfolioRisk
    message: bytes
    record: Record
    calendars: Mapping[str, Calendar]
    """Of each symbol that has a forecast."""


class _Look(NamedTuple):
    """All that a portfolio's figures depend on, in a form that is cheap to read and compare."""

    positions: Positions
    are_old: bool
    """Whether their file can no longer be read."""
    messages: Mapping[str, bytes]


class PortfolioPublisher:
    def __init__(self, context: Context, name: str, path: Path) -> None:
        self.name = name
        self.published: Published | None = None
        self._context, self._store, self._path = context, context.store, path
        self._key = context.store.keys.of("portfolio", name)
        self._positions: Positions | None = None
        self._problems = context.problems.about(portfolio=name)
        self._watch = FileWatch(lambda: [path], counts_lines=True)
        self._last_look: _Look | None = None
        self._computed_for: _Look | None = None
        self._same_looks = 0
        self._spellings: list[str] = []
        self._stored_at = 0
        self._flagged_leftover = False

    @property
    def problems(self) -> list[str]:
        """Its errors. Its warnings come with its figures."""
        return [each.message for each in self._problems.open() if each.severity == "error"]

    async def run(self) -> None:
        await self._context.chores.run(self._poll, self._seconds_between_looks)

    def _seconds_between_looks(self) -> float:
        count = len(self._last_look.messages) if self._last_look else 0
        return max(_POLL_SECONDS, count / _MESSAGES_PER_SECOND)

    async def _poll(self) -> None:
        try:
            await self.update()
        except StoreError as error:
            self._problems.report(Kind.portfolio_unstored, str(error))
        except Exception as error:
            self._computed_for = self._last_look
            await self._withdraw("It failed. The service's log says why.", error)
        else:
            self._problems.report(Kind.portfolio_unstored, None)

    async def update(self) -> None:
        """Publish the portfolio if anything has changed, unless a close is still awaited."""
        await self._read_file_if_changed()
        is_refused = bool(self._problems.open(Kind.positions_refused))
        if (positions := self._positions) is None:
            if is_refused:
                await self._flag_leftover()
            return
        look = _Look(positions, is_refused, await self._messages(positions))
        self._same_looks = self._same_looks + 1 if look == self._last_look else 0
        self._last_look = look
        # Decoding the messages of a large portfolio would hold up the feeds.
        if look != self._computed_for and await asyncio.to_thread(self._is_due, look):
            try:
                await self._recompute(look)
            except InputError as error:
                await self._withdraw(str(error))
            self._computed_for = look
        elif self.published:
            await self._keep_stored(self.published.message)

    async def _keep_stored(self, message: bytes) -> None:
        """Renew the key, or put it back. What another instance has put there is left alone."""
        stored = await self._store.redis.call("GET", self._key)
        is_due = abs(self._context.clock() - self._stored_at) >= _RENEW_EVERY
        if stored is None or (is_due and stored == message):
            await self._publish(message)

    async def _flag_leftover(self) -> None:
        """After a start with no positions, the last run's message is all that followers have.

        It is flagged only once, since another instance may have the file and publish anew.
        """
        if self._flagged_leftover:
            return
        if stored := await self._store.redis.call("GET", self._key):
            with suppress(msgspec.DecodeError, KeyError):
                message = msgspec.json.decode(stored, type=dict[str, Any])
                flags = sorted({*message["flags"], _OLD_POSITIONS})
                await self._publish(msgspec.json.encode(message | {"flags": flags}))
        self._flagged_leftover = True

    async def _withdraw(self, reason: str, cause: Exception | None = None) -> None:
        """The last figures are for other positions or other prices, so nobody should use them."""
        self.published = None
        self._problems.report(Kind.portfolio_failed, reason, cause=cause)
        self._problems.clear(Kind.portfolio_warning)
        await withdraw_portfolio(self._store, self.name)

    async def _read_file_if_changed(self) -> None:
        """A file that is unfinished or bad changes no position."""
        if not await self._watch.look():
            return
        found = await self._watch.read(self._path, read_positions)
        problems = self._problems.about(file=str(self._path))
        if isinstance(found, InputError):
            kept = " The positions that were last read stay in use." if self._positions else ""
            problems.report(Kind.positions_refused, f"{found}{kept}")
        elif found is not None:
            self._positions = found
            problems.report(Kind.positions_refused, None)

    async def _messages(self, positions: Positions) -> dict[str, bytes]:
        """The symbols' latest messages, under each spelling that the file may stand for."""
        if self._may_be_spelled_otherwise(positions):
            known = await self._store.symbols()
            self._spellings = (await asyncio.to_thread(positions.spelled_as, known)).symbols
        symbols = sorted({*positions.symbols, *self._spellings})
        messages: dict[str, bytes] = {}
        for some in slices(symbols, _MESSAGES_PER_TRIP):
            latest = zip(some, await self._store.latest(some), strict=True)
            messages |= {symbol: message for symbol, message in latest if message}
        return messages

    def _may_be_spelled_otherwise(self, positions: Positions) -> bool:
        """Listing all symbols is slow, so it is seldom done while nothing changes."""
        last = self._last_look
        if last is None or last.positions != positions:
            return True
        is_exact = last.messages.keys() == set(positions.symbols)
        return not is_exact and self._same_looks % _LOOKS_PER_LISTING == 0

    def _is_due(self, look: _Look) -> bool:
        if self.published is None or self._computed_for is None:
            # At a first start the symbols appear one by one, as their history is loaded.
            is_whole = len(look.messages) >= len(look.positions.symbols)
            return is_whole or self._same_looks >= _LOOKS_TO_SETTLE
        last = self._computed_for
        if (look.positions, look.are_old) != (last.positions, last.are_old):
            return True
        before, latest = _decoded(last.messages), _decoded(look.messages)
        return not _awaits_a_close(self.published, before, latest, self._context.clock())

    async def _recompute(self, look: _Look) -> None:
        stored = await read_portfolio(self._store, look.positions)
        published = await asyncio.to_thread(_compute, stored, look.are_old, self._context.clock())
        await self._publish(published.message)
        self.published = published
        self._problems.report_all(Kind.portfolio_warning, published.risk.warnings)
        self._problems.report(Kind.portfolio_failed, None)

    async def _publish(self, message: bytes) -> None:
        is_new = await store_portfolio(self._store, self.name, message)
        self._stored_at = self._context.clock()
        if not is_new:
            return
        try:
            await self._store.redis.call("PUBLISH", self._key, message)
        except AccessError:
            channels = f"{self._store.keys.prefix}:portfolio:*"
            self._problems.report(
                Kind.portfolio_unannounced,
                f"It is stored in {self._key}, but Redis does not let this user announce it. Add "
                f"&{channels} to the user's ACL.",
            )
        else:
            self._problems.report(Kind.portfolio_unannounced, None)


def _compute(stored: StoredPortfolio, is_old: bool, now: int) -> Published:
    question = Question()
    portfolio = stored.portfolio(question.days)
    risk, record = portfolio.risk(question.level, now), portfolio.record(question.level)
    if is_old:
        risk = replace(risk, flags=tuple(sorted((*risk.flags, _OLD_POSITIONS))))
    calendars = {asset.symbol: asset.calendar for asset in portfolio.book.assets}
    return Published(risk, msgspec.json.encode(risk.to_dict()), record, calendars)


def _awaits_a_close(
    last: Published, before: Mapping[str, Forecast], latest: Mapping[str, Forecast], now: int
) -> bool:
    """Whether some symbols have closed a day that another is still expected to close.

    A correction does not wait, and neither does a symbol that has come or gone.
    """
    if before.keys() != latest.keys() or not latest:
        return False
    for symbol, new in latest.items():
        is_revised = new != before[symbol] and new.as_of <= before[symbol].as_of
        if is_revised and new.reason in ("correction", "load"):
            return False
    newest = max(latest.values(), key=lambda each: (each.as_of, each.published_at))
    closed_at = to_nanoseconds(datetime.fromisoformat(newest.published_at))
    return any(
        now < max(calendar.day_from(latest[symbol].day).end, closed_at) + _PATIENCE
        for symbol, calendar in last.calendars.items()
        if symbol in latest and last.risk.as_of <= latest[symbol].day <= newest.as_of
    )


def _decoded(messages: Mapping[str, bytes]) -> dict[str, Forecast]:
    forecasts = {}
    for symbol, message in messages.items():
        with suppress(RecordError):
            forecasts[symbol] = decode_forecast(symbol, message)
    return forecasts
