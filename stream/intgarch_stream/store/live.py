"""Live forecasts and alerts in Redis."""

from collections.abc import Container, Iterable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple, TypeVar

import msgspec
from redis.asyncio.cluster import RedisCluster

from intgarch.forecasting.alerts import Alert
from intgarch.forecasting.live import LiveForecast
from intgarch_stream.store.redis.connection import Script, raising
from intgarch_stream.store.store import Store

T = TypeVar("T")

ALERTS_KEPT = 50_000
"""About how many alerts the stream keeps. One crash may raise three for each symbol."""

_LIVE, _ALERTS = Script("live"), Script("alerts")
_encode = msgspec.json.Encoder().encode


class Written(NamedTuple):
    may_publish: bool
    """False if the ACL lacks the live channels. The keys are written all the same."""
    overtaken: set[str]
    """The symbols that were left alone, because Redis has a later forecast."""


async def write_live(store: Store, forecasts: Sequence[LiveForecast], seconds: float) -> Written:
    async with store.redis.client() as client:
        is_cluster = isinstance(client, RedisCluster)
    # One call for all is several times cheaper, but in a Cluster a script reaches only one slot.
    groups = [[each] for each in forecasts] if is_cluster else [list(forecasts)]
    calls = [
        (
            len(group),
            *(store.keys.live(each.symbol) for each in group),
            int(seconds * 1000),
            b"\n".join(map(_encode, group)),
        )
        for group in groups
    ]
    replies = list(map(raising, await store.redis.run(_LIVE, calls)))
    pairs = zip(groups, replies, strict=True)
    overtaken = {group[number - 1].symbol for group, reply in pairs for number in reply[1:]}
    return Written(all(reply[0] for reply in replies), overtaken)


async def add_alerts(store: Store, alerts: Sequence[Alert]) -> list[Alert]:
    """Add those that no service has added before, and return them."""
    parts = [(f"{each.kind} {each.symbol}", str(each.day), _encode(each)) for each in alerts]
    keys = store.keys.alerts, store.keys.of("alerted")
    call = (2, *keys, ALERTS_KEPT, *(part for each in parts for part in each))
    added = raising((await store.redis.run(_ALERTS, [call]))[0])
    return [alert for alert, is_new in zip(alerts, added, strict=True) if is_new]


async def forget_alerts_after(store: Store, symbols: Container[str], day: date) -> None:
    """Let these symbols raise the alerts of later days again, when those days really come."""
    key = store.keys.of("alerted")
    last_days = await store.redis.call("HGETALL", key)
    later = [field for field, last_day in last_days.items() if last_day > str(day).encode()]
    if fields := [f for f in later if f.decode(errors="replace").partition(" ")[2] in symbols]:
        await store.redis.call("HDEL", key, *fields)


def decode_entries(entries: Iterable[Any], type: type[T]) -> list[tuple[str, T | None]]:
    """Each stream entry's id and content. An entry that is corrupt has None."""

    def content(fields: Mapping[bytes, Any]) -> T | None:
        try:
            return msgspec.json.decode(fields.get(b"json", b""), type=type)
        except (msgspec.DecodeError, UnicodeError):
            return None

    return [(entry_id.decode(), content(fields)) for entry_id, fields in entries]
