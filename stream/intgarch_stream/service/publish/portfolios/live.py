"""Publishing each portfolio as it stands now, and judging its limits between the closes.

Nothing is queued. Each cycle looks at the prices as they then are, and revalues only the portfolios
that hold a symbol which has moved.
"""

import asyncio
import math
import secrets
import time
from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np

from intgarch.units import to_datetime
from intgarch_stream.chores import together
from intgarch_stream.config.schema import LiveConfig
from intgarch_stream.errors import AccessError, WrongTypeError
from intgarch_stream.message import LivePortfolio, LivePosition
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.publish.portfolios.daily import PortfolioPublisher, Published
from intgarch_stream.service.publish.portfolios.limits import Reading, doubt_about
from intgarch_stream.service.publish.portfolios.quotes import NO_LIVE_PRICE, Quotes
from intgarch_stream.store.portfolios import write_live_portfolio

_SHARE_OF_CPU = 0.05
_SHORTEST_REST_SECONDS, _LONGEST_CYCLE_SECONDS = 0.25, 1.2
# Messages cost more than judging, so many positions go out less often than they are judged.
_POSITIONS_PER_SECOND, _LONGEST_WAIT_SECONDS = 2500, 8
# With no trade, the quotes are still looked at this often, since a feed may have been cut off.
_LOOK_SECONDS = 10
_REFRESH_SECONDS, _RANK_SECONDS, _LIFE_SECONDS = 20, 25, 60
_DOUBTS = {
    NO_LIVE_PRICE: "the live prices of {} have stopped, or cannot be compared with the close",
    "stale": "the last close of {} is out of date",
    "suspected_split": "today's jump in {} may or may not be a split",
}


class LivePortfolios:
    def __init__(
        self,
        context: Context,
        books: Iterable[PortfolioPublisher],
        quotes: Quotes,
        config: LiveConfig,
    ) -> None:
        self._context, self._books, self._quotes = context, books, quotes
        self._every, self._writer = config.every, secrets.token_hex(8)
        self._open: dict[str, _OpenBook] = {}
        self._sign: object = None
        self._look_at = self._rest = 0.0

    async def run(self) -> None:
        lost = "Live portfolios failed; their daily figures go on."
        await together(
            self._quotes.elsewhere.run(),
            self._context.chores.run(
                self._cycle, lambda: self._rest, retry=_LONGEST_CYCLE_SECONDS, on_bug=lost
            ),
        )

    async def _cycle(self) -> None:
        try:
            await self._update()
        except Exception:
            for book in self._books:
                book.live_has_stopped = True
            raise

    async def _update(self) -> None:
        await self._quotes.listen()
        started, work = time.monotonic(), time.thread_time()
        moved: set[str] = set()
        if (sign := self._quotes.sign()) != self._sign or started >= self._look_at:
            self._sign, self._look_at = sign, started + _LOOK_SECONDS
            moved = await self._quotes.update()
        self._open = {it.name: book for it in self._books if (book := self._opened(it))}
        for book in self._open.values():
            if book.revalue(self._quotes, moved):
                await asyncio.sleep(0)
        positions = sum(len(each.published.risk.positions) for each in self._open.values())
        every = max(self._every, min(positions / _POSITIONS_PER_SECOND, _LONGEST_WAIT_SECONDS))
        # A notice waits for no other portfolio's message.
        due = [each for each in self._open.values() if each.is_due(every)]
        for book in sorted(due, key=lambda each: not each.has_news_of_limits):
            await self._send(book)
        # This counts the ticks that were read meanwhile too, so a busy service rests longest.
        cycle = min((time.thread_time() - work) / _SHARE_OF_CPU, _LONGEST_CYCLE_SECONDS)
        rest = started + cycle - time.monotonic()
        self._rest = max(rest, min(self._every, _SHORTEST_REST_SECONDS))

    def _opened(self, publisher: PortfolioPublisher) -> "_OpenBook | None":
        known, published = self._open.get(publisher.name), publisher.published
        if published is None:
            publisher.limits.doubt("live", None)
            return None
        return known if known and known.published is published else _OpenBook(publisher, published)

    async def _send(self, book: "_OpenBook") -> None:
        context, publisher, started = self._context, book.publisher, time.monotonic()
        if book.has_news_of_limits or started >= book.shared_at + _REFRESH_SECONDS:
            await publisher.limits.share()
            book.shared_at = started
        if publisher.published is not book.published:
            return
        live = book.message(to_datetime(context.clock()))
        rank, refusal, may_publish = book.share_read_here(self._quotes), None, True
        try:
            may_publish = await write_live_portfolio(
                context.store, live, _LIFE_SECONDS, self._writer, rank, _RANK_SECONDS
            )
        except (AccessError, WrongTypeError) as error:
            refusal = f"Its live figures cannot be written. {error}"
        publisher.live, publisher.live_has_stopped = live, False
        book.sent_at, book.has_moved, book.has_news_of_limits = started, False, False
        denied = (
            "Live portfolios are stored but not published, since this Redis user may not use "
            f"their channels. Add &{context.store.keys.prefix}:live-portfolio:* to its ACL."
        )
        problems = context.problems.about(part="portfolios")
        # With no live price there is nothing to hear, so an ACL from before this channel will do.
        if may_publish or live.live_share:
            problems.report(Kind.live_unannounced, None if may_publish else denied)
        problems.about(portfolio=publisher.name).report(Kind.live_unstored, refusal)


class _OpenBook:
    """A portfolio between one daily message and the next."""

    def __init__(self, publisher: PortfolioPublisher, published: Published) -> None:
        self.publisher, self.published = publisher, published
        self.has_moved, self.has_news_of_limits = True, False
        self.sent_at = self.shared_at = -math.inf
        self._series = published.live.series
        self._held = set(self._series)
        self._figures = published.live.at(*np.full((2, len(self._series)), np.nan))
        self._flags: dict[str, tuple[str, ...]] = {}
        self._any_flags: set[str] = set()
        self._readings: dict[str, Reading] = {}

    def is_due(self, every: float) -> bool:
        wait = every if self.has_moved or self.publisher.live_has_stopped else _REFRESH_SECONDS
        return self.has_news_of_limits or time.monotonic() >= self.sent_at + wait

    def revalue(self, quotes: Quotes, moved: set[str]) -> bool:
        """Returns whether there was any need."""
        if self._readings and self._held.isdisjoint(moved):
            return False
        published, risk = self.published, self.published.risk
        found = list(map(quotes.since, self._series, published.as_of))
        _, days, moves, volatilities, flags = zip(*found, strict=True) if found else [()] * 5
        self._flags = dict(zip(self._series, flags, strict=True))
        self._any_flags = set[str]().union(*set(flags))
        now = published.live.at(np.array(moves), np.array(volatilities))
        if NO_LIVE_PRICE in self._any_flags:
            heard = np.where([NO_LIVE_PRICE in each for each in flags], np.nan, moves)
            now = now._replace(live_share=published.live.at(heard, heard * np.nan).live_share)
        self._figures = now

        # Only if days have passed with no close do all the live prices belong to a later day.
        day = max(risk.day, min(filter(None, set(days)), default=risk.day))
        doubt = published.doubt
        if not doubt and self._any_flags & _DOUBTS.keys():
            doubt = doubt_about(self._flags.items(), _DOUBTS)
        values = {"loss": 0 - now.pnl, "var": now.var_value, "es": now.es_value, "gross": now.gross}
        self._readings = {name: Reading(day, value, doubt) for name, value in values.items()}
        self.has_moved = True
        if self.publisher.limits.judge("live", self._readings, risk.currency):
            self.has_news_of_limits = True
        return True

    def share_read_here(self, quotes: Quotes) -> float:
        """A service that reads the ticks itself has fresher prices than Redis has."""
        return len(self._held & quotes.read_here.keys()) / max(len(self._held), 1)

    def message(self, time: datetime) -> LivePortfolio:
        risk, now = self.published.risk, self._figures
        positions = [
            LivePosition(
                each.symbol,
                None if math.isnan(value) else value,
                None if "missing" in each.flags else pnl,
                _joined(each.flags, self._flags.get(each.priced_as or "")),
            )
            for each, value, pnl in zip(
                risk.positions, now.values.tolist(), now.pnls.tolist(), strict=True
            )
        ]
        return LivePortfolio(
            name=self.publisher.name,
            day=self._readings["loss"].day,
            time=time,
            flags=tuple(sorted(self._any_flags.union(risk.flags))),
            currency=risk.currency,
            pnl=now.pnl,
            gross=now.gross,
            net=now.net,
            live_share=now.live_share,
            var_value=now.var_value,
            es_value=now.es_value,
            limits=self.publisher.limits.show_live(self._readings, is_trading=now.live_share > 0),
            positions=tuple(positions),
        )


def _joined(flags: tuple[str, ...], more: Sequence[str] | None) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*flags, *more))) if more else flags
