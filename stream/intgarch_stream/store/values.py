"""Whole keys of any type: reading them, writing them as they are, and finding them."""

import contextlib
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from intgarch_stream.errors import AccessError
from intgarch_stream.ledger.formats import Value, Values, string
from intgarch_stream.store.redis.connection import Command, Script, raising
from intgarch_stream.store.redis.errors import WIDEN_FOR_COMMANDS
from intgarch_stream.store.store import Store

WRITE_COMMANDS = {"string": "SET", "hash": "HSET", "set": "SADD", "stream": "XADD"}
_GUARDS = {"string": "", "hash": "{none}", "set": "{none}", "stream": "{last id}"}
"""What `commit.lua` compares, for a key of each type that is being added to."""

READ, COMMIT, _MAY = Script("read"), Script("commit"), Script("may")
_KEYS_PER_SCAN = 5000


async def read_values(store: Store, name: str | None, kinds: Sequence[str]) -> Values:
    """Those that exist, as they stood at one moment."""
    keys = [store.keys.of(kind, name) for kind in kinds]
    return values_in(kinds, raising((await store.redis.run(READ, [(len(keys), *keys)]))[0]))


def values_in(kinds: Sequence[str], reply: list[Any]) -> Values:
    return {
        kind: _value(type_name.decode(), content)
        for kind, (type_name, content) in zip(kinds, reply, strict=True)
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
    call = commit_call([key], expected, commands, field)
    return bool(raising((await store.redis.run(COMMIT, [call]))[0]))


async def add_missing(store: Store, kind: str, name: str | None, saved: Value) -> bool:
    """Add the items of a saved key that Redis lacks. Nothing that is there is replaced.

    A stream takes entries only at its end, so it is written anew, with every id as it was: a
    follower must not take an old alert for a new one. Returns false if it has consumer groups.
    """
    key = store.keys.of(kind, name)
    while True:
        found = (await read_values(store, name, [kind])).get(kind)
        if found is not None and (found.type != saved.type or found.type == "string"):
            return True
        items = found.items if found else []
        known = {item[0] for item in items}
        merged = items + [item for item in saved.items if item[0] not in known]
        if saved.type == "stream":
            merged.sort(key=lambda entry: tuple(map(int, entry[0].split(b"-"))))
        commands = list(writes(key, found, Value(saved.type, merged)))
        if ("DEL", key) in commands and (await store.redis.call("XINFO STREAM", key))["groups"]:
            return False
        last_id = items[-1][0] if saved.type == "stream" and items else None
        if await write_if_unchanged(store, key, last_id, commands, _GUARDS[saved.type]):
            return True


def commit_call(
    keys: list[str], expected: bytes | None, commands: Sequence[Command], field: str = ""
) -> list[Any]:
    """The arguments of `commit.lua`, up to those of a change to a symbol."""
    if commands:
        keys = list(dict.fromkeys([*keys, *(command[1] for command in commands)]))
    digest = "" if expected is None else hashlib.sha1(expected, usedforsecurity=False).hexdigest()
    call = [len(keys), *keys, field, digest, len(commands)]
    for command, target, *arguments in commands:
        call += [len(arguments), command, keys.index(target) + 1, *arguments]
    return call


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
