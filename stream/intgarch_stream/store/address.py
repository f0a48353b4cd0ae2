"""Redis URLs: a single server, Sentinel or Cluster, each with or without TLS."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal
from urllib.parse import parse_qsl, unquote

from intgarch.errors import InputError
from intgarch_stream.redaction import keep_secret

_URL = re.compile(
    r"redis(?P<tls>s?)(?:\+(?P<kind>sentinel|cluster))?://(?:(?P<user>.*)@)?"
    r"(?P<hosts>[^/?]+)(?P<path>/[^?]*)?(?:\?(?P<query>.*))?"
)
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
_FORMS = (
    "Write redis://[user:password@]host[:port][/db], redis+sentinel://host:port,host:port/master "
    "or redis+cluster://host:port,host:port, with rediss for TLS."
)


@dataclass(frozen=True)
class Address:
    kind: Literal["server", "sentinel", "cluster"]
    hosts: list[tuple[str, int]]
    master: str = ""
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    sentinel_options: dict[str, Any] = field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        return ",".join(f"{host}:{port}" for host, port in self.hosts)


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
    options: dict[str, Any] = dict(parse_qsl(query or ""))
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
    return {**options, "ssl": True} if tls else options
