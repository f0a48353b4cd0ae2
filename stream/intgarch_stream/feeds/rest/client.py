"""A venue's REST API: within its rate limit, and bounded in retries, time and size."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import urlsplit

import msgspec

from intgarch_stream.errors import FeedError
from intgarch_stream.feeds.decoding.messages import UNREADABLE
from intgarch_stream.feeds.network import http_session, why_unreachable
from intgarch_stream.feeds.pacing import BusyError, Limiter, retry_after
from intgarch_stream.pacing import backoff
from intgarch_stream.redaction import redact

if TYPE_CHECKING:
    import aiohttp

T = TypeVar("T")

ATTEMPTS = 4
FIRST_RETRY_SECONDS = 1.0
REQUEST_SECONDS = 30.0
LONGEST_WAIT_SECONDS = 120.0
"""A longer pause is still honoured, but callers get a `BusyError` instead of waiting."""
MAX_BODY_BYTES = 64 * 2**20

_THROTTLED = (418, 429)
_SHOWN_CHARACTERS = 200


class RefusedError(FeedError):
    """The venue understood the request and said no, so it was not repeated."""

    def __init__(self, text: str, status: int) -> None:
        super().__init__(text)
        self.status = status


async def with_retries(limiter: Limiter, request: Callable[[], Awaitable[T]]) -> T:
    """Make a request in its turn, and again after a `BusyError`, up to `ATTEMPTS` times."""
    delays = backoff(FIRST_RETRY_SECONDS, LONGEST_WAIT_SECONDS)
    attempts_left = ATTEMPTS
    while True:
        await limiter.wait(LONGEST_WAIT_SECONDS)
        try:
            return await request()
        except BusyError as error:
            # Every caller is held, since carrying on after a 429 earns a ban.
            limiter.hold(max(error.seconds, next(delays)))
            attempts_left -= 1
            if not attempts_left:
                raise


class RestClient:
    def __init__(self, url: str, limiter: Limiter, headers: Mapping[str, str]) -> None:
        self.limiter = limiter
        self._url = url.rstrip("/")
        self._host = urlsplit(url).netloc.rpartition("@")[2]
        self._headers = headers
        self._session: aiohttp.ClientSession | None = None

    async def get(
        self,
        path: str,
        query: Mapping[str, str | int],
        shape: type[T],
        check: Callable[[T], None] = lambda answer: None,
    ) -> T:
        """The JSON at `path`, in which numbers may come as text; else raise `FeedError`.

        `check` is for a venue that reports errors with HTTP 200. Its `BusyError` is retried.
        """

        async def attempt() -> T:
            answer = self._decode(await self._request(path, query), shape)
            check(answer)
            return answer

        return await with_retries(self.limiter, attempt)

    async def close(self) -> None:
        if self._session is not None:
            await self._session.close()
            self._session = None

    async def _request(self, path: str, query: Mapping[str, str | int]) -> bytearray:
        if self._session is None:
            self._session = http_session(self._url, headers=self._headers)
        body = bytearray()
        try:
            async with (
                asyncio.timeout(REQUEST_SECONDS),
                # A redirect would take the key to another host.
                self._session.get(self._url + path, params=query, allow_redirects=False) as answer,
            ):
                async for chunk in answer.content.iter_any():
                    body += chunk
                    if len(body) > MAX_BODY_BYTES:
                        raise FeedError(f"{self._host} sent more than {MAX_BODY_BYTES:,} bytes.")
        except FeedError:
            raise
        except Exception as error:  # aiohttp, each proxy and the resolver have errors of their own
            raise BusyError(f"Cannot reach {self._host}: {why_unreachable(error)}", 0) from None
        if answer.status == 200:
            return body
        words = redact(body[:4096].decode(errors="replace"))[:_SHOWN_CHARACTERS]
        text = f"{self._host} answered HTTP {answer.status}: {words}"
        if answer.status in _THROTTLED or answer.status >= 500:
            raise BusyError(text, retry_after(answer.headers.get("Retry-After")))
        raise RefusedError(text, answer.status)

    def _decode(self, body: bytearray, shape: type[T]) -> T:
        try:
            return msgspec.json.decode(body, type=shape, strict=False)
        except UNREADABLE as error:
            raise FeedError(f"{self._host} sent an answer that cannot be read: {error}") from None
