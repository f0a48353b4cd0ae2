"""Whole keys of any type, read and written as they are, for the commands that move or copy them."""

import contextlib
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from intgarch_stream.errors import AccessError
from intgarch_stream.store.redis.connection import Command, Script, raising
from intgarch_stream.store.redis.errors import WIDEN_FOR_COMMANDS
from intgarch_stream.store.store import Store

WRITE_COMMANDS = {"string": "SET", "hash": "HSET", "set": "SADD", "stream": "XADD"}

_READ, _WRITE, _MAY = Script("read_keys"), Script("write_keys"), Script("may")
_KEYS_PER_SCAN = 5000


class Value(NamedTuple):
    """A key's content. Each item holds the arguments of the command that writes one part of it."""

    type: str
    items: list[list[bytes]]


Values = dict[str, Value]
"""The keys that share a name in braces, by kind."""


def string(content: bytes) -> Value:
    return Value("string", [[content]])


def content_of(value: Value | None) -> bytes:
    """What a string holds. A key that is missing, or of another type, holds nothing."""
    return value.items[0][0] if value is not None and value.type == "string" else b""


async def read_values(store: Store, name: str | None, kinds: Sequence[str]) -> Values:
    """Those that exist, as they stood at one moment."""
    keys = [store.keys.of(kind, name) for kind in kinds]
    replies = raising((await store.redis.run(_READ, [(len(keys), *keys)]))[0])
    return {
        kind: _value(type_name.decode(), content)
        for kind, (type_name, content) in zip(kinds, replies, strict=True)
        if type_name != b"none"
    }


def writes(key: str, before: Value | None, after: Value | None) -> Iterator[Command]:
    """The commands that turn one value into another, using DEL only where they must."""
    if after == before:
        return
    done = 0
    if before is not None and (after is None or after.type != "string"):
        done = len(before.items)
        if after is None or (after.type, after.items[:done]) != before:
            done = 0
            yield "DEL", key
    if after is not None:
        yield from ((WRITE_COMMANDS[after.type], key, *item) for item in after.items[done:])


async def write_if_unchanged(
    store: Store, key: str, expected: bytes | None, commands: Sequence[Command], field: str = ""
) -> bool:
    """Run all the commands or none, if the string `key`, or this field of it, is as expected."""
    keys = list(dict.fromkeys([key, *(command[1] for command in commands)]))
    digest = "" if expected is None else hashlib.sha1(expected, usedforsecurity=False).hexdigest()
    call = [len(keys), *keys, field, digest]
    for command, target, *arguments in commands:
        call += [len(arguments), command, keys.index(target) + 1, *arguments]
    return bool(raising((await store.redis.run(_WRITE, [call]))[0]))


async def may(store: Store, *command: Any) -> bool:
    """Whether this user's ACL allows a command."""
    (reply,) = await store.redis.run(_MAY, [(1, store.keys.symbols, *command)])
    # Any other error is from a server that has disabled the command, and trying it will say so.
    return not isinstance(reply, AccessError) and bool(reply)


async def check_allowed(store: Store, *commands: str) -> None:
    """For commands of several steps, which must not find out half way that the ACL stops them."""
    arguments = {"DEL": [store.keys.symbols], "SREM": [store.keys.symbols, ""], "SCAN": ["0"]}
    for command in commands:
        if not await may(store, command, *arguments[command]):
            raise AccessError(
                f"Redis at {store.redis.address} refused access: this user may not {command}. "
                f"{WIDEN_FOR_COMMANDS}"
            )


async def scan(store: Store) -> Mapping[str, set[str | None]]:
    """The names of all that is stored, by kind, found on every node without trusting any list."""
    names: dict[str, set[str | None]] = {}
    async with store.redis.client() as client:
        async for key in client.scan_iter(f"{store.keys.prefix}:*", count=_KEYS_PER_SCAN):
            if parsed := store.keys.parse(key.decode(errors="replace")):
                names.setdefault(parsed[0], set()).add(parsed[1])
    return names


async def names_if_allowed(store: Store, kind: str) -> list[str] | None:
    """The names under one kind, or `None` if the ACL does not allow looking for them."""
    with contextlib.suppress(AccessError):
        if await may(store, "SCAN", 0):
            return sorted(filter(None, (await scan(store)).get(kind, ())))
    return None


def _value(type_name: str, content: Any) -> Value:
    if type_name == "string":
        return string(content)
    if type_name == "hash":
        return Value("hash", sorted(map(list, zip(content[::2], content[1::2], strict=True))))
    if type_name == "stream":
        return Value("stream", [[entry_id, *fields] for entry_id, fields in content])
    return Value(type_name, [[member] for member in sorted(content)])
