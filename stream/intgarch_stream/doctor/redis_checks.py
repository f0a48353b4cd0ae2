"""Checks of Redis, of its settings and of what is stored in it."""

import os
import time
from collections.abc import AsyncIterator, Sequence
from datetime import date
from pathlib import Path

from intgarch.errors import IntGarchError
from intgarch.market.calendars import get_calendar
from intgarch.units import SECOND
from intgarch_stream.doctor import Finding, Result
from intgarch_stream.errors import AccessError, RecordError, WrongTypeError
from intgarch_stream.pacing import slices
from intgarch_stream.store import server_settings
from intgarch_stream.store.leases.checkpoints import SavedFeed
from intgarch_stream.store.notices import read_problems
from intgarch_stream.store.redis.errors import WIDEN_FOR_COMMANDS
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols import records
from intgarch_stream.store.values import may, names_if_allowed

LARGEST_SKEW_SECONDS = 2

_SYMBOLS_PER_READ = 100


def check_folder(folder: Path) -> Finding:
    """Whether the embedded server, which has never run, could keep its data there."""
    folder = folder.absolute()
    nearest = next(each for each in (folder, *folder.parents) if each.exists())
    if os.access(nearest, os.W_OK | os.X_OK):
        return Finding("folder", "ok", f"{folder} has no data yet, so a trial server was checked.")
    remedy = "Set redis.embedded.dir to a folder that this user owns."
    return Finding("folder", "failed", f"Cannot write in {nearest}. {remedy}")


async def check_server(store: Store) -> AsyncIterator[Finding]:
    started = time.monotonic()
    await store.redis.call("SCARD", store.keys.symbols)
    took = f"{1000 * (time.monotonic() - started):.0f} ms"
    infos = await server_settings.server_infos(store)
    problem = server_settings.write_problem(infos)
    yield _finding("redis", "failed", problem, f"{store.redis.address} answered in {took}.")
    if denied := await _denied_commands(store):
        yield Finding("access", "failed", f"This user may not {denied}. Widen the user's ACL.")
    if not infos:
        for check in "eviction", "persistence":
            yield Finding(check, "skipped", f"Redis does not answer INFO. {WIDEN_FOR_COMMANDS}")
        return
    problem = server_settings.eviction_problem(infos)
    evicts_all = any(info.get("maxmemory_policy", "").startswith("allkeys") for info in infos)
    yield _finding("eviction", "failed" if evicts_all else "warning", problem, "It evicts nothing.")
    problem = server_settings.persistence_problem(infos)
    yield _finding("persistence", "warning", problem, "It keeps an append-only file.")


async def check_clock(store: Store) -> Finding:
    if store.embedded is not None:
        return Finding("clock", "skipped", "The embedded Redis shares this host's clock.")
    script = "return redis.call('TIME')"
    before = time.time_ns()
    seconds, microseconds = await store.redis.call("EVAL", script, 1, store.keys.symbols)
    theirs = int(seconds) * SECOND + int(microseconds) * 1000
    ahead = (min(max(theirs, before), time.time_ns()) - theirs) / SECOND
    if abs(ahead) <= LARGEST_SKEW_SECONDS:
        return Finding("clock", "ok", "This host's clock agrees with Redis's.")
    side = "ahead of" if ahead > 0 else "behind"
    detail = f"This host's clock is {abs(ahead):.0f} s {side} Redis's. Run NTP on both."
    return Finding("clock", "failed", detail)


async def check_data(store: Store, feeds: Sequence[SavedFeed]) -> AsyncIterator[Finding]:
    listed, now = set(await store.symbols()), time.time_ns()
    symbols = sorted(listed.union(await names_if_allowed(store, "record") or ()))
    sound, troubles = 0, list[tuple[str, str]]()
    for some in slices(symbols, _SYMBOLS_PER_READ):
        for symbol, found in zip(some, await records.read(store, some, whole=True), strict=True):
            if isinstance(found, IntGarchError):
                troubles.append((symbol, str(found)))
            elif (record := found.record) is None or not record.is_listed:
                continue
            elif symbol not in listed:
                remedy = "`intgarch export` lists it again."
                troubles.append((symbol, f"It is missing from {store.keys.symbols}. {remedy}"))
            elif record.published and _is_future(record.published.day, record.calendar, now):
                remedy = "`intgarch rewind` its feed, or the symbol."
                troubles.append((symbol, f"Its forecast is for {record.published.day}. {remedy}"))
            else:
                sound += 1
    yield Finding("symbols", "ok", f"{sound} are stored and match their checksums.")
    for symbol, trouble in troubles:
        yield Finding(f"symbol {symbol}", "failed", trouble)
    for feed in feeds:
        if (header := feed.header) and _is_future(header.open_day, header.calendar, now):
            detail = f"Its open day is {header.open_day}, in the future. `intgarch rewind` it."
            yield Finding(f"feed {feed.name}", "failed", detail)


async def check_problems(store: Store) -> list[Finding]:
    """What the running services know to be wrong."""
    try:
        problems = await read_problems(store)
    except (AccessError, RecordError, WrongTypeError) as error:
        return [Finding("problems", "warning", f"They cannot be read. {error}")]
    if problems is None:
        return [Finding("problems", "ok", "No running service reports to this Redis.")]
    return [
        Finding(each.kind, "failed" if each.severity == "error" else "warning", each.message)
        for each in problems
    ] or [Finding("problems", "ok", "The running service has none.")]


def _is_future(day: date | None, calendar_name: str, now: int) -> bool:
    calendar = get_calendar(calendar_name)
    return day is not None and day > calendar.day_after(calendar.day_at(now).day).day


async def _denied_commands(store: Store) -> str:
    """Those of the service's writes that the ACL refuses."""
    keys = store.keys
    needed = [
        ("SET", keys.record("A"), ""),
        ("APPEND", keys.bars("A"), ""),
        ("XADD", keys.history("A"), "*", "json", ""),
        ("PUBLISH", keys.forecast("A"), ""),
        ("HSET", keys.checkpoint("A"), "", ""),
        ("SADD", keys.symbols, ""),
    ]
    return ", ".join([command[0] for command in needed if not await may(store, *command)])


def _finding(check: str, bad: Result, problem: str | None, otherwise: str) -> Finding:
    return Finding(check, bad, problem) if problem else Finding(check, "ok", otherwise)
