"""`intgarch check` and `doctor`: whether the config, Redis, the venues and the clock will do."""

import asyncio
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from intgarch.errors import InputError, IntGarchError, error_prefix
from intgarch.wording import listed
from intgarch_stream.cli.options.settings import DEFAULT_CONFIG, ConfigOption, RedisOption, settings
from intgarch_stream.cli.output.terminal import print_table
from intgarch_stream.cli.running import run_to_end
from intgarch_stream.config.schema import Config
from intgarch_stream.doctor import Finding

if TYPE_CHECKING:
    from intgarch_stream.store.leases.checkpoints import SavedFeed


def check(config: ConfigOption = None, redis: RedisOption = None) -> None:
    """Validate the config without connecting to anything, and show what each feed will do."""
    from intgarch.risk.valuation import to_holdings
    from intgarch.units import SECOND
    from intgarch_stream.feeds.rules import checked_venues
    from intgarch_stream.notify import checked_addresses

    loaded = settings(config, redis, for_service=True)
    with error_prefix(f"{config or DEFAULT_CONFIG}: "):
        venues = checked_venues(loaded)
        checked_addresses(loaded)
        if loaded.events:
            from intgarch.files.events.reader import read_events

            read_events(loaded.events)
        for name, each in loaded.full_portfolios.items():
            with error_prefix(f"portfolios.{name}: "):
                to_holdings(Path(each.file), each.currency, each.aliases)
    rows = [
        (
            venue.config.name,
            venue.config.venue,
            rules.calendar.name,
            "event" if rules.event_clock else "wall",
            f"{rules.grace / SECOND:g}s",
            "on" if rules.guard else "off",
            listed(venue.config.symbols) or "all",
        )
        for venue, rules in venues
    ]
    header = ("feed", "venue", "calendar", "clock", "grace", "guard", "symbols")
    print_table(header, rows, text_columns=len(header))
    print(f"{config or DEFAULT_CONFIG} is valid.")


def doctor(
    config: ConfigOption = None,
    redis: RedisOption = None,
    notify: Annotated[
        bool, typer.Option("--notify", help="Also send a test to each address under `notify`.")
    ] = False,
) -> None:
    """Check Redis and its settings, what is stored, each venue and the clock. Changes nothing."""
    has_config = config is not None or DEFAULT_CONFIG.exists()
    run_to_end(_doctor(settings(config, redis, for_service=has_config), notify))


async def _doctor(config: Config, notify: bool) -> None:
    from intgarch_stream.doctor.notify_checks import check_address
    from intgarch_stream.doctor.venue_checks import check_venue
    from intgarch_stream.feeds.rules import checked_venues
    from intgarch_stream.notify import checked_addresses

    addresses = checked_addresses(config)
    if notify and not addresses:
        raise InputError("--notify: the config has no address. List one under `notify`.")
    venues, findings = checked_venues(config), list[Finding]()
    saved = await _check_redis(config, findings)
    # With Redis out of reach nobody can tell, so any feed may have a reader.
    held = {each.name for each in saved or () if not each.is_released}
    checks = [check_venue(v, rules, saved is None or v.name in held) for v, rules in venues]
    checks += [check_address(each) for each in addresses if notify]
    for found in await asyncio.gather(*checks):
        findings += found
    print_table(Finding._fields, findings, text_columns=len(Finding._fields))
    if any(finding.result == "failed" for finding in findings):
        raise typer.Exit(1)


async def _check_redis(config: Config, findings: list[Finding]) -> "list[SavedFeed] | None":
    from intgarch_stream.doctor.redis_checks import (
        check_clock,
        check_data,
        check_folder,
        check_problems,
        check_server,
    )
    from intgarch_stream.store.embedded.search import for_reading, is_unused
    from intgarch_stream.store.leases.checkpoints import read_feeds
    from intgarch_stream.store.store import open_store

    if is_unused(config.redis):
        findings.append(check_folder(Path(config.redis.embedded.dir)))
    try:
        with for_reading(config.redis) as redis:
            async with open_store(redis) as store:
                findings += [each async for each in check_server(store)]
                findings.append(await check_clock(store))
                saved = await read_feeds(store, [feed.name for feed in config.feeds])
                findings += [each async for each in check_data(store, saved)]
                findings += await check_problems(store)
                return saved
    except IntGarchError as error:
        findings.append(Finding("redis", "failed", str(error)))
        return None
