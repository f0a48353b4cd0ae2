"""Reading config.yaml into a checked `Config`."""

import os
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, get_args
from unicodedata import normalize
from urllib.parse import parse_qsl

import msgspec
from cronsim import CronSim, CronSimError
from msgspec.structs import replace

from intgarch.errors import InputError, error_prefix
from intgarch.forecasting.alert_kinds import ALERT_KINDS
from intgarch.market.symbols import check_currency, check_symbol
from intgarch.wording import did_you_mean
from intgarch_stream.config.document import read_document
from intgarch_stream.config.names import NAME, NAME_RULE, check_portfolio_name
from intgarch_stream.config.schema import Config, FeedConfig, PortfolioConfig, Seconds, VenueName
from intgarch_stream.redaction import keep_secret

_LARGEST_FILE = 16 * 2**20
_UNITS = {"ms": 0.001, "s": 1, "": 1, "m": 60, "min": 60, "h": 3600}
_LONGEST_DURATION = 24 * 3600
_HIGHEST_ORDER = 20
_SECRET_NAME = re.compile(r"key|secret|token|pass|auth|cookie|jaas", re.IGNORECASE)
_CHOICES = {
    "venue": get_args(VenueName),
    "clock": ("wall", "event"),
    "transport": ("websockets", "picows"),
    "alerts": ALERT_KINDS,
}
_TYPE_WORDS = {
    "`object": "keys and values",
    "`array": "a list",
    "`str": "text",
    "`int": "a whole number",
    "`bool": "true or false",
    "`null": "nothing",
}


def load_config(path: Path, *, for_service: bool = True) -> Config:
    """Only the service needs the environment variables of `feeds` and `notify`."""

    def on_variable(key: str, name: str, value: str | None) -> None:
        if value is None and (for_service or not key.startswith(("feeds", "notify"))):
            raise InputError(f"{key}: the environment variable {name} is not set. Set it.")
        if value and _SECRET_NAME.search(f"{key} {name}"):
            keep_secret(value)

    content = _read(path)
    with error_prefix(f"{path}: "):
        document = read_document(content, Config, on_variable)
        if isinstance(document, dict):
            document["feeds"] = document.get("feeds") or []
        config = _complete(_convert(document), path.parent)
        _check(config)
    return config


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the config {path}: {error.strerror}. Name one with --config. To serve "
            "price files, which needs no config, run `intgarch serve FILE`."
        ) from None
    if len(content) > _LARGEST_FILE:
        raise InputError(f"{path} is over {_LARGEST_FILE >> 20} MB, too large to be a config.")
    return content


def _convert(document: Any) -> Config:
    try:
        return msgspec.convert(document, Config, strict=False, dec_hook=_seconds)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$.")
        key = place.rstrip("`")
        if key.startswith("portfolios[...]"):
            key = key.replace("[...]", f".{_first_bad_portfolio(document['portfolios'])}", 1)
        raise InputError(f"{key or 'the top level'}: {_in_plain_words(problem, key)}") from None


def _first_bad_portfolio(portfolios: dict[str, Any]) -> str:
    """msgspec's errors leave out the keys of a mapping."""
    for name, portfolio in portfolios.items():
        try:
            msgspec.convert(portfolio, str | PortfolioConfig, strict=False)
        except msgspec.ValidationError:
            return name
    raise AssertionError("every portfolio is sound")


def _in_plain_words(problem: str, key: str) -> str:
    if missing := re.fullmatch(r"Object missing required field `(\w+)`", problem):
        return f"the key {missing[1]} is missing. Add it."
    if wrong := re.fullmatch(r"Invalid enum value '(.*)'", problem):
        choices = _CHOICES[key.rpartition(".")[2].partition("[")[0]]
        guess = did_you_mean(wrong[1].lower(), choices)
        return f"{wrong[1]!r} is not one of {', '.join(choices)}.{guess}"
    if re.fullmatch(r"portfolios.*\.limits\.\w+", key):
        return "a limit is an amount of money, written as a plain number from 0 up, such as 40000."
    if key == "redis.prefix":
        return "use up to 64 letters, digits and _ . : -"
    for name, words in _TYPE_WORDS.items():
        problem = re.sub(f"{name}[^`]*`", words, problem)
    return f"{problem[0].lower()}{problem[1:]}."


def _seconds(_: type, value: Any) -> Seconds:
    match = re.fullmatch(r"(\d+\.?\d*)\s*([a-z]*)", str(value))
    if match and match[2] in _UNITS:
        seconds = float(match[1]) * _UNITS[match[2]]
        if seconds <= _LONGEST_DURATION:
            return Seconds(seconds)
    raise ValueError("expected a duration of up to a day, such as 500ms, 5s, 2m or 1h")


def _complete(config: Config, folder: Path) -> Config:
    """Name unnamed feeds, and read paths from the config's folder, wherever the command runs."""

    def absolute(path: str) -> str:
        # pathlib's `expanduser` raises for a name such as ~history.
        return str((folder / os.path.expanduser(path)).absolute())  # noqa: PTH111

    def located(portfolio: str | PortfolioConfig) -> str | PortfolioConfig:
        if isinstance(portfolio, str):
            return absolute(portfolio)
        aliases = portfolio.aliases and absolute(portfolio.aliases)
        return replace(portfolio, file=absolute(portfolio.file), aliases=aliases)

    feeds = tuple(
        # macOS may type an accent as a character of its own, which must name the same feed.
        replace(
            feed,
            name=normalize("NFC", feed.name or feed.venue),
            history=tuple(map(absolute, feed.history)),
        )
        for feed in config.feeds
    )
    embedded = replace(config.redis.embedded, dir=absolute(config.redis.embedded.dir))
    redis, events = replace(config.redis, embedded=embedded), tuple(map(absolute, config.events))
    portfolios = {name: located(each) for name, each in config.portfolios.items()}
    return replace(config, feeds=feeds, redis=redis, events=events, portfolios=portfolios)


def _check(config: Config) -> None:
    owners: dict[str, str] = {}
    for index, feed in enumerate(config.feeds):
        _keep_secrets(feed)
        with error_prefix(f"feeds[{index}]."):
            if not re.fullmatch(NAME, feed.name):
                raise InputError(f"name: {NAME_RULE}")
            if feed.name in (earlier.name for earlier in config.feeds[:index]):
                raise InputError(f"name: two feeds are called {feed.name}. Give each its own.")
            with error_prefix("symbols: "):
                _claim_symbols(feed, owners)
    for name, portfolio in config.full_portfolios.items():
        check_portfolio_name(name)
        if portfolio.currency is not None:
            with error_prefix(f"portfolios.{name}.currency: "):
                check_currency(portfolio.currency)
    if config.redis.lease < 1:
        raise InputError("redis.lease: must be at least 1s.")
    if config.live and not 0.01 <= config.live.every <= 60:
        raise InputError("live.every: must be from 10ms to 1m. To turn it off, write live: null.")
    refit = config.refit
    if refit.window < refit.min_days:
        raise InputError(f"refit.window: is below refit.min_days, {refit.min_days}. Raise it.")
    if min(refit.order[:2]) < 1 or refit.order[2] < 0 or max(refit.order) > _HIGHEST_ORDER:
        raise InputError(
            f"refit.order: [p, q, w] needs p and q from 1, and w from 0, up to {_HIGHEST_ORDER}."
        )
    try:
        if refit.schedule is not None:
            next(CronSim(refit.schedule, datetime.now(UTC)))
    except (CronSimError, StopIteration) as error:
        raise InputError(
            f"refit.schedule: {str(error) or 'It never comes'}. Write five cron fields, in UTC and "
            'in quotes, such as "15 0 * * *".'
        ) from None


def _claim_symbols(feed: FeedConfig, owners: dict[str, str]) -> None:
    if not feed.symbols and feed.venue != "kafka":
        raise InputError("none is given. List them, as in [BTC-USD, ETH-USD].")
    for symbol in feed.symbols:
        if "," in symbol:
            raise InputError(f"{symbol!r} holds a comma. Write a list, as in [BTC-USD, ETH-USD].")
        if check_symbol(symbol) in owners:
            raise InputError(f"{symbol} is already in the feed {owners[symbol]}. List it once.")
        owners[symbol] = feed.name


def _keep_secrets(feed: FeedConfig) -> None:
    query = dict(parse_qsl((feed.url or "").partition("?")[2]))
    named = {**query, "key": feed.key, "secret": feed.secret, **feed.headers, **feed.client}
    for name, value in named.items():
        if value and _SECRET_NAME.search(name):
            keep_secret(value)
            keep_secret(value.rpartition(" ")[2])  # the token of "Bearer TOKEN"
