"""What the service keeps in Redis for each portfolio in its config."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from typing import NamedTuple

import msgspec

from intgarch.risk.valuation import Anchors, Holdings
from intgarch_stream.errors import AccessError
from intgarch_stream.message import LivePortfolio
from intgarch_stream.store.redis.connection import Script, raising
from intgarch_stream.store.store import Store
from intgarch_stream.store.values import may

# A portfolio that no service keeps any more must not look current for ever.
_PORTFOLIO_LIFE_MS = 24 * 60 * 60 * 1000
# Anchors are renewed with each new figure, so this only clears up after a portfolio that is gone.
_ANCHORS_LIFE_MS = 90 * _PORTFOLIO_LIFE_MS
_SET_IF_NEW, _LIVE = Script("set_if_new"), Script("live_portfolio")
_encode = msgspec.json.Encoder().encode

LimitDay = tuple[date, str]
"""A day, and the name of a limit."""


class Breach(NamedTuple):
    """As it was first seen."""

    time: datetime
    value: float


async def store_portfolio(store: Store, name: str, message: bytes) -> bool:
    """Store it for a day. Returns whether the message is new, and so is to be announced."""
    await store.redis.call("SADD", store.keys.of("portfolios"), name)
    call = 1, store.keys.of("portfolio", name), message, _PORTFOLIO_LIFE_MS
    return bool(raising((await store.redis.run(_SET_IF_NEW, [call]))[0]))


async def announce_portfolio(store: Store, name: str, message: bytes | None) -> bool:
    """Returns whether the ACL allows it. With no message, it only finds that out."""
    channel = store.keys.of("portfolio", name)
    if not await may(store, "PUBLISH", channel, ""):
        return False
    try:
        if message is not None:
            await store.redis.call("PUBLISH", channel, message)
    except AccessError:  # Before Redis 7, only trying tells.
        return False
    return True


async def withdraw_portfolio(store: Store, name: str) -> None:
    """The keys expire at once, since the service's ACL need not allow DEL."""
    for kind in "portfolio", "live-portfolio":
        await store.redis.call("SET", store.keys.of(kind, name), b"{}", "PXAT", 1)


async def write_live_portfolio(
    store: Store, live: LivePortfolio, seconds: float, writer: str, rank: float, rank_seconds: float
) -> bool:
    """Store and announce it, unless a writer of higher rank has done so within `rank_seconds`.

    Returns false if the ACL lacks the channel. The key is written all the same.
    """
    keys = store.keys.of("live-portfolio", live.name), store.keys.of("live-writer", live.name)
    lives = int(seconds * 1000), int(rank_seconds * 1000)
    call = 2, *keys, _encode(live), writer, rank, *lives
    return bool(raising((await store.redis.run(_LIVE, [call]))[0]))


async def read_live_portfolio(store: Store, name: str) -> bytes | None:
    """As JSON. A key of the wrong type reads as an empty message."""
    return (await store.get_all([store.keys.of("live-portfolio", name)]))[0]


async def read_breaches(store: Store, name: str) -> dict[LimitDay, Breach]:
    """A corrupt entry is passed over."""
    breaches, stored = {}, await store.redis.call("HGETALL", store.keys.of("breaches", name))
    for field, breach in stored.items():
        with suppress(msgspec.DecodeError, UnicodeError):
            when = msgspec.json.decode(field, type=LimitDay)
            breaches[when] = msgspec.json.decode(breach, type=Breach)
    return breaches


async def add_breach(store: Store, name: str, when: LimitDay, breach: Breach) -> None:
    await store.redis.call("HSET", store.keys.of("breaches", name), _encode(when), _encode(breach))


async def forget_breaches(store: Store, name: str, old: Iterable[LimitDay]) -> None:
    if fields := list(map(_encode, old)):
        await store.redis.call("HDEL", store.keys.of("breaches", name), *fields)


async def read_anchors(store: Store, name: str, holdings: Holdings) -> Anchors:
    """Those that were made for other positions do not count."""
    if stored := await store.redis.call("GET", store.keys.of("anchors", name)):
        with suppress(msgspec.DecodeError):
            digest, anchors = msgspec.json.decode(stored, type=tuple[str, Anchors])
            return anchors if digest == holdings.digest else {}
    return {}


async def store_anchors(store: Store, name: str, holdings: Holdings, anchors: Anchors) -> None:
    if anchors:
        stored = _encode((holdings.digest, anchors))
        await store.redis.call(
            "SET", store.keys.of("anchors", name), stored, "PX", _ANCHORS_LIFE_MS
        )
