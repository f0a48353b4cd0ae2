"""Each portfolio's past messages, the positions that they were made for, and what those made.

All of it follows from what is stored, so any instance may repeat any step.
"""

import asyncio
import logging
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple, TypeVar

import msgspec

from intgarch.market.bars import Bars
from intgarch.risk.assets import Asset
from intgarch.risk.outcomes import Held, change_of, outcomes_of
from intgarch.risk.scorecard import SCORED_DAYS, Change, Outcome, Scorecard, scorecard_of
from intgarch_stream.store.redis.connection import Script, raising
from intgarch_stream.store.risk import decode_symbols, read_symbols
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)

_BYTES_KEPT, _FEWEST_KEPT = 32_000_000, 250
# Past days are scored again with each message, as far back as this many lots reach.
_LOTS_RESCORED, _FEWEST_RESCORED = 5000, 5
_APPEND = Script("portfolio_history")
_Stored = TypeVar("_Stored", Held, Outcome)


class Review(NamedTuple):
    """What a portfolio's history says to today's message."""

    scorecard: Scorecard | None
    change: Change | None
    last: Outcome | None
    """Of the last earlier day that had a message."""


async def review_portfolio(
    store: Store, name: str, today: Held, prices: Mapping[str, Bars], assets: Mapping[str, Asset]
) -> Review:
    """Score the days before `today`, and store their outcomes.

    `prices` and `assets` are of the book's series. Those that it no longer holds are read here.
    """
    count = min(max(_LOTS_RESCORED // (len(today.legs) or 1), _FEWEST_RESCORED), SCORED_DAYS)
    ids = await _ids_by_day(store, name)
    recent = [ids[day] for day in sorted(ids) if day < str(today.day)][-count:]
    entries = await _entries(store, name, recent)
    helds = await asyncio.to_thread(_decoded, name, [it.get(b"held") for it in entries], Held)
    series = await asyncio.to_thread(lambda: set().union(*(each.series for each in helds)))
    sold = await read_symbols(store, sorted(series - prices.keys()))

    def compute() -> tuple[list[Outcome], Change | None]:
        all_prices, all_assets = decode_symbols(sold)
        all_prices.update(prices)
        all_assets.update(assets)
        change = change_of(helds[-1], today, all_prices, all_assets) if helds else None
        return outcomes_of(helds, all_prices), change

    found, change = await asyncio.to_thread(compute)
    outcomes = [each for each in await _store_outcomes(store, name, found) if each.day < today.day]
    return Review(scorecard_of(outcomes), change, outcomes[-1] if outcomes else None)


async def append_message(
    store: Store, name: str, message: bytes, held: Held, *, is_late: bool
) -> None:
    """It `is_late` if its day has closed. Tomorrow's positions often come before today's prices,
    and must not stand for what was held today.
    """
    keys = store.keys.of("portfolio-history", name), store.keys.of("portfolio-days", name)
    encoded = msgspec.json.encode(held)
    cap = max(_BYTES_KEPT // (len(message) + len(encoded)), _FEWEST_KEPT)
    call = 2, *keys, str(held.day), message, encoded, int(is_late), cap
    raising((await store.redis.run(_APPEND, [call]))[0])


async def read_message(store: Store, name: str, day: date) -> bytes | None:
    """The one that stood at the day's close, or else the last one for that day."""
    found = await store.redis.call("HGET", store.keys.of("portfolio-days", name), str(day))
    entries = await _entries(store, name, [found] if found else [])
    return entries[0].get(b"json") if entries else None


async def why_no_message(store: Store, name: str, day: date) -> str:
    problem, days = f"Redis has no message of {name} for {day}.", await _ids_by_day(store, name)
    if str(day) in days:
        return f"{problem} It is older than what the history keeps."
    return f"{problem} Its history runs from {min(days)} to {max(days)}." if days else problem


async def read_outcomes(store: Store, name: str, count: int | None = SCORED_DAYS) -> list[Outcome]:
    """The last `count` days that had a message and have closed, oldest first."""
    stored = await store.redis.call("HGETALL", store.keys.of("portfolio-outcomes", name))
    return _decoded(name, [stored[day] for day in sorted(stored)[-(count or 0) :]], Outcome)


async def _store_outcomes(store: Store, name: str, found: Iterable[Outcome]) -> list[Outcome]:
    """Returns all that are stored. A day keeps its outcome when a symbol is removed later."""
    stored, changed = {it.day: it for it in await read_outcomes(store, name, None)}, []
    for new in found:
        old = stored.get(new.day)
        if old is None or old.var_value != new.var_value or old.covered <= new.covered:
            stored[new.day] = new
            changed += [str(new.day), msgspec.json.encode(new)] if new != old else []
    if changed:
        await store.redis.call("HSET", store.keys.of("portfolio-outcomes", name), *changed)
    return [stored[day] for day in sorted(stored)]


async def _ids_by_day(store: Store, name: str) -> dict[str, bytes]:
    stored = await store.redis.call("HGETALL", store.keys.of("portfolio-days", name))
    return {day.decode(errors="replace"): found for day, found in stored.items()}


async def _entries(store: Store, name: str, ids: Sequence[bytes]) -> list[dict[bytes, bytes]]:
    """Those that have not been trimmed."""
    key = store.keys.of("portfolio-history", name)
    replies = await store.redis.pipeline([("XRANGE", key, each, each) for each in ids])
    return [fields for reply in replies for _, fields in raising(reply)]


def _decoded(name: str, stored: Iterable[bytes | None], kind: type[_Stored]) -> list[_Stored]:
    found = []
    for each in stored:
        try:
            found.append(msgspec.json.decode(each or b"", type=kind))
        except msgspec.DecodeError as error:
            log.error("A day in the history of %s is corrupt, and left out: %s", name, error)
    return found
