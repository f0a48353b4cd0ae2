"""`intgarch watch`: forecasts as they are published."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from intgarch_stream.cli.running import run_until_stopped
from intgarch_stream.cli.settings import (
    ConfigOption,
    RedisOption,
    SymbolsArgument,
    checked_symbols,
    settings,
)
from intgarch_stream.config.schema import Config

if TYPE_CHECKING:
    from intgarch_stream import AsyncFollower

log = logging.getLogger(__name__)

T = TypeVar("T")

_LATEST_ALERTS = 20


def watch(
    symbols: SymbolsArgument = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a whole message a line.")] = False,
    latest: Annotated[
        bool, typer.Option("--latest", help="Start with the latest forecasts, or alerts.")
    ] = False,
    live: Annotated[bool, typer.Option("--live", help="Print live forecasts instead.")] = False,
    alerts: Annotated[bool, typer.Option("--alerts", help="Print alerts instead, or too.")] = False,
    config: ConfigOption = None,
    redis: RedisOption = None,
) -> None:
    """Print each new forecast as it is published, until Ctrl-C. Outages are waited out."""
    run_until_stopped(
        _watch(settings(config, redis), checked_symbols(symbols), as_json, latest, live, alerts)
    )


async def _watch(
    config: Config, named: list[str], as_json: bool, latest: bool, live: bool, alerts: bool
) -> None:
    import msgspec

    from intgarch_stream import AsyncClient
    from intgarch_stream.cli.forecast_table import alert_line, forecast_line, live_line
    from intgarch_stream.store.store import open_store

    async def show(
        follower: "AsyncFollower[T]", line: Callable[[T], str], first: Sequence[T] = ()
    ) -> None:
        def write(message: T) -> None:
            print(msgspec.json.encode(message).decode() if as_json else line(message), flush=True)

        for each in first:
            write(each)
        async for each in follower:
            if each not in first:
                write(each)

    async with (
        open_store(config.redis) as store,
        AsyncClient(store.url, prefix=config.redis.prefix) as client,
    ):
        unseen = sorted(set(named) - (await client.get_all(named)).keys())
        if not (live or alerts):
            follower = await client.follow(named or None, latest=latest, skip_missed=True)
            _warn_of(unseen)
            if not latest:
                log.info("Waiting for new forecasts. `intgarch get` shows the latest.")
            await show(follower, forecast_line)
            return

        followers: list[tuple[AsyncFollower[Any], Callable[[Any], str], Sequence[Any]]] = []
        if live:
            followers.append((await client.follow_live(named or None), live_line, ()))
        if alerts:
            # The follower starts first, so that no alert falls between the two.
            coming = await client.follow_alerts(named or None)
            past = await client.get_alerts(named or None, limit=_LATEST_ALERTS) if latest else ()
            followers.append((coming, alert_line, past))
        _warn_of(unseen)
        log.info("Waiting. Live forecasts and alerts come while a service reads an open day.")
        await asyncio.gather(*(show(*each) for each in followers))


def _warn_of(unseen: list[str]) -> None:
    if unseen:
        log.warning("No forecast yet for %s. Check the spelling.", ", ".join(unseen))
