"""`intgarch check`: whether the config can work."""

from intgarch.errors import error_prefix
from intgarch.wording import listed
from intgarch_stream.cli.options.settings import DEFAULT_CONFIG, ConfigOption, RedisOption, settings
from intgarch_stream.cli.output.terminal import print_table


def check(config: ConfigOption = None, redis: RedisOption = None) -> None:
    """Validate the config without connecting to anything, and show what each feed will do."""
    from intgarch.files.positions import read_positions
    from intgarch.units import SECOND
    from intgarch_stream.feeds.rules import checked_venues

    loaded = settings(config, redis, for_service=True)
    with error_prefix(f"{config or DEFAULT_CONFIG}: "):
        venues = checked_venues(loaded)
        if loaded.events:
            from intgarch.files.events.reader import read_events

            read_events(loaded.events)
        for name, path in loaded.portfolios.items():
            with error_prefix(f"portfolios.{name}: "):
                read_positions(path)
    rows = [
        (
            venue.config.name,
            venue.config.venue,
            rules.calendar.name,
            "event" if rules.event_clock else "wall",
            f"{rules.grace / SECOND:g}s",
            "on" if rules.guard else "off",
            listed(venue.config.symbols, most=10) or "all",
        )
        for venue, rules in venues
    ]
    header = ("feed", "venue", "calendar", "clock", "grace", "guard", "symbols")
    print_table(header, rows, text_columns=len(header))
    print(f"{config or DEFAULT_CONFIG} is valid.")
