"""redis-py's many errors, as a few of ours that name the cause and the remedy."""

import re
from typing import TypeGuard

from redis import exceptions
from redis.asyncio.sentinel import MasterNotFoundError

from intgarch_stream.errors import AccessError, StoreError, WrongTypeError
from intgarch_stream.redaction import redact
from intgarch_stream.store.redis.address import Address

FAILURES = (exceptions.RedisError, exceptions.RedisClusterException, OSError)
WIDEN_FOR_COMMANDS = "Widen the user's ACL with +del +srem +scan +info."

_FOR_COMMANDS = re.compile(r"'(del|srem|scan|info)'|may not DEL")
# Redis 7.0 gives a plain error for what an ACL denies inside a script.
_DENIED = re.compile(r"NOPERM|ACL failure|user executing the script")
_UNTRUSTED = re.compile(r"certificate verify failed: ([^(]*)")


def is_outage(outcome: object) -> TypeGuard[StoreError]:
    """Whether Redis itself failed. An ACL may shut out one symbol, which is its trouble alone."""
    return isinstance(outcome, StoreError) and not isinstance(outcome, AccessError)


def explain(address: Address, error: Exception) -> StoreError:
    # A Cluster client wraps the reason why it could reach no node.
    wrapped = error.__cause__ if isinstance(error, exceptions.RedisClusterException) else None
    cause = wrapped or error
    kind, text = _diagnose(address, cause, redact(str(cause)))
    return kind(f"Redis at {address} {text}")


def _diagnose(address: Address, error: BaseException, whole: str) -> tuple[type[StoreError], str]:
    said = whole.rstrip(".")[:300] or "it gives no answer"
    if untrusted := _UNTRUSTED.search(whole):
        return AccessError, (
            f"has a certificate that is not trusted: {untrusted[1].rstrip('. ')}. Check the URL's "
            "host, and name the authority's certificate with ?ssl_ca_certs=FILE."
        )
    if "alert certificate required" in whole:
        return AccessError, "asks for a client certificate. Give ssl_certfile and ssl_keyfile."
    if isinstance(error, MasterNotFoundError):
        return _diagnose_sentinels(address, whole)
    if isinstance(error, exceptions.AuthenticationError):
        return AccessError, f"refused access: {said}. Check the URL's user and password."
    if isinstance(error, exceptions.NoPermissionError) or _DENIED.search(whole):
        remedy = WIDEN_FOR_COMMANDS if _FOR_COMMANDS.search(said) else "Widen the user's ACL."
        return AccessError, f"refused access: {said}. {remedy}"
    if "MISCONF" in said:
        return StoreError, "cannot write to its disk, and so takes no changes. Free some space."
    if isinstance(error, exceptions.OutOfMemoryError):
        return StoreError, "is full. Raise its maxmemory."
    if isinstance(error, exceptions.ReadOnlyError):
        return StoreError, "is a replica. Give the URL of its master, or of its Sentinels."
    if isinstance(error, exceptions.ResponseError):
        return WrongTypeError if "WRONGTYPE" in said else StoreError, f"refused a command: {said}."
    return StoreError, f"cannot be reached: {said}. Check the URL, and that it is running."


def _diagnose_sentinels(address: Address, whole: str) -> tuple[type[StoreError], str]:
    """redis-py keeps only the text of each Sentinel's error."""
    if re.search("AuthenticationError|NoPermissionError", whole):
        return AccessError, (
            "refused access to a Sentinel. Check the URL's sentinel_username and "
            "sentinel_password, and that user's ACL."
        )
    return StoreError, (
        f"cannot be reached: no Sentinel knows of a working master called {address.master}. Check "
        "the URL, and that they are running."
    )
