"""Keeping keys and passwords out of logs, errors and pages."""

import re
from collections.abc import Iterable
from urllib.parse import quote, unquote

_MASK = "***"
_SHORTEST_SECRET = 4  # masking anything shorter would mangle ordinary words
_URL_USER = re.compile(r"(?<=://)\S*@")
_URL_QUERY = re.compile(r"(://[^\s?]*\?)[^\s'\"]+")

_secrets: set[str] = set()


def keep_secret(secret: str) -> None:
    """From now on `redact` masks this text wherever it appears, as a venue may echo it back."""
    if len(secret) >= _SHORTEST_SECRET:
        _secrets.update({secret, unquote(secret), quote(secret, safe="")})


def redact(text: str, more: Iterable[str] = ()) -> str:
    """Mask the known secrets, any `more`, and the user and query of every URL."""
    others = (each for each in more if len(each) >= _SHORTEST_SECRET)
    for secret in sorted(_secrets.union(others), key=len, reverse=True):
        text = text.replace(secret, _MASK)
    return _URL_QUERY.sub(rf"\1{_MASK}", _URL_USER.sub(f"{_MASK}@", text))
