"""The blocking client: the asyncio one, on a thread of its own, so it works in a notebook too."""

import asyncio
import concurrent.futures
import threading
import weakref
from collections.abc import Callable, Coroutine
from functools import wraps
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

from intgarch.errors import InputError
from intgarch_stream.client.asynchronous import (
    EMBEDDED_URL,
    TIMEOUT_SECONDS,
    AsyncClient,
    AsyncFollower,
)
from intgarch_stream.client.inbox import Inbox
from intgarch_stream.client.positions import Message

P = ParamSpec("P")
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


def _blocking(
    method: Callable[Concatenate[AsyncClient, P], Coroutine[Any, Any, T]],
) -> "Callable[Concatenate[Client, P], T]":
    """The asyncio client's method, with its arguments and its docstring, as one that waits."""

    @wraps(method)
    def call(self: "Client", /, *arguments: P.args, **options: P.kwargs) -> T:
        return self._thread.run(method(self._client, *arguments, **options))

    return call


def _following(
    method: Callable[Concatenate[AsyncClient, P], Coroutine[Any, Any, AsyncFollower[T]]],
) -> "Callable[Concatenate[Client, P], Follower[T]]":
    """`_blocking`, for a method that gives a follower."""

    @wraps(method)
    def call(self: "Client", /, *arguments: P.args, **options: P.kwargs) -> "Follower[T]":
        return Follower(self, self._thread.run(method(self._client, *arguments, **options))._inbox)

    return call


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

    get = _blocking(AsyncClient.get)
    get_all = _blocking(AsyncClient.get_all)
    history = _blocking(AsyncClient.history)
    risk = _blocking(AsyncClient.risk)
    range = _blocking(AsyncClient.range)
    portfolio_risk = _blocking(AsyncClient.portfolio_risk)
    get_live = _blocking(AsyncClient.get_live)
    get_alerts = _blocking(AsyncClient.get_alerts)
    get_portfolio = _blocking(AsyncClient.get_portfolio)
    get_live_portfolio = _blocking(AsyncClient.get_live_portfolio)
    get_notices = _blocking(AsyncClient.get_notices)
    follow = _following(AsyncClient.follow)
    follow_live = _following(AsyncClient.follow_live)
    follow_alerts = _following(AsyncClient.follow_alerts)
    follow_portfolios = _following(AsyncClient.follow_portfolios)
    follow_live_portfolios = _following(AsyncClient.follow_live_portfolios)
    follow_notices = _following(AsyncClient.follow_notices)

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
