"""An exchange's candles through ccxt, which leaves each exchange's way of paging to its caller."""

import logging
from collections.abc import Callable, Iterator
from functools import partial

from intgarch.units import DAY, MILLISECOND, SECOND
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.feeds.pacing import Limiter
from intgarch_stream.feeds.rest.candles import Candle, CandleHistory, Page
from intgarch_stream.feeds.rest.client import RefusedError, with_retries
from intgarch_stream.feeds.venues.ccxt.exchange import Exchange

log = logging.getLogger(__name__)

_USUAL_LIMIT, _HIGHEST_LIMIT = 100, 1000
_MOST_REQUESTS_FOR_A_PAGE = 50
_RECENT = 2 * DAY


class CcxtCandles(CandleHistory):
    may_be_cut_short = True

    def __init__(self, config: FeedConfig, clock: Callable[[], int]) -> None:
        super().__init__(clock)
        self._exchange = Exchange(config)
        self._limiter = Limiter(0)  # ccxt paces its requests, so this only waits out a 429
        api = self._exchange.api
        names = [name for name in api.timeframes or () if name[-1] in "mhd" and name[:-1].isdigit()]
        widths = {api.parse_timeframe(name) * SECOND: name for name in names}
        self.widths = {width: name for width, name in widths.items() if DAY % width == 0}
        # One place in each request is for the candle before the first one wanted.
        self.page_size = min(min(_limits(api.features), default=_USUAL_LIMIT), _HIGHEST_LIMIT) - 1

    async def page(self, symbol: str, width: int, start: int, end: int) -> Page:
        """An exchange may send only the oldest or the newest part, so the rest is asked for too."""
        found: list[Candle] = []
        wanted = [(start, end)]
        for _ in range(_MOST_REQUESTS_FOR_A_PAGE):
            first, last = wanted.pop()
            try:
                candles = await with_retries(
                    self._limiter, partial(self._request, symbol, width, first, last)
                )
            except RefusedError as error:
                if last > self.clock() - _RECENT:
                    raise
                log.warning("%s: the exchange gives no older candles. %s", symbol, error)
                return Page(found, complete_from=last)
            found += candles
            inside = [each.start for each in candles if first <= each.start < last]
            if inside and not any(each % width for each in inside):
                parts = [(first, min(inside)), (max(inside) + width, last)]
                wanted += [part for part in parts if part[0] < part[1]]
            if not wanted:
                return Page(found)
        return Page(found, complete_from=max(last for _, last in wanted))

    async def close(self) -> None:
        await self._exchange.close()

    async def _request(self, symbol: str, width: int, start: int, end: int) -> list[Candle]:
        """The candle before `start` shows where the exchange's days begin, and that it has more."""
        await self._exchange.load_markets()
        since, count = start - width, -((start - end) // width) + 1
        try:
            rows = await self._exchange.api.fetch_ohlcv(
                symbol, self.widths[width], since // MILLISECOND, count
            )
        except Exception as error:
            raise self._exchange.translate(error) from None
        return [Candle.read(row[0], row[3], row[2], row[4], row[5]) for row in rows]


def _limits(features: object) -> Iterator[int]:
    """The most candles in a request, for each kind of market. Futures often allow fewer."""
    if isinstance(features, dict):
        if limit := (features.get("fetchOHLCV") or {}).get("limit"):
            yield limit
        for each in features.values():
            yield from _limits(each)
