"""The client for asyncio, which the blocking one also runs."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import TYPE_CHECKING, Any, Generic, Self

from intgarch.errors import InputError
from intgarch.forecasting.alerts import Alert
from intgarch.forecasting.live import LiveForecast
from intgarch.market.dates import parse_day
from intgarch.market.symbols import check_symbol
from intgarch.risk.question import Question
from intgarch_stream.client.histories import HistoryWatcher
from intgarch_stream.client.inbox import Inbox
from intgarch_stream.client.latest import LatestWatcher, get_latest
from intgarch_stream.client.portfolios import DailyPortfolio, decode_portfolio
from intgarch_stream.client.positions import Message, checked_position
from intgarch_stream.client.streams import StreamWatcher, Wanted, recent
from intgarch_stream.client.topics import ALERTS, LIVE, LIVE_PORTFOLIOS, NOTICES, PORTFOLIOS
from intgarch_stream.config.names import check_portfolio_name
from intgarch_stream.config.schema import EmbeddedConfig
from intgarch_stream.errors import RecordError
from intgarch_stream.message import Forecast, LivePortfolio, decode_forecast
from intgarch_stream.store.notices import Notice
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols.history import read_history

if TYPE_CHECKING:
    from intgarch.forecasting.ranges import Range
    from intgarch.risk.results import PortfolioRisk, Risk, Side

log = logging.getLogger(__name__)

EMBEDDED_URL = f"redis://127.0.0.1:{EmbeddedConfig().port}"
TIMEOUT_SECONDS = 5.0
_NOTICE_KINDS = "problem", "resolved", "limit"


class AsyncFollower(Generic[Message]):
    """Messages as they are published: each once, and in order within a symbol.

    Cancelling a wait for the next one loses nothing.
    """

    def __init__(self, inbox: Inbox[Message]) -> None:
        self._inbox = inbox

    @property
    def position(self) -> dict[str, str]:
        """Just after the last message handed out. Save it, as JSON say, to resume from there."""
        return dict(self._inbox.position)

    async def poll(self, timeout: float | None = None) -> Message | None:
        """The next message, or `None` after `timeout` seconds or once closed."""
        message = self._inbox.take()
        while message is None and await self._inbox.wait(timeout):
            message = self._inbox.take()
        return message

    async def close(self) -> None:
        await self._inbox.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Message:
        if (message := await self.poll()) is None:
            raise StopAsyncIteration
        return message

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *error: object) -> None:
        await self.close()


class AsyncClient:
    """Connects on first use. Redis is taken for gone after `timeout` seconds without an answer."""

    def __init__(
        self, url: str = EMBEDDED_URL, *, prefix: str = "intgarch", timeout: float = TIMEOUT_SECONDS
    ) -> None:
        if not 0 < timeout < math.inf:
            raise InputError(f"The timeout must be a positive number of seconds, not {timeout}.")
        self._store = Store(url, prefix, timeout=timeout)
        self._inboxes: list[Inbox[Any]] = []

    async def get(self, symbol: str) -> Forecast | None:
        """The symbol's latest forecast, if it has one."""
        (message,) = await self._store.latest([check_symbol(symbol)])
        return None if message is None else decode_forecast(symbol, message)

    async def get_all(self, symbols: Iterable[str] | None = None) -> dict[str, Forecast]:
        """The latest forecast of each symbol that has one. A corrupt one is logged and left out."""
        wanted = await self._store.symbols() if symbols is None else _checked(symbols)
        forecasts = {}
        for symbol, message in zip(wanted, await self._store.latest(wanted), strict=True):
            try:
                if message is not None:
                    forecasts[symbol] = decode_forecast(symbol, message)
            except RecordError as error:
                log.error("%s is left out. %s", symbol, error)
        return forecasts

    async def history(
        self,
        symbol: str,
        start: date | str | None = None,
        end: date | str | None = None,
        *,
        limit: int | None = None,
        revisions: bool = False,
    ) -> list[Forecast]:
        """The forecasts that were published for the days from `start` to `end`, oldest first.

        Each day has its last revision or, with `revisions`, all of them. `limit` keeps the newest.
        """
        first = date.min if start is None else parse_day(start)
        last = date.max if end is None else parse_day(end)
        if first > last:
            raise InputError(f"The start, {first}, is after the end, {last}.")
        most = math.inf if limit is None else _checked_limit(limit)
        symbol = check_symbol(symbol)
        return await read_history(self._store, symbol, first, last, most, revisions=revisions)

    async def risk(
        self,
        symbol: str,
        *,
        level: float = 99,
        days: int = 1,
        side: "Side | None" = None,
        value: float | None = None,
    ) -> "Risk":
        """VaR and ES at a level from 90 to 99.9%, over 1 to 250 days, for a long or a short.

        With the position's `value`, they come in money too. A negative value is a short.
        """
        # Only a program that asks about risk pays for loading the models.
        from intgarch_stream.store.risk import risk_of_symbol

        question = Question(level, days)
        return await risk_of_symbol(self._store, check_symbol(symbol), question, side, value)

    async def range(
        self, symbol: str, *, level: float = 95, days: int = 1, price: float | None = None
    ) -> "Range":
        """How low and how high the price may go, at a level from 50 to 99.9%, in 1 to 250 days.

        With a `price`, such as a stop, it also gives the probability that this is touched.
        """
        from intgarch.forecasting.ranges import RangeQuestion
        from intgarch_stream.store.risk import range_of_symbol

        question = RangeQuestion(level, days, price)
        return await range_of_symbol(self._store, check_symbol(symbol), question)

    async def portfolio_risk(
        self,
        positions: object,
        *,
        level: float = 99,
        days: int = 1,
        currency: str | None = None,
        aliases: object = None,
        stress: bool = False,
        shock: object = None,
        by: str | None = None,
    ) -> "PortfolioRisk":
        """What `intgarch.portfolio_risk` gives, from the stored bars and fits."""
        from intgarch.risk.extras import Extras
        from intgarch.risk.valuation import to_holdings
        from intgarch_stream.store.risk import risk_of_portfolio

        question, extras = Question(level, days), Extras(stress, shock, by)
        held = await asyncio.to_thread(to_holdings, positions, currency, aliases)
        result = await risk_of_portfolio(self._store, held, question, time.time_ns(), extras)
        for warning in result.warnings:
            log.warning("%s", warning)
        return result

    async def follow(
        self,
        symbols: Iterable[str] | None = None,
        *,
        position: Mapping[str, str] | None = None,
        latest: bool = False,
        skip_missed: bool = False,
    ) -> AsyncFollower[Forecast]:
        """Follow these symbols, or all that there are and will be. Outages are waited out.

        It starts after `position`. Without one it starts now or, if `latest`, with each symbol's
        latest forecast. Where Redis no longer has what the follower is owed, iterating raises
        `MissedError`, which `skip_missed` turns into a logged warning.
        """
        start = None if position is None else checked_position(position)
        watcher = HistoryWatcher(self._store, _to_follow(symbols), start, latest)
        return await self._follower(Inbox(watcher, skip_missed))

    async def get_live(self, symbol: str) -> LiveForecast | None:
        """The symbol's live forecast. It has one only while a service reads its open day."""
        return await get_latest(self._store, LIVE, check_symbol(symbol))

    async def follow_live(
        self, symbols: Iterable[str] | None = None
    ) -> AsyncFollower[LiveForecast]:
        """Follow live forecasts, starting with those that there are now.

        A subscriber that falls behind gets each symbol's latest, and not those that it replaced.
        """
        return await self._follower(Inbox(LatestWatcher(self._store, LIVE, _to_follow(symbols))))

    async def get_alerts(
        self, symbols: Iterable[str] | None = None, *, limit: int = 100
    ) -> list[Alert]:
        """The last `limit` alerts, oldest first."""
        named = None if symbols is None else _checked(symbols)
        return await recent(self._store, ALERTS, _having("symbol", named), _checked_limit(limit))

    async def follow_alerts(
        self, symbols: Iterable[str] | None = None, *, position: Mapping[str, str] | None = None
    ) -> AsyncFollower[Alert]:
        """Follow alerts, each once and in order: from now, or after `position`."""
        wanted = _having("symbol", _to_follow(symbols))
        return await self._follower(Inbox(StreamWatcher(self._store, ALERTS, wanted, position)))

    async def get_portfolio(
        self, name: str, day: date | str | None = None
    ) -> DailyPortfolio | None:
        """The latest daily message of a portfolio in the service's config, if it has one.

        With a `day`, the last that was published for that day, with the positions then held.
        """
        name = check_portfolio_name(name)
        if day is None:
            return await get_latest(self._store, PORTFOLIOS, name)
        from intgarch_stream.store.portfolio_history import read_message

        with PORTFOLIOS.naming_acl_rules(self._store):
            message = await read_message(self._store, name, parse_day(day))
        return None if message is None else decode_portfolio(name, message)

    async def get_live_portfolio(self, name: str) -> LivePortfolio | None:
        """The portfolio now. It has live figures only while a service reads its open day."""
        return await get_latest(self._store, LIVE_PORTFOLIOS, check_portfolio_name(name))

    async def follow_portfolios(
        self, names: Iterable[str] | None = None
    ) -> AsyncFollower[DailyPortfolio]:
        """Follow portfolios' daily messages, starting with those that there are now.

        A subscriber that falls behind gets each portfolio's latest, and not those that it replaced.
        """
        watcher = LatestWatcher(self._store, PORTFOLIOS, _portfolios_to_follow(names))
        return await self._follower(Inbox(watcher))

    async def follow_live_portfolios(
        self, names: Iterable[str] | None = None
    ) -> AsyncFollower[LivePortfolio]:
        """As `follow_portfolios`, for the live figures."""
        watcher = LatestWatcher(self._store, LIVE_PORTFOLIOS, _portfolios_to_follow(names))
        return await self._follower(Inbox(watcher))

    async def get_notices(
        self, kinds: Iterable[str] | None = None, *, limit: int = 100
    ) -> list[Notice]:
        """The last `limit` notices of these kinds, or of all, oldest first."""
        return await recent(self._store, NOTICES, _of_kinds(kinds), _checked_limit(limit))

    async def follow_notices(
        self, kinds: Iterable[str] | None = None, *, position: Mapping[str, str] | None = None
    ) -> AsyncFollower[Notice]:
        """Follow notices, each once and in order: from now, or after `position`.

        The kinds are `problem`, `resolved` and `limit`. With none, it follows all.
        """
        watcher = StreamWatcher(self._store, NOTICES, _of_kinds(kinds), position)
        return await self._follower(Inbox(watcher))

    async def close(self) -> None:
        """Close the connections, and end every follower."""
        for inbox in self._inboxes:
            await inbox.close()
        await self._store.redis.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *error: object) -> None:
        await self.close()

    async def _follower(self, inbox: Inbox[Message]) -> AsyncFollower[Message]:
        self._inboxes = [inbox, *(each for each in self._inboxes if not each.closed)]
        try:
            await inbox.started()
        except BaseException:
            await inbox.close()
            raise
        return AsyncFollower(inbox)


def _to_follow(
    names: Iterable[str] | None, noun: str = "symbol", check: Callable[[str], str] = check_symbol
) -> list[str] | None:
    named = None if names is None else _checked(names, check)
    if named == []:
        raise InputError(f"There is no {noun} to follow. Name some, or pass None for all.")
    return named


def _portfolios_to_follow(names: Iterable[str] | None) -> list[str] | None:
    return _to_follow(names, "portfolio", check_portfolio_name)


def _having(field: str, values: Iterable[str] | None) -> Wanted[Any]:
    among = None if values is None else frozenset(values)
    return lambda message: among is None or getattr(message, field) in among


def _of_kinds(kinds: Iterable[str] | None) -> Wanted[Notice]:
    """A misspelt kind is refused, since its silence would look like good news."""
    named = None if kinds is None else _checked(kinds, str)
    if named is not None and not (named and all(kind in _NOTICE_KINDS for kind in named)):
        raise InputError(
            f"The kinds of notice are {', '.join(_NOTICE_KINDS)}, not {named!r:.80}. "
            "Name some, or pass None for all."
        )
    return _having("kind", named)


def _checked_limit(limit: int) -> int:
    if not isinstance(limit, int) or limit < 1:
        raise InputError(f"The limit must be a whole number from 1, not {limit!r}.")
    return limit


def _checked(names: Iterable[str], check: Callable[[str], str] = check_symbol) -> list[str]:
    listed = [names] if isinstance(names, str) else names
    return [check(name) for name in dict.fromkeys(listed)]
