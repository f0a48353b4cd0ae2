"""The blocking client: the asyncio one, on a thread of its own, so it works in a notebook too."""

import asyncio
import concurrent.futures
import threading
import weakref
from collections.abc import Coroutine, Iterable, Mapping
from datetime import date
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from intgarch.errors import InputError
from intgarch.forecasting.alerts import Alert
from intgarch.forecasting.live import LiveForecast
from intgarch_stream.client.asynchronous import EMBEDDED_URL, TIMEOUT_SECONDS, AsyncClient
from intgarch_stream.client.inbox import Inbox
from intgarch_stream.client.positions import Message
from intgarch_stream.message import Forecast

if TYPE_CHECKING:
    from intgarch.risk.results import PortfolioRisk, Risk, Side

T = TypeVar("T")


class _ClosedError(InputError):
    def __init__(self) -> None:
        super().__init__("This client has been closed. Make a new one.")


class _LoopThread:
    def __init__(self, client: AsyncClient) -> None:
        self._loop = asyncio.new_event_loop()
        self._stopping = asyncio.Event()
        self._stopped = False
        self._lock = threading.RLock()
        self._thread = threading.Thread(
            target=self._serve, args=[client], name="intgarch client", daemon=True
        )
        self._thread.start()

    def run(self, work: Coroutine[Any, Any, T]) -> T:
        with self._lock:
            if self._stopped:
                work.close()
                raise _ClosedError
            future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result()
        except concurrent.futures.CancelledError:
            raise _ClosedError from None
        finally:
            future.cancel()

    def stop(self) -> None:
        with self._lock:
            if not self._stopped:
                self._stopped = True
                self._loop.call_soon_threadsafe(self._stopping.set)
        # The garbage collector may call this on any thread.
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def _serve(self, client: AsyncClient) -> None:
        async def until_stopped() -> None:
            async with client:
                await self._stopping.wait()

        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(until_stopped())


class Client:
    """Connects on first use. Redis is taken for gone after `timeout` seconds without an answer.

    Threads may share a client, but each follower is for one thread at a time.
    """

    def __init__(
        self, url: str = EMBEDDED_URL, *, prefix: str = "intgarch", timeout: float = TIMEOUT_SECONDS
    ) -> None:
        self._client = AsyncClient(url, prefix=prefix, timeout=timeout)
        self._thread = _LoopThread(self._client)
        weakref.finalize(self, self._thread.stop)

    def get(self, symbol: str) -> Forecast | None:
        """The symbol's latest forecast, if it has one."""
        return self._thread.run(self._client.get(symbol))

    def get_all(self, symbols: Iterable[str] | None = None) -> dict[str, Forecast]:
        """The latest forecast of each symbol that has one. A corrupt one is logged and left out."""
        return self._thread.run(self._client.get_all(symbols))

    def history(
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
        asked = self._client.history(symbol, start, end, limit=limit, revisions=revisions)
        return self._thread.run(asked)

    def risk(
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
        asked = self._client.risk(symbol, level=level, days=days, side=side, value=value)
        return self._thread.run(asked)

    def portfolio_risk(
        self, positions: object, *, level: float = 99, days: int = 1
    ) -> "PortfolioRisk":
        """What `intgarch.portfolio_risk` gives, from the stored bars and fits."""
        return self._thread.run(self._client.portfolio_risk(positions, level=level, days=days))

    def follow(
        self,
        symbols: Iterable[str] | None = None,
        *,
        position: Mapping[str, str] | None = None,
        latest: bool = False,
        skip_missed: bool = False,
    ) -> "Follower[Forecast]":
        """Follow these symbols, or all that there are and will be. Outages are waited out.

        It starts after `position`. Without one it starts now or, if `latest`, with each symbol's
        latest forecast. Where Redis no longer has what the follower is owed, iterating raises
        `MissedError`, which `skip_missed` turns into a logged warning.
        """
        following = self._client.follow(
            symbols, position=position, latest=latest, skip_missed=skip_missed
        )
        return Follower(self, self._thread.run(following)._inbox)

    def get_live(self, symbol: str) -> LiveForecast | None:
        """The symbol's live forecast. It has one only while a service reads its open day."""
        return self._thread.run(self._client.get_live(symbol))

    def follow_live(self, symbols: Iterable[str] | None = None) -> "Follower[LiveForecast]":
        """Follow live forecasts, starting with those that there are now.

        A subscriber that falls behind gets each symbol's latest, and not those that it replaced.
        """
        return Follower(self, self._thread.run(self._client.follow_live(symbols))._inbox)

    def get_alerts(self, symbols: Iterable[str] | None = None, *, limit: int = 100) -> list[Alert]:
        """The last `limit` alerts, oldest first."""
        return self._thread.run(self._client.get_alerts(symbols, limit=limit))

    def follow_alerts(
        self, symbols: Iterable[str] | None = None, *, position: Mapping[str, str] | None = None
    ) -> "Follower[Alert]":
        """Follow alerts, each once and in order: from now, or after `position`."""
        following = self._client.follow_alerts(symbols, position=position)
        return Follower(self, self._thread.run(following)._inbox)

    def close(self) -> None:
        """Close the connections, and end every follower. Any thread may call it."""
        self._thread.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class Follower(Generic[Message]):
    """Messages as they are published: each once, and in order within a symbol."""

    def __init__(self, client: Client, inbox: Inbox[Message]) -> None:
        self._client = client
        self._inbox = inbox

    @property
    def position(self) -> dict[str, str]:
        """Just after the last message handed out. Save it, as JSON say, to resume from there."""
        return dict(self._inbox.position)

    def poll(self, timeout: float | None = None) -> Message | None:
        """The next message, or `None` after `timeout` seconds or once closed."""
        message = self._inbox.take()
        while message is None and self._unless_closed(self._inbox.wait(timeout)):
            message = self._inbox.take()
        return message

    def close(self) -> None:
        """Any thread may call it, which ends the iteration."""
        self._unless_closed(self._inbox.close())

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Message:
        if (message := self.poll()) is None:
            raise StopIteration
        return message

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _unless_closed(self, work: Coroutine[Any, Any, T]) -> T | None:
        try:
            return self._client._thread.run(work)
        except _ClosedError:
            return None
