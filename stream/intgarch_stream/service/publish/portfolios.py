"""Publishing the portfolios in the config.

Each one watches its file and its symbols' messages in Redis, so it also notices what a command or
another instance writes. Every instance computes the same bytes, and only the first announces them.
"""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import msgspec

from intgarch.errors import InputError
from intgarch.market.calendars import Calendar
from intgarch.market.symbols import KnownSymbols
from intgarch.risk.measure import Portfolio
from intgarch.risk.question import Question
from intgarch.risk.replay import Record
from intgarch.risk.results import WARNINGS, PortfolioRisk
from intgarch.risk.valuation import Holdings
from intgarch.units import MINUTE, to_nanoseconds
from intgarch.wording import listed
from intgarch_stream.errors import AccessError, RecordError, StoreError, WrongTypeError
from intgarch_stream.message import Forecast, decode_forecast
from intgarch_stream.pacing import slices
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.sources.position_files import PositionFiles
from intgarch_stream.store.risk import (
    read_anchors,
    read_portfolio,
    store_anchors,
    store_portfolio,
    withdraw_portfolio,
)
from intgarch_stream.store.values import may

_QUESTION = Question()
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
_TROUBLES = {
    "missing": "The figures leave out {}, for which there is no forecast. Correct the positions, "
    "or give the service the prices.",
    "stale": "The prices of {} are out of date, so the figures are too. Check their source.",
    **{flag: WARNINGS[flag] for flag in ("no_rate", "split", "other_price")},
}


class Published(NamedTuple):
    risk: PortfolioRisk
    message: bytes
    record: Record
    calendars: Mapping[str, Calendar]
    """Of each symbol that has a forecast."""


class _Look(NamedTuple):
    """All that a portfolio's figures depend on, in a form that is cheap to read and compare."""

    holdings: Holdings
    are_old: bool
    """Whether their file can no longer be read."""
    messages: Mapping[str, bytes]


class PortfolioPublisher:
    def __init__(self, context: Context, name: str, is_starting: Callable[[], bool]) -> None:
        self.name = name
        self.published: Published | None = None
        self.waiting_for: list[str] = []
        """The symbols whose close it awaits. Meanwhile it stays at the day that was published."""
        self._is_starting = is_starting
        self._context, self._store = context, context.store
        self._key = context.store.keys.of("portfolio", name)
        self._problems = context.problems.about(portfolio=name)
        self._files = PositionFiles(context.config.full_portfolios[name], self._problems)
        self._last_look: _Look | None = None
        self._computed_for: _Look | None = None
        self._same_looks = 0
        self._matched: list[str] = []
        self._stored_at = 0
        self._flagged_leftover = False

    @property
    def problems(self) -> list[str]:
        """Its errors. Its warnings come with its figures."""
        return [each.message for each in self._problems.open() if each.severity == "error"]

    async def run(self) -> None:
        await self._context.chores.run(self._poll, self._seconds_between_looks, writes=True)

    def _seconds_between_looks(self) -> float:
        count = len(self._last_look.messages) if self._last_look else 0
        return max(_POLL_SECONDS, count / _MESSAGES_PER_SECOND)

    async def _poll(self) -> None:
        try:
            await self.update()
        except (AccessError, WrongTypeError) as error:
            self._problems.report(Kind.portfolio_unstored, str(error))
        except StoreError:
            raise  # An outage is the Redis monitor's to report.
        except Exception as error:
            self._computed_for = self._last_look
            await self._withdraw("It failed. The service's log says why.", error)
        else:
            self._problems.report(Kind.portfolio_unstored, None)

    async def update(self) -> None:
        """Publish the portfolio if anything has changed, unless a close is still awaited."""
        await self._files.update()
        if (holdings := self._files.holdings) is None:
            if self._files.are_refused:
                await self._flag_leftover()
            return
        look = _Look(holdings, self._files.are_refused, await self._messages(holdings))
        self._same_looks = self._same_looks + 1 if look == self._last_look else 0
        self._last_look = look
        # Decoding the messages of a large portfolio would hold up the feeds.
        if look != self._computed_for and await asyncio.to_thread(self._is_due, look):
            try:
                await self._recompute(look)
            except InputError as error:
                is_early = not look.messages and await self._are_coming(holdings.likeliest)
                await self._withdraw(None if is_early else str(error))
            self._computed_for = look
        elif self.published:
            await self._keep_stored(self.published.message)

    async def _keep_stored(self, message: bytes) -> None:
        """Renew the key, or put it back. What another instance has put there is left alone."""
        stored = await self._store.redis.call("GET", self._key)
        is_due = abs(self._context.clock() - self._stored_at) >= _RENEW_EVERY
        if stored is None or (is_due and stored == message):
            await self._publish(message)
        elif self._problems.open(Kind.portfolio_unannounced):
            await self._announce(None)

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

    async def _withdraw(self, reason: str | None, cause: Exception | None = None) -> None:
        """The last figures are for other positions or other prices, so nobody should use them."""
        self.published, self.waiting_for = None, []
        self._problems.report(Kind.portfolio_failed, reason, cause=cause)
        self._problems.clear(Kind.portfolio_warning)
        await withdraw_portfolio(self._store, self.name)

    async def _messages(self, holdings: Holdings) -> dict[str, bytes]:
        """The latest message of each series that may stand for a position or a rate."""
        if self._may_have_other_series(holdings):
            known = await self._store.symbols()
            self._matched = (await asyncio.to_thread(holdings.match, known)).symbols
        symbols = sorted({*holdings.likeliest, *self._matched})
        messages: dict[str, bytes] = {}
        for some in slices(symbols, _MESSAGES_PER_TRIP):
            latest = zip(some, await self._store.latest(some), strict=True)
            messages |= {symbol: message for symbol, message in latest if message}
        return messages

    def _may_have_other_series(self, holdings: Holdings) -> bool:
        """Listing all symbols is slow, so it is seldom done while nothing changes."""
        last = self._last_look
        if last is None or last.holdings != holdings:
            return True
        is_exact = last.messages.keys() == set(holdings.likeliest) and not holdings.foreign
        return not is_exact and self._same_looks % _LOOKS_PER_LISTING == 0

    def _is_due(self, look: _Look) -> bool:
        if self.published is None or self._computed_for is None:
            # At a first start the symbols appear one by one, as their history is loaded.
            is_whole = len(look.messages) >= len(look.holdings.likeliest)
            return is_whole or (self._same_looks >= _LOOKS_TO_SETTLE and not self._is_starting())
        last, awaited = self._computed_for, []
        if (look.holdings, look.are_old) == (last.holdings, last.are_old):
            before, latest = _decoded(last.messages), _decoded(look.messages)
            awaited = _awaited(self.published, before, latest, self._context.clock())
        self.waiting_for = awaited
        return not awaited

    async def _recompute(self, look: _Look) -> None:
        store, holdings, now = self._store, look.holdings, self._context.clock()
        stored = await read_portfolio(store, holdings)
        anchors = await read_anchors(store, self.name, holdings)
        portfolio = await asyncio.to_thread(stored.portfolio, _QUESTION.days, anchors=anchors)
        published = await asyncio.to_thread(_compute, portfolio, look.are_old, now)
        await store_anchors(store, self.name, holdings, portfolio.valued.anchors)
        await self._publish(published.message)
        self.published = published
        await self._report_troubles(published.risk, holdings)
        self._problems.report(Kind.portfolio_failed, None)

    async def _report_troubles(self, risk: PortfolioRisk, holdings: Holdings) -> None:
        for flag, text in _TROUBLES.items():
            flagged = [each for each in risk.positions if flag in each.flags and each.value != 0]
            symbols = [each.symbol for each in flagged]
            is_early = (
                flag == "missing"
                and not any(each.priced_as for each in flagged)
                and await self._are_coming([holdings.names.get(s, [s])[0] for s in symbols])
            )
            message = text.format(listed(symbols)) if symbols and not is_early else None
            self._problems.about(part=flag).report(Kind.portfolio_warning, message, symbols)

    async def _are_coming(self, symbols: Sequence[str]) -> bool:
        """Whether these symbols only lack the first days of their feed."""
        feeds = self._context.config.feeds
        in_feeds = KnownSymbols(symbol for feed in feeds for symbol in feed.symbols)
        if all(map(in_feeds.find, symbols)):
            return True
        # A feed that lists no symbols may bring any.
        return not all(feed.symbols for feed in feeds) and not await self._store.symbols()

    async def _publish(self, message: bytes) -> None:
        is_new = await store_portfolio(self._store, self.name, message)
        self._stored_at = self._context.clock()
        await self._announce(message if is_new else None)

    async def _announce(self, message: bytes | None) -> None:
        """With no message, only find out whether the ACL would allow it."""
        is_allowed = await may(self._store, "PUBLISH", self._key, "")
        if is_allowed and message is not None:
            try:
                await self._store.redis.call("PUBLISH", self._key, message)
            except AccessError:  # Before Redis 7, only trying tells.
                is_allowed = False
        refusal = (
            f"It is stored in {self._key}, but Redis does not let this user announce it. Add "
            f"&{self._store.keys.prefix}:portfolio:* to the user's ACL."
        )
        self._problems.report(Kind.portfolio_unannounced, None if is_allowed else refusal)


def _compute(portfolio: Portfolio, is_old: bool, now: int) -> Published:
    risk, record = portfolio.risk(_QUESTION.level, now), portfolio.record(_QUESTION.level)
    if is_old:
        risk = replace(risk, flags=tuple(sorted((*risk.flags, _OLD_POSITIONS))))
    calendars = {asset.symbol: asset.calendar for asset in portfolio.assets}
    return Published(risk, msgspec.json.encode(risk.to_dict()), record, calendars)


def _awaited(
    last: Published, before: Mapping[str, Forecast], latest: Mapping[str, Forecast], now: int
) -> list[str]:
    """The symbols that are still expected to close a day that others have closed.

    A correction does not wait. Neither does a symbol that has come or gone, nor one that has caught
    up, since the last figures call it stale.
    """
    if before.keys() != latest.keys() or not latest:
        return []
    called_stale = {each.priced_as for each in last.risk.positions if "stale" in each.flags}
    for symbol, new in latest.items():
        is_revised = new != before[symbol] and new.as_of <= before[symbol].as_of
        if is_revised and new.reason in ("correction", "load"):
            return []
        if symbol in called_stale and new.as_of > before[symbol].as_of:
            return []
    newest = max(latest.values(), key=lambda each: (each.as_of, each.published_at))
    closed_at = to_nanoseconds(datetime.fromisoformat(newest.published_at))
    return [
        symbol
        for symbol, calendar in last.calendars.items()
        if symbol in latest
        and last.risk.as_of <= latest[symbol].day <= newest.as_of
        and now < max(calendar.day_from(latest[symbol].day).end, closed_at) + _PATIENCE
    ]


def _decoded(messages: Mapping[str, bytes]) -> dict[str, Forecast]:
    forecasts = {}
    for symbol, message in messages.items():
        with suppress(RecordError):
            forecasts[symbol] = decode_forecast(symbol, message)
    return forecasts
