"""What a feed needs to know about a URL."""

import ipaddress
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

from intgarch.errors import InputError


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
    return proxy if proxy is None or "://" in proxy else f"http://{proxy}"
