"""How a feed reaches a host: the certificates that it trusts, and its HTTP session."""

import os
import re
import ssl
from base64 import b64encode
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import certifi

from intgarch_stream.feeds.urls import is_socks, proxy_for
from intgarch_stream.redaction import redact

if TYPE_CHECKING:
    import aiohttp

_HANDSHAKE_SECONDS = 10
_HANDSHAKE_ANSWERS = (101, 400, 426)
_CERTIFICATE_REMEDY = (
    "If a proxy or a private authority signs its certificate, set SSL_CERT_FILE to that "
    "authority's PEM file."
)


@cache  # loading the certificates blocks for tens of milliseconds
def tls_context() -> ssl.SSLContext:
    """Trusts the system's authorities or `SSL_CERT_FILE`, and `certifi`'s if there are none."""
    context = ssl.create_default_context()
    if not context.cert_store_stats()["x509"]:
        context.load_verify_locations(certifi.where())
    return context


def http_session(url: str, **options: Any) -> "aiohttp.ClientSession":
    """A session that goes through whichever proxy the environment gives for `url`."""
    import aiohttp

    proxy = proxy_for(url)
    if proxy is None or not is_socks(proxy):
        connector = aiohttp.TCPConnector(ssl=tls_context())
        return aiohttp.ClientSession(connector=connector, proxy=proxy, **options)
    from aiohttp_socks import ProxyConnector

    connector = ProxyConnector.from_url(proxy, rdns=True, ssl=tls_context())
    return aiohttp.ClientSession(connector=connector, **options)


async def answers_handshakes(url: str, headers: Mapping[str, str]) -> bool:
    """Whether a WebSocket server is at `url`, found out without opening a connection to it.

    The handshake asks for a version of the protocol that does not exist. By RFC 6455, a server that
    accepts the address and the credentials must then refuse it, which it does with 400 or 426.
    """
    import aiohttp

    handshake = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Key": b64encode(os.urandom(16)).decode(),
        "Sec-WebSocket-Version": "255",
    }
    address = re.sub("^ws", "http", url, flags=re.IGNORECASE)
    try:
        async with (
            http_session(url, timeout=aiohttp.ClientTimeout(_HANDSHAKE_SECONDS)) as session,
            session.get(address, headers={**headers, **handshake}, allow_redirects=False) as answer,
        ):
            return answer.status in _HANDSHAKE_ANSWERS
    except Exception:  # each library, proxy and resolver has errors of its own
        return False


def why_unreachable(error: BaseException) -> str:
    """The cause of a failure to connect, as a sentence, with the remedy if there is one."""
    cause = redact(str(error)).rstrip(".") or "no answer in time"
    is_untrusted = isinstance(error, ssl.SSLCertVerificationError)
    return f"{cause}. {_CERTIFICATE_REMEDY}" if is_untrusted else f"{cause}."
