"""`intgarch watch`: forecasts, alerts or portfolios as they are published."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, TypeVar

import msgspec
import typer

from intgarch.errors import InputError
from intgarch_stream.cli.options.settings import (
    DEFAULT_CONFIG,
    ConfigOption,
    RedisOption,
    SymbolsArgument,
    checked_symbols,
    settings,
)
from intgarch_stream.cli.running import run_until_stopped
from intgarch_stream.config.names import check_portfolio_name
from intgarch_stream.config.schema import RedisConfig

if TYPE_CHECKING:
    from intgarch_stream import AsyncClient, AsyncFollower, Notice

log = logging.getLogger(__name__)

T = TypeVar("T")
_Position = dict[str, str] | None
_Printer = Callable[[], Awaitable[None]]

_LATEST_ALERTS = 20
_POLL_SECONDS = 0.1


def watch(
    symbols: SymbolsArgument = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a whole message a line.")] = False,
    latest: Annotated[
        bool, typer.Option("--latest", help="Start with the latest forecasts, or alerts.")
    ] = False,
    live: Annotated[bool, typer.Option("--live", help="Print live forecasts instead.")] = False,
    alerts: Annotated[bool, typer.Option("--alerts", help="Print alerts instead, or too.")] = False,
    portfolios: Annotated[
        bool,
        typer.Option(
            "--portfolios", help="Print portfolios and their breaches. Arguments name portfolios."
        ),
    ] = False,
    config: ConfigOption = None,
    redis: RedisOption = None,
) -> None:
    """Print each new forecast as it is published, until Ctrl-C. Outages are waited out."""
    own = settings(config, redis, any_folder=False).redis
    any_folder = not (config or redis or DEFAULT_CONFIG.exists())
    if portfolios and symbols and (live or alerts):
        raise InputError(
            "With --portfolios the arguments name portfolios, and with --live or --alerts they "
            "name symbols. Give no arguments, or run two commands."
        )
    checked = list(map(check_portfolio_name, symbols or ())) if portfolios else None
    named = (checked or checked_symbols(symbols)) or None

    async def show(
        follower: "AsyncFollower[T]",
        line: Callable[[T], str],
        first: Sequence[T] = (),
        is_wanted: Callable[[T], bool] = lambda message: True,
    ) -> None:
        def write(message: T) -> None:
            if is_wanted(message):
                text = msgspec.json.encode(message).decode() if as_json else line(message)
                print(text, flush=True)

        for each in first:
            write(each)
        async for each in follower:
            if each not in first:
                write(each)

    async def follow_portfolios(client: "AsyncClient", start: _Position) -> list[_Printer]:
        from intgarch_stream.cli.output import portfolio_lines as lines

        def is_named(notice: "Notice") -> bool:
            return named is None or notice.portfolio in named

        breaches = await client.follow_notices("limit", position=start)
        past = await client.get_notices("limit", limit=_LATEST_ALERTS) if latest else ()
        return [
            partial(show, breaches, lines.breach_line, past, is_named),
            partial(show, await client.follow_portfolios(named), lines.daily_line),
            partial(show, await client.follow_live_portfolios(named), lines.live_portfolio_line),
        ]

    async def unpublished(client: "AsyncClient", names: list[str]) -> list[str]:
        if portfolios:
            return [name for name in names if await client.get_portfolio(name) is None]
        return sorted(set(names) - (await client.get_all(names)).keys())

    async def follow(client: "AsyncClient", is_new: bool) -> None:
        from intgarch_stream.cli.output.forecast_table import alert_line, forecast_line, live_line

        start: _Position = {} if is_new else None
        printers = await follow_portfolios(client, start) if portfolios else []
        if live:
            printers.append(partial(show, await client.follow_live(named), live_line))
        if alerts:
            # The follower starts first, so that no alert falls between the two.
            coming = await client.follow_alerts(named, position=start)
            past = await client.get_alerts(named, limit=_LATEST_ALERTS) if latest else ()
            printers.append(partial(show, coming, alert_line, past))
        if not printers:
            forecasts = await client.follow(named, position=start, latest=latest, skip_missed=True)
            printers.append(partial(show, forecasts, forecast_line))

        # Only once a follower has started, since that waits for a Redis that is down.
        if named and not is_new and (unseen := await unpublished(client, named)):
            log.warning("No forecast yet for %s. Check the spelling.", ", ".join(unseen))
        if portfolios:
            log.info("Waiting. A service publishes the `portfolios` of its config.")
        elif live or alerts:
            log.info("Waiting. Live forecasts and alerts come while a service reads an open day.")
        elif not (latest or is_new):
            log.info("Waiting for new forecasts. `intgarch get` shows the latest.")
        await asyncio.gather(*(each() for each in printers))

    async def connect() -> None:
        from intgarch_stream import AsyncClient
        from intgarch_stream.store.store import open_store

        used, is_new = await _find_redis(own, any_folder)
        async with open_store(used) as store, AsyncClient(store.url, prefix=used.prefix) as client:
            await follow(client, is_new)

    run_until_stopped(connect())


async def _find_redis(own: RedisConfig, any_folder: bool) -> tuple[RedisConfig, bool]:
    """Wait for a Redis, and say whether all that it holds has come since the wait began.

    To start an empty one would leave a folder behind, and keep the port from a service elsewhere.
    """
    from intgarch_stream.store.embedded.search import is_unused, running_or_own
    from intgarch_stream.store.embedded.server import EmbeddedServer

    if waits := is_unused(own):
        log.info("Waiting for new forecasts. Start `intgarch serve FILE` or `intgarch run`.")
    while True:
        while is_unused(own):
            await asyncio.sleep(_POLL_SECONDS)
        if any_folder and (running := running_or_own(own.embedded)) != own.embedded:
            # Not joined, so that it stops with its owner. The demo then deletes its folder.
            return RedisConfig(EmbeddedServer(running).url), False
        if not is_unused(own):  # or else a brief command's server has come and gone
            return own, waits
