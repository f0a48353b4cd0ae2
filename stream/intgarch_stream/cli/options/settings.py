"""The options of every command that uses Redis, and the config that they lead to."""

from pathlib import Path
from typing import Annotated

import typer
from msgspec.structs import replace

from intgarch.errors import error_prefix
from intgarch.market.symbols import check_symbol
from intgarch_stream.config.schema import Config, RedisConfig

DEFAULT_CONFIG = Path("config.yaml")

ConfigOption = Annotated[
    Path | None,
    typer.Option("--config", "-c", help="The config file.", show_default="./config.yaml"),
]
RedisOption = Annotated[
    str | None, typer.Option("--redis", metavar="URL", help="This Redis, not the config's.")
]
SymbolArgument = Annotated[str, typer.Argument(help="The symbol.")]
SymbolsArgument = Annotated[
    list[str] | None, typer.Argument(metavar="[SYMBOL]...", help="Without any, all symbols.")
]


def settings(
    path: Path | None, redis: str | None, *, for_service: bool = False, any_folder: bool = True
) -> Config:
    """The default config is used if it is there, even with `--redis`, for its prefix and calendars.

    With no config, `any_folder` lets a command use the embedded server that is running already,
    wherever that was started.
    """
    from intgarch_stream.config.loading import load_config
    from intgarch_stream.store.redis.address import parse_address

    if path is None and not for_service and not DEFAULT_CONFIG.exists():
        config = Config(feeds=())
        if any_folder and not redis:
            from intgarch_stream.store.embedded.search import running_or_own

            config = Config((), RedisConfig(embedded=running_or_own(config.redis.embedded)))
    else:
        config = load_config(path or DEFAULT_CONFIG, for_service=for_service)
    if url := redis or config.redis.url:
        with error_prefix("--redis: " if redis else f"{path or DEFAULT_CONFIG}: redis.url: "):
            parse_address(url)
    return replace(config, redis=replace(config.redis, url=url))


def read_config(config: ConfigOption = None, redis: RedisOption = None) -> Config:
    return settings(config, redis)


def checked_symbols(symbols: list[str] | None) -> list[str]:
    return [check_symbol(symbol) for symbol in dict.fromkeys(symbols or ())]
