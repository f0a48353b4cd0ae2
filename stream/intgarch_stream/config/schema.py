"""The keys of config.yaml, their types and their defaults."""

import math
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field
from msgspec.structs import asdict

from intgarch.forecasting.alert_kinds import DEFAULT_ALERTS, AlertKind

HISTORY_LENGTH = 2000
"""About how many messages a symbol's history stream keeps, unless the config says."""

Port = Annotated[int, Meta(ge=0, le=65535)]
Money = Annotated[float, Meta(ge=0, le=1e18)]
VenueName = Literal[
    "coinbase", "binance", "binance_us", "kraken", "alpaca", "massive", "generic", "kafka", "ccxt"
]


class Seconds(float):
    """A duration, written as `5s`, `500ms`, `2m`, `1h` or a number of seconds."""


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class EmbeddedConfig(Section, frozen=True):
    port: Annotated[int, Meta(ge=1, le=65535)] = 6380
    dir: str = "./data"


class RedisConfig(Section, frozen=True):
    url: str | None = None
    prefix: Annotated[str, Meta(pattern=r"^[\w.:-]{1,64}$")] = "intgarch"
    embedded: EmbeddedConfig = field(default_factory=EmbeddedConfig)
    lease: Seconds = Seconds(5)
    history_length: Annotated[int, Meta(ge=10)] = HISTORY_LENGTH


class CalendarConfig(Section, frozen=True):
    timezone: str = "UTC"
    day_starts: str = "00:00"
    weekdays: tuple[str, ...] | str | None = None
    exchange: str | None = None
    sessions: tuple[str, ...] | str = ()
    holidays: tuple[str, ...] | str = ()
    auction: Seconds | None = None
    night_session: bool = False
    find_sessions: bool | None = None


class FieldPaths(Section, frozen=True):
    """Where a generic frame keeps its ticks, and a tick its parts, as dotted paths."""

    ticks: str | None = None
    symbol: str = "symbol"
    price: str = "price"
    time: str = "time"
    sequence: str | None = None
    size: str | None = None
    conditions: str | None = None
    error: str | None = None
    bid: str | None = None
    ask: str | None = None


class KeepaliveConfig(Section, frozen=True):
    message: Any
    every: Seconds = Seconds(20)


class FeedConfig(Section, frozen=True):
    """Where a key's default is `None`, the venue decides."""

    venue: VenueName
    name: str = ""
    symbols: tuple[str, ...] = ()
    url: str | None = None
    rest_url: str | None = None
    key: str | None = None
    secret: str | None = None
    calendar: str | CalendarConfig | None = None
    clock: Literal["wall", "event"] | None = None
    grace: Seconds | None = None
    guard: bool | None = None
    silence: Seconds | None = None
    outage_tolerance: Seconds | None = None
    transport: Literal["websockets", "picows"] = "websockets"
    history: tuple[str, ...] = ()
    # The generic venue
    subscribe: tuple[Any, ...] = ()
    headers: dict[str, str] = {}
    keepalive: KeepaliveConfig | None = None
    fields: FieldPaths = field(default_factory=FieldPaths)
    skip_conditions: tuple[str, ...] = ()
    # The kafka venue, whose `url` is its bootstrap servers
    topic: str | None = None
    group: str | None = None
    client: dict[str, str] = {}
    max_symbols: Annotated[int, Meta(ge=1)] = 20_000
    # More of the generic venue
    timezone: str | None = None
    subscribe_every: Seconds = Seconds(0.3)
    subscribe_batch: Annotated[int, Meta(ge=1)] | None = None
    # The ccxt venue
    exchange: str | None = None


class RefitConfig(Section, frozen=True):
    schedule: str | None = "15 0 * * *"
    window: Annotated[int, Meta(ge=30)] = 2000
    min_days: Annotated[int, Meta(ge=30)] = 250
    order: tuple[int, int, int] = (1, 1, 1)
    workers: Annotated[int, Meta(ge=1, le=64)] = 1


class HttpConfig(Section, frozen=True):
    host: str = "127.0.0.1"
    port: Port = 8080


class LiveConfig(Section, frozen=True):
    every: Seconds = Seconds(2)
    alerts: tuple[AlertKind, ...] = DEFAULT_ALERTS


class LimitsConfig(Section, frozen=True):
    """In the portfolio's currency."""

    loss: Money = math.inf
    var: Money = math.inf
    es: Money = math.inf
    gross: Money = math.inf

    @property
    def given(self) -> dict[str, float]:
        return {name: limit for name, limit in asdict(self).items() if limit < math.inf}


class PortfolioConfig(Section, frozen=True):
    file: str
    currency: str | None = None
    aliases: str | None = None
    limits: LimitsConfig = field(default_factory=LimitsConfig)

    @property
    def files(self) -> tuple[str, ...]:
        return (self.file, self.aliases) if self.aliases else (self.file,)


class NotifyConfig(Section, frozen=True):
    url: str
    kinds: tuple[str, ...] = ("limit", "problem", "var_99")
    secret: str | None = None


class Config(Section, frozen=True):
    feeds: tuple[FeedConfig, ...]
    redis: RedisConfig = field(default_factory=RedisConfig)
    refit: RefitConfig = field(default_factory=RefitConfig)
    http: HttpConfig | None = field(default_factory=HttpConfig)
    events: tuple[str, ...] = ()
    portfolios: dict[str, str | PortfolioConfig] = {}
    live: LiveConfig | None = field(default_factory=LiveConfig)
    notify: tuple[NotifyConfig, ...] = ()

    @property
    def full_portfolios(self) -> dict[str, PortfolioConfig]:
        """The portfolios, also those that are given as a file alone."""
        return {
            name: PortfolioConfig(each) if isinstance(each, str) else each
            for name, each in self.portfolios.items()
        }

    @property
    def portfolio_files(self) -> list[str]:
        return [file for each in self.full_portfolios.values() for file in each.files]
