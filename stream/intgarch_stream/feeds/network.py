"""How a feed reaches a host: the certificates that it trusts, and its HTTP session."""

import ssl
from functools import cache
from typing import TYPE_CHECKING, Any

import certifi

from intgarch_stream.feeds.urls import is_socks, proxy_for
from intgarch_stream.redaction import redact

if TYPE_CHECKING:
    import aiohttp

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


def why_unreachable(error: BaseException) -> str:
    """The cause of a failure to connect, as a sentence, with the remedy if there is one."""
    cause = redact(str(error)).rstrip(".") or "no answer in time"
    is_untrusted = isinstance(error, ssl.SSLCertVerificationError)
    return f"{cause}. {_CERTIFICATE_REMEDY}" if is_untrusted else f"{cause}."
