"""`intgarch watch`: forecasts as they are published."""

import logging
from typing import Annotated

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

log = logging.getLogger(__name__)


def watch(
    symbols: SymbolsArgument = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a whole message a line.")] = False,
    config: ConfigOption = None,
    redis: RedisOption = None,
) -> None:
    """Print each new forecast as it is published, until Ctrl-C. Outages are waited out."""
    run_until_stopped(_watch(settings(config, redis), checked_symbols(symbols), as_json))


async def _watch(config: Config, named: list[str], as_json: bool) -> None:
    import msgspec

    from intgarch_stream import AsyncClient
    from intgarch_stream.cli.forecast_table import forecast_line
    from intgarch_stream.client.positions import START
    from intgarch_stream.store.store import open_store

    async with (
        open_store(config.redis) as store,
        AsyncClient(store.url, prefix=config.redis.prefix) as client,
    ):
        follower = await client.follow(named or None, skip_missed=True)
        if unseen := [symbol for symbol, at in follower.position.items() if named and at == START]:
            log.warning("No forecast yet for %s. Check the spelling.", ", ".join(unseen))
        log.info("Waiting for new forecasts. `intgarch get` shows the latest.")
        async for forecast in follower:
            line = msgspec.json.encode(forecast).decode() if as_json else forecast_line(forecast)
            print(line, flush=True)
