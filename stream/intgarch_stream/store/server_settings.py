"""The settings of a Redis server that decide whether it keeps what it is given."""

from contextlib import suppress
from typing import Any

from redis.asyncio.cluster import RedisCluster

from intgarch_stream.errors import StoreError
from intgarch_stream.store.store import Store
from intgarch_stream.store.values import may

Info = dict[str, Any]


async def server_infos(store: Store) -> list[Info]:
    """What INFO says on each master, or nothing if the ACL does not allow asking.

    Hosted servers often disable CONFIG, and INFO has all that is needed.
    """
    if not await may(store, "INFO"):
        return []
    with suppress(StoreError):
        async with store.redis.client() as client:
            if isinstance(client, RedisCluster):
                return [await client.info(target_nodes=node) for node in client.get_primaries()]
            return [await client.info()]
    return []


def eviction_problem(infos: list[Info]) -> str | None:
    policies = {info.get("maxmemory_policy", "noeviction") for info in infos} - {"noeviction"}
    if not policies:
        return None
    policy = min(policies)  # allkeys-* sorts before volatile-*
    victims = "history and forecasts" if policy.startswith("allkeys") else "the keys that expire"
    return (
        f"Redis's maxmemory-policy is {policy}, so when it is full it will evict {victims} "
        "without a word. Set it to noeviction."
    )


def persistence_problem(infos: list[Info]) -> str | None:
    if all(info.get("aof_enabled", 1) for info in infos):
        return None
    return (
        "Redis has no append-only file, so a restart loses all that came after its last snapshot. "
        "Set appendonly to yes."
    )


def write_problem(infos: list[Info]) -> str | None:
    for info in infos:
        if "err" in (info.get("aof_last_write_status"), info.get("rdb_last_bgsave_status")):
            return "Redis cannot write to its disk. Free some space there."
        if info.get("role") == "slave":
            return "Redis is a replica. Give the URL of its master, or of its Sentinels."
        if 0 < info.get("maxmemory", 0) <= info.get("used_memory", 0):
            return "Redis is full. Raise its maxmemory."
    return None
