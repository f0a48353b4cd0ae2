"""The open problems and the stream of notices in Redis."""

from collections.abc import Sequence
from datetime import datetime

import msgspec

from intgarch_stream.message import Limit, decode_stored
from intgarch_stream.problems import Problem
from intgarch_stream.store.redis.connection import Script, raising
from intgarch_stream.store.store import Store

NOTICES_KEPT = 10_000

# A service that starts within this time knows which of its problems were announced before.
_EPISODES_LIFE_MS = 30 * 24 * 60 * 60 * 1000
_ADD_ONCE, _EPISODES = Script("alerts"), Script("episodes")
_encode = msgspec.json.Encoder().encode


class Notice(msgspec.Struct, frozen=True, kw_only=True):
    schema: int = 1
    id: str
    time: datetime
    kind: str
    """`problem`, `resolved` or `limit`."""
    message: str
    problem: Problem | None = None
    problem_id: str | None = None
    """The same in a `problem` and in its `resolved`."""
    portfolio: str | None = None
    limit: Limit | None = None
    """These two are a `limit`'s."""


async def add_notice(store: Store, notice: Notice, topic: str) -> bool:
    """Add it, unless the last notice on this topic had the same id. Returns whether it was new."""
    keys = store.keys.of("notices"), store.keys.of("noticed")
    call = 2, *keys, NOTICES_KEPT, topic, notice.id, _encode(notice)
    return bool(raising((await store.redis.run(_ADD_ONCE, [call]))[0])[0])


async def read_episodes(store: Store) -> tuple[bytes, float]:
    """What is stored, and Redis's time in seconds."""
    return await _run_episodes(store)


async def replace_episodes(
    store: Store, before: bytes, after: bytes, notices: Sequence[Notice]
) -> bool:
    """Store them together with their notices, unless another instance has written first."""
    arguments = before, after, _EPISODES_LIFE_MS, NOTICES_KEPT, *map(_encode, notices)
    return (await _run_episodes(store, *arguments))[0] == after


async def write_problems(store: Store, problems: Sequence[Problem], seconds: float) -> None:
    life = round(seconds * 1000)
    await store.redis.call("SET", store.keys.of("problems"), _encode(problems), "PX", life)


async def read_problems(store: Store) -> list[Problem] | None:
    """`None` if no service is running."""
    key = store.keys.of("problems")
    if (stored := await store.redis.call("GET", key)) is None:
        return None
    return decode_stored(stored, list[Problem], key, "A running service replaces it in seconds.")


async def _run_episodes(store: Store, *arguments: object) -> tuple[bytes, float]:
    call = 2, store.keys.of("episodes"), store.keys.of("notices"), *arguments
    stored, (seconds, microseconds) = raising((await store.redis.run(_EPISODES, [call]))[0])
    return stored, int(seconds) + int(microseconds) / 1e6
