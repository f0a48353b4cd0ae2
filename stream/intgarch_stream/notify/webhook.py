"""A JSON POST for each notification, with the headers of Standard Webhooks."""

import base64
import hmac
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import msgspec

from intgarch.errors import InputError
from intgarch_stream.config.schema import NotifyConfig
from intgarch_stream.feeds.network import check_url, http_session, why_unreachable
from intgarch_stream.feeds.pacing import retry_after
from intgarch_stream.notify.address import (
    TIMEOUT_SECONDS,
    Address,
    Notification,
    NotifyError,
    RejectedError,
    id_of,
)

if TYPE_CHECKING:
    import aiohttp

_BAD_BODY = (400, 413, 422)


class Webhook(Address):
    takes_digests = False

    def __init__(self, key: str, config: NotifyConfig) -> None:
        check_url("url", config.url, "http", "https")
        super().__init__(f"{key} (webhook)", config)
        self._signing_key = _decode_secret(config.secret) if config.secret else None
        self._session: aiohttp.ClientSession | None = None

    async def send(self, notifications: Sequence[Notification]) -> None:
        import aiohttp

        (notification,) = notifications
        body = msgspec.json.encode(notification)
        headers = self._headers(id_of(notification), body)
        try:
            if self._session is None:
                timeout = aiohttp.ClientTimeout(TIMEOUT_SECONDS)
                self._session = http_session(self._url, timeout=timeout)
            # A redirect would turn the POST into a GET, whose success proves nothing.
            post = self._session.post(self._url, data=body, headers=headers, allow_redirects=False)
            async with post as answer:
                status, pause = answer.status, retry_after(answer.headers.get("Retry-After"))
        except Exception as error:  # each library, proxy and resolver has errors of its own
            raise NotifyError(self._masked(why_unreachable(error))) from None
        if not 200 <= status < 300:
            failure = RejectedError if status in _BAD_BODY else NotifyError
            raise failure(f"It answered with HTTP status {status}.", pause)

    async def close(self) -> None:
        if self._session is not None:
            await self._session.close()
            self._session = None

    def _headers(self, id: str, body: bytes) -> dict[str, str]:
        # The receiver compares this with its own clock, to refuse a replayed request.
        now = str(int(time.time()))
        headers = {"Content-Type": "application/json", "webhook-id": id, "webhook-timestamp": now}
        if self._signing_key:
            signature = hmac.digest(self._signing_key, f"{id}.{now}.".encode() + body, "sha256")
            headers["webhook-signature"] = f"v1,{base64.b64encode(signature).decode()}"
        return headers


def _decode_secret(secret: str) -> bytes:
    """As the standard's own libraries do, which need neither the prefix nor the padding."""
    try:
        if key := base64.b64decode(secret.removeprefix("whsec_") + "=="):
            return key
    except ValueError:
        pass
    raise InputError(
        "secret: must be base64, with or without whsec_ before it. Make one with "
        "`openssl rand -base64 32`."
    )
