"""Keeping all portfolios up to date, one at a time, so that memory holds the work of only one."""

import asyncio
import time
from collections.abc import Callable, Iterator

from intgarch_stream.chores import together
from intgarch_stream.service.context import Context
from intgarch_stream.service.publish.portfolios.daily import PortfolioPublisher
from intgarch_stream.service.publish.portfolios.live import LivePortfolios
from intgarch_stream.service.publish.portfolios.market import Market
from intgarch_stream.service.publish.portfolios.quotes import Publishers, Quotes
from intgarch_stream.service.sources.file_watch import POLL_SECONDS

# Refits and corrections come a symbol at a time, and each changes every portfolio that holds it.
_SHARE_FOR_REVISIONS, _LONGEST_REST_SECONDS = 0.05, 30


class Portfolios:
    def __init__(
        self, context: Context, publishers: Publishers, is_starting: Callable[[], bool]
    ) -> None:
        self._context, self._market = context, Market(context)
        self._books = [
            PortfolioPublisher(context, self._market, name, is_starting)
            for name in context.config.portfolios
        ]
        self._quotes = Quotes(context, self._market, publishers)
        self._revise_at: dict[str, float] = {}

    def __iter__(self) -> Iterator[PortfolioPublisher]:
        return iter(self._books)

    def __getitem__(self, at: int) -> PortfolioPublisher:
        return self._books[at]

    async def run(self) -> None:
        if not self._books:
            return
        context, live = self._context, self._context.config.live
        await together(
            self._market.closes.run(),
            context.chores.run(self._update, POLL_SECONDS, writes=True),
            *([LivePortfolios(context, self, self._quotes, live).run()] if live else []),
        )

    async def _update(self) -> None:
        """While nothing changes, this only looks at the files' stamps and compares numbers."""
        await self._market.refresh()
        edited = await asyncio.to_thread(lambda: [it for it in self if it.files.have_changed()])
        for book in self:
            started, before = time.monotonic(), book.published
            may_revise = started >= self._revise_at.get(book.name, 0)
            if book in edited or book.needs_update(may_revise=may_revise):
                await book.update()
            if book.published is not before:
                ended = time.monotonic()
                rest = (ended - started) * len(self._books) / _SHARE_FOR_REVISIONS
                self._revise_at[book.name] = ended + min(rest, _LONGEST_REST_SECONDS)
