"""Publishing a portfolio's daily figures, once its symbols have closed or anything has changed."""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from typing import Any, NamedTuple

import msgspec
import numpy as np

from intgarch.errors import InputError
from intgarch.market.bars import Bars
from intgarch.market.calendars import Calendar
from intgarch.market.symbols import KnownSymbols
from intgarch.risk.assets import Asset
from intgarch.risk.correlation import Covariance
from intgarch.risk.live import LiveBook
from intgarch.risk.measure import Portfolio
from intgarch.risk.outcomes import Held
from intgarch.risk.question import Question
from intgarch.risk.results import WARNINGS, PortfolioRisk
from intgarch.risk.scorecard import Outcome
from intgarch.risk.valuation import Anchors, Holdings, value_book
from intgarch.units import MINUTE, to_datetime, to_nanoseconds
from intgarch.wording import listed
from intgarch_stream.errors import AccessError, StoreError, WrongTypeError
from intgarch_stream.message import LivePortfolio
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.publish.portfolios.limits import Limits, Reading, doubt_about
from intgarch_stream.service.publish.portfolios.market import Close, Market
from intgarch_stream.service.sources.position_files import PositionFiles
from intgarch_stream.store.portfolio_history import append_message, review_portfolio
from intgarch_stream.store.portfolios import (
    announce_portfolio,
    read_anchors,
    store_anchors,
    store_portfolio,
    withdraw_portfolio,
)

_QUESTION = Question()
_LOOKS_TO_SETTLE = 8
# With no news, a portfolio is still looked at this often, for the clock and for a lost key.
_CHECK_SECONDS = 10
# A symbol that has not closed this long after it should have is taken for stale.
_PATIENCE = 10 * MINUTE
_RENEW_EVERY = 10 * MINUTE
_OLD_POSITIONS = "old_positions"
_TROUBLES = {
    "missing": "The figures leave out {}, for which there is no forecast. Correct the positions, "
    "or give the service the prices, as with a feed's `history`.",
    "stale": "The prices of {} are out of date, so the figures are too. Check their source.",
    **{flag: WARNINGS[flag] for flag in ("no_rate", "split", "other_price")},
}
_DOUBTS = {
    "missing": "the figures leave out {}",
    "stale": "the prices of {} are out of date",
    "old_prices": "the price file of {} is held, refused or gone",
}


class Published(NamedTuple):
    risk: PortfolioRisk
    """Without its covariance, which takes megabytes."""
    message: bytes
    holdings: Holdings
    calendars: Mapping[str, Calendar]
    """Of each symbol that has a forecast."""
    live: LiveBook
    as_of: Sequence[date]
    """The day of the close that valued each of `live.series`."""
    doubt: str | None
    """Why the figures cannot show that a limit is kept."""


class _Look(NamedTuple):
    """All that a portfolio's figures depend on, in a form that is cheap to compare."""

    holdings: Holdings
    are_old: bool
    """Whether their file can no longer be read."""
    closes: Mapping[str, Close]


class PortfolioPublisher:
    def __init__(
        self, context: Context, market: Market, name: str, is_starting: Callable[[], bool]
    ) -> None:
        config = context.config.full_portfolios[name]
        self.name = name
        self.published: Published | None = None
        self.waiting_for: list[str] = []
        """The symbols whose close it awaits. Meanwhile it stays at the day that was published."""
        self.live: LivePortfolio | None = None
        self.live_has_stopped = False
        """Whether `live` is only the last that could be published."""
        self.limits = Limits(context, name, config.limits)
        self._problems = context.problems.about(portfolio=name)
        self.files = PositionFiles(config, self._problems)
        self._context, self._store, self._market = context, context.store, market
        self._is_starting = is_starting
        self._key = context.store.keys.of("portfolio", name)
        self._symbols: list[str] = []
        self._matched_for: tuple[Holdings, Sequence[str]] | None = None
        self._last_look: _Look | None = None
        self._computed_for: _Look | None = None
        self._same_looks = self._stored_at = self._seen_version = 0
        self._check_at = 0.0
        self._flagged_leftover = False

    @property
    def problems(self) -> list[str]:
        """Its errors. Its warnings come with its figures."""
        return [each.message for each in self._problems.open() if each.severity == "error"]

    def needs_update(self, *, may_revise: bool) -> bool:
        """Apart from its files. Without `may_revise`, new figures for the same closes can wait."""
        last, version = self._last_look, self._market.closes.version
        if last is None or self._matched_for is None:
            return time.monotonic() >= self._check_at
        if self._matched_for[1] is not self._market.symbols:
            return True
        if version != self._seen_version:
            if (closes := self._closes()) != last.closes:
                return may_revise or not self.published or _days(closes) != _days(last.closes)
            self._seen_version = version
        is_held_up = self.waiting_for or self._problems.open(Kind.portfolio_unstored)
        is_settling = last is not self._computed_for and not is_held_up
        return is_settling or time.monotonic() >= self._check_at

    async def update(self) -> None:
        """Publish the portfolio if anything has changed, unless a close is still awaited."""
        try:
            await self._update()
        except (AccessError, WrongTypeError) as error:
            self._problems.report(Kind.portfolio_unstored, str(error))
            self.limits.doubt("daily", "Redis does not give or take its data")
        except StoreError:
            raise  # An outage is the Redis monitor's to report.
        except Exception as error:
            self._computed_for = self._last_look
            await self._withdraw("It failed. The service's log says why.", error)
        else:
            self._problems.report(Kind.portfolio_unstored, None)
        self._check_at = time.monotonic() + _CHECK_SECONDS

    async def _update(self) -> None:
        await self.files.update()
        if (holdings := self.files.holdings) is None:
            if self.files.are_refused:
                self.limits.doubt("daily", "its positions cannot be read")
                await self._flag_leftover()
            return
        look = await self._look(holdings)
        if look is not self._computed_for and self._is_due(look):
            try:
                await self._recompute(look)
            except InputError as error:
                is_early = not look.closes and self._are_coming(holdings.likeliest)
                await self._withdraw(None if is_early else str(error))
            self._computed_for = look
        elif self.published:
            await self._keep_stored(self.published)

    async def _look(self, holdings: Holdings) -> _Look:
        """The very same object as before, if nothing has changed."""
        market = self._market
        await market.refresh()
        if self._matched_for != (matched_for := (holdings, market.symbols)):
            self._symbols = await asyncio.to_thread(_series_for, *matched_for)
            market.want(self.name, self._symbols)
            await market.closes.refresh()
        self._matched_for, self._seen_version = matched_for, market.closes.version
        look = _Look(holdings, self.files.are_refused, self._closes())
        if self._last_look is None or look != self._last_look:
            self._last_look, self._same_looks = look, 0
        else:
            self._same_looks += 1
        return self._last_look

    def _closes(self) -> dict[str, Close]:
        found = self._market.closes.found
        return {symbol: found[symbol] for symbol in self._symbols if symbol in found}

    async def _keep_stored(self, published: Published) -> None:
        """Renew the key, or put it back. What another instance has put there is left alone."""
        redis, message = self._store.redis, published.message
        is_due = abs(self._context.clock() - self._stored_at) >= _RENEW_EVERY
        if not await redis.call("STRLEN", self._key) or (
            is_due and await redis.call("GET", self._key) == message
        ):
            await self._publish(message)
        elif self._problems.open(Kind.portfolio_unannounced):
            await self._announce(None)
        if self._problems.open(Kind.portfolio_unstored):
            self.limits.doubt("daily", published.doubt)
            await self.limits.share()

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
        self.published, self.live, self.waiting_for = None, None, []
        self.limits.withdraw()
        self._problems.report(Kind.portfolio_failed, reason, cause=cause)
        self._problems.clear(Kind.portfolio_warning)
        self.limits.doubt("daily", "it has no figures" if reason else None)
        await withdraw_portfolio(self._store, self.name)

    def _is_due(self, look: _Look) -> bool:
        if self.published is None or self._computed_for is None:
            # At a first start the symbols appear one by one, as their history is loaded.
            is_whole = len(look.closes) >= len(look.holdings.likeliest)
            return is_whole or (self._same_looks >= _LOOKS_TO_SETTLE and not self._is_starting())
        last, awaited = self._computed_for, []
        if (look.holdings, look.are_old) == (last.holdings, last.are_old):
            awaited = _awaited(self.published, last.closes, look.closes, self._context.clock())
        self.waiting_for = awaited
        return not awaited

    async def _recompute(self, look: _Look) -> None:
        store, holdings, now = self._store, look.holdings, self._context.clock()
        anchors = await read_anchors(store, self.name, holdings)
        prices, assets = await self._market.histories(look.closes, _held_since(holdings, anchors))
        computed = await asyncio.to_thread(_compute, look, prices, assets, anchors, now)
        published, anchors, held = computed
        await store_anchors(store, self.name, holdings, anchors)
        scorecard, change, last = await review_portfolio(store, self.name, held, prices, assets)

        risk, readings = published.risk, _readings(published, last)
        self.limits.judge("daily", readings, risk.currency)
        await self.limits.share()
        limits = self.limits.show(readings)
        added = {"name": self.name, "limits": limits, "scorecard": scorecard, "change": change}
        message = await asyncio.to_thread(lambda: msgspec.json.encode(risk.to_dict() | added))
        is_late = any(it.day_from(risk.day).end <= now for it in set(published.calendars.values()))
        await append_message(store, self.name, message, held, is_late=is_late)
        await self._publish(message)
        self.published = published._replace(message=message)
        self._report_troubles(risk)
        self._problems.report(Kind.portfolio_failed, None)

    def _report_troubles(self, risk: PortfolioRisk) -> None:
        for flag, text in _TROUBLES.items():
            flagged = [each for each in risk.positions if flag in each.flags and each.value != 0]
            symbols = [each.symbol for each in flagged]
            message = text.format(listed(symbols)) if symbols else None
            self._problems.about(part=flag).report(Kind.portfolio_warning, message, symbols)

    def _are_coming(self, symbols: Sequence[str]) -> bool:
        """Whether these symbols only lack the first days of their feed."""
        feeds = self._context.config.feeds
        in_feeds = KnownSymbols(symbol for feed in feeds for symbol in feed.symbols)
        if all(map(in_feeds.find, symbols)):
            return True
        # A feed that lists no symbols may bring any.
        return not all(feed.symbols for feed in feeds) and not self._market.symbols

    async def _publish(self, message: bytes) -> None:
        is_new = await store_portfolio(self._store, self.name, message)
        self._stored_at = self._context.clock()
        await self._announce(message if is_new else None)

    async def _announce(self, message: bytes | None) -> None:
        """With no message, only find out whether the ACL would allow it."""
        is_allowed = await announce_portfolio(self._store, self.name, message)
        refusal = (
            f"It is stored in {self._key}, but Redis does not let this user announce it. Add "
            f"&{self._store.keys.prefix}:portfolio:* to the user's ACL."
        )
        self._problems.report(Kind.portfolio_unannounced, None if is_allowed else refusal)


def _series_for(holdings: Holdings, known: Sequence[str]) -> list[str]:
    """Those that may stand for a position or a rate."""
    is_exact = not holdings.foreign and set(known).issuperset(holdings.likeliest)
    return sorted({*holdings.likeliest, *([] if is_exact else holdings.match(known).symbols)})


def _held_since(holdings: Holdings, anchors: Anchors) -> date:
    """Splits from this day on may bear on the quantities."""
    saved = to_datetime(holdings.saved_at).date() if holdings.saved_at else date.max
    return min(saved, holdings.positions.as_of or saved, *(each.day for each in anchors.values()))


def _days(closes: Mapping[str, Close]) -> list[object]:
    return [(symbol, each.as_of, each.day) for symbol, each in closes.items()]


def _compute(
    look: _Look, prices: Mapping[str, Bars], assets: Mapping[str, Asset], anchors: Anchors, now: int
) -> tuple[Published, Anchors, Held]:
    portfolio = Portfolio(value_book(look.holdings, prices, anchors), assets, _QUESTION.days)
    risk = portfolio.risk(_QUESTION.level, now)
    live = LiveBook(portfolio, risk)
    as_of = [assets[symbol].as_of for symbol in live.series]
    risk = replace(risk, _covariance=Covariance(*np.zeros((3, 0))), _series=())
    doubt = doubt_about(((it.symbol, it.flags) for it in risk.positions if it.value != 0), _DOUBTS)
    if look.are_old:
        risk = replace(risk, flags=tuple(sorted((*risk.flags, _OLD_POSITIONS))))
        doubt = "its positions cannot be read"
    calendars = {asset.symbol: asset.calendar for asset in portfolio.assets}
    published = Published(risk, b"", look.holdings, calendars, live, as_of, doubt)
    return published, portfolio.valued.anchors, Held.of(portfolio, risk, look.holdings.digest)


def _readings(published: Published, last: Outcome | None) -> dict[str, Reading]:
    """The loss is that of the day that has closed, on the positions that were published for it."""
    risk = published.risk
    values = {"loss": 0.0, "var": risk.var_value, "es": risk.es_value, "gross": risk.gross}
    readings = {name: Reading(risk.day, value, published.doubt) for name, value in values.items()}
    if last and last.gross and last.currency == risk.currency:
        lacking = f"some positions have no close for {last.day}" if last.covered < 1 else None
        loss = None if last.pnl is None else 0.0 - last.pnl
        readings["loss"] = Reading(last.day, loss, published.doubt or lacking)
    return readings


def _awaited(
    last: Published, before: Mapping[str, Close], latest: Mapping[str, Close], now: int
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
