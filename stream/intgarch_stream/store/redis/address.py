"""Redis URLs: a single server, Sentinel or Cluster, each with or without TLS."""

import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal
from urllib.parse import parse_qsl, unquote

from intgarch.errors import InputError
from intgarch_stream.redaction import keep_secret

_HOST = re.compile(
    r"(?:\[(?P<ipv6>[0-9a-fA-F:]+)\]|(?P<name>[\w-]+(?:\.[\w-]+)*\.?))(?::(?P<port>\d{1,5}))?"
)
_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_OPTIONS = (
    *_FILES,
    "ssl_cert_reqs",
    "db",
    "username",
    "password",
    "sentinel_username",
    "sentinel_password",
)
# A password may hold any character, so the user ends at the last @ that is not in an option.
_URL = re.compile(
    r"redis(?P<tls>s?)(?:\+(?P<kind>sentinel|cluster))?://"
    rf"(?:(?P<user>(?:(?![?&](?:{'|'.join(_OPTIONS)})=).)*)@)?"
    r"(?P<hosts>[^/?]+)(?P<path>/[^?]*)?(?:\?(?P<query>.*))?"
)
_FORMS = (
    "Write redis://host:port/db, redis+sentinel://host:port,host:port/master or "
    "redis+cluster://host:port,host:port, with rediss for TLS and user:password@ before the host."
)


@dataclass(frozen=True)
class Address:
    kind: Literal["server", "sentinel", "cluster"]
    hosts: list[tuple[str, int]]
    master: str = ""
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    sentinel_options: dict[str, Any] = field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        return ",".join(f"[{h}]:{port}" if ":" in h else f"{h}:{port}" for h, port in self.hosts)


def parse_address(url: str) -> Address:
    """No error quotes the URL, which may hold a password."""
    match = _URL.fullmatch(url.strip())
    if match is None:
        raise InputError(f"This is not a Redis URL. {_FORMS}")
    kind: Any = match["kind"] or "server"
    default_port = 26379 if kind == "sentinel" else 6379
    hosts = [_host(text, default_port) for text in match["hosts"].split(",")]
    options = _options(match["user"], match["query"], tls=bool(match["tls"]))
    path = [unquote(part) for part in (match["path"] or "").split("/") if part]
    master = path.pop(0) if path and kind == "sentinel" else ""
    db = path.pop() if path else options.pop("db", "0")
    if path or not db.isdecimal() or (kind == "sentinel" and not master):
        raise InputError(f"The path of the Redis URL is not understood. {_FORMS}")
    if len(hosts) > 1 and kind == "server":
        raise InputError(f"The Redis URL has several hosts. {_FORMS}")
    if int(db) and kind == "cluster":
        raise InputError("A Redis Cluster has only database 0. Leave the number out of the URL.")
    for_sentinels = {name: value for name, value in options.items() if name.startswith("ssl")}
    for name in ("username", "password"):
        for_sentinels[name] = options.pop(f"sentinel_{name}", None)
    return Address(kind, hosts, master, {**options, "db": int(db)}, for_sentinels)


def _host(text: str, default_port: int) -> tuple[str, int]:
    match = _HOST.fullmatch(text)
    if match is None or not 0 < int(match["port"] or default_port) < 65536:
        raise InputError(f"A host or port in the Redis URL is not valid. {_FORMS}")
    return match["ipv6"] or match["name"], int(match["port"] or default_port)


def _options(user: str | None, query: str | None, *, tls: bool) -> dict[str, Any]:
    options: dict[str, Any] = dict(parse_qsl((query or "").replace("+", "%2B")))
    if not options.keys() <= set(_OPTIONS):
        raise InputError(f"The Redis URL has an unknown option. Use {', '.join(_OPTIONS)}.")
    if user:
        name, colon, password = user.partition(":")
        # As redis-cli does, take a lone word before the @ for the password.
        name, password = (name, password) if colon else ("", name)
        options |= {"username": unquote(name) or None, "password": unquote(password) or None}
    for name in ("password", "sentinel_password"):
        keep_secret(options.get(name) or "")
    for name in _FILES:
        if name in options and not Path(options[name]).is_file():
            raise InputError(f"{name} in the Redis URL: there is no file {options[name]}.")
    if options.get("ssl_cert_reqs", "none") not in ("none", "required"):
        raise InputError("ssl_cert_reqs in the Redis URL must be required or none.")
    if not tls and any(name.startswith("ssl") for name in options):
        raise InputError("The Redis URL has TLS options but does not start with rediss.")
    if "ssl_certfile" in options:
        # One file may hold both, but redis-py 6 ignores a certificate that has no key file.
        options.setdefault("ssl_keyfile", options["ssl_certfile"])
    _check_certificates(options)
    return {**options, "ssl": True} if tls else options


def _check_certificates(options: dict[str, Any]) -> None:
    """Check them now, since on connecting a bad file would look like an outage."""
    authority, certificate, key = (options.get(name) for name in _FILES)
    if key and not certificate:
        raise InputError("The Redis URL has ssl_keyfile but no ssl_certfile. Give both.")
    try:
        if authority:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(authority)
        if certificate:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise InputError(
            f"A certificate or key in the Redis URL cannot be used: {error.strerror}. Give PEM "
            "files that this user can read, and a key with no passphrase."
        ) from None
