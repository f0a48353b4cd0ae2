"""How a feed reaches a host: its URL, its proxy, the certificates and the HTTP session."""

import ipaddress
import os
import re
import ssl
from base64 import b64encode
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

import certifi

from intgarch.errors import InputError, install_hint
from intgarch_stream.redaction import redact

if TYPE_CHECKING:
    import aiohttp

_HANDSHAKE_SECONDS = 10
_HANDSHAKE_ANSWERS = (101, 400, 426)
_CERTIFICATE_REMEDY = (
    "If a proxy or a private authority signs its certificate, set SSL_CERT_FILE to that "
    "authority's PEM file."
)

# Each of our three libraries knows different spellings of a SOCKS proxy. All know these.
_SCHEMES = {"": "http", "socks": "socks5", "socks5h": "socks5", "socks4a": "socks4"}


def check_urls(url: str | None, rest_url: str | None) -> None:
    if url is not None:
        check_url("url", url, "ws", "wss")
    if rest_url is not None:
        check_url("rest_url", rest_url, "http", "https")


def check_url(key: str, url: str, plain: str, secure: str) -> None:
    """Refuse a URL that could never connect, without showing it, as it may hold a secret."""
    try:
        parts = urlsplit(url)
        (parts.hostname or "").encode("idna")
        usable = parts.scheme in (plain, secure) and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not url.isprintable() or " " in url or "#" in url:
        raise InputError(f"{key}: write it as {secure}://host/path or {plain}://host:port/path.")


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    return address.is_loopback or address.is_unspecified


def proxy_for(url: str) -> str | None:
    """The proxy that `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY` choose. Loopback needs none."""
    parts = urlsplit(url)
    if is_loopback(url) or proxy_bypass(parts.hostname or ""):
        return None
    proxy = getproxies().get("https" if parts.scheme in ("https", "wss") else "http")
    if proxy is None:
        return None
    scheme, _, address = proxy.rpartition("://")
    return f"{_SCHEMES.get(scheme.lower(), scheme.lower())}://{address}"


def check_proxy(url: str) -> None:
    if (proxy_for(url) or "").startswith("socks") and find_spec("aiohttp_socks") is None:
        raise InputError(
            "url: the environment names a SOCKS proxy, which needs another package. List the "
            f"venue's hosts in NO_PROXY, or install it. {install_hint('socks')}"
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
    if proxy is None or not proxy.startswith("socks"):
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
