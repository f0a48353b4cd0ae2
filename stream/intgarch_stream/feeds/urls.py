"""What a feed needs to know about a URL."""

import ipaddress
from importlib.util import find_spec
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

from intgarch.errors import InputError, install_hint

# Each of our three libraries knows different spellings of a SOCKS proxy. All know these.
_SCHEMES = {"": "http", "socks": "socks5", "socks5h": "socks5", "socks4a": "socks4"}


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


def is_socks(proxy: str) -> bool:
    return proxy.startswith("socks")


def check_proxy(url: str) -> None:
    if is_socks(proxy_for(url) or "") and find_spec("aiohttp_socks") is None:
        raise InputError(
            "url: the environment names a SOCKS proxy, which needs another package. List the "
            f"venue's hosts in NO_PROXY, or install it. {install_hint('socks')}"
        )
