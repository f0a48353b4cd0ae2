"""`intgarch risk`: what a position or a portfolio can lose."""

import logging
import math
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch.wording import listed
from intgarch_stream.cli.options.files import read_files, reads_files
from intgarch_stream.cli.options.fit import EventsOption, FirstDay, LastDay, chosen_days
from intgarch_stream.cli.options.positions import AliasesOption, CurrencyOption
from intgarch_stream.cli.options.settings import ConfigOption, RedisOption, read_config
from intgarch_stream.cli.output.terminal import (
    FormatOption,
    JsonFlag,
    chosen_format,
    print_csv,
    print_table,
)
from intgarch_stream.cli.running import run_to_end
from intgarch_stream.cli.stored import open_prices, warn_if_past

if TYPE_CHECKING:
    from intgarch.risk.question import Question
    from intgarch.risk.results import PortfolioRisk, PositionRisk
    from intgarch.risk.valuation import Holdings
    from intgarch_stream.config.schema import Config

log = logging.getLogger(__name__)

_CSV_HEADER = (
    *("kind", "symbol", "day", "as_of", "level", "days", "flags", "gross", "value"),
    *("return_volatility", "var", "es", "var_value", "es_value", "contribution"),
    *("currency", "net", "cash_value", "covered", "position_kind", "priced_as"),
)


@reads_files
def risk(
    positions: Annotated[
        str,
        typer.Argument(help="A file with symbol and value or quantity, or SPY=100000,TLT=-50000."),
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Price files. Without any, the bars in Redis.", metavar="[FILE]..."),
    ] = None,
    level: Annotated[
        float, typer.Option(help="The confidence level in percent, from 90 to 99.9.")
    ] = 99,
    days: Annotated[int, typer.Option(help="The horizon, from 1 to 250 trading days.")] = 1,
    currency: CurrencyOption = None,
    aliases: AliasesOption = None,
    events: EventsOption = None,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    output_format: FormatOption = None,
    as_json: JsonFlag = False,
    config: ConfigOption = None,
    redis: RedisOption = None,
    *,
    options: ReadOptions,
) -> None:
    """Give the volatility, VaR and expected shortfall of positions, long or short."""
    from intgarch.risk.question import Question
    from intgarch.risk.valuation import to_holdings

    question, style = Question(level, days), chosen_format(output_format, as_json)
    for file in files or ():
        if re.fullmatch(r"[^/]+=[-+\d.,]+", str(file)) and not file.exists():
            raise InputError(
                f"There is no price file {file}. Join positions with commas and no spaces, as in "
                "SPY=100000,TLT=-50000."
            )
    # With price files, the options that say how to read a file are for those.
    held = to_holdings(positions, currency, aliases, None if files else options)
    if files:
        from intgarch.forecasting.portfolio import portfolio_risk

        if redis:
            raise InputError("Prices come from files or from --redis. Give only one.")
        series = [chosen_days(bars, first_day, last_day) for bars in read_files(files, options)]
        result = portfolio_risk(held, series, level=level, days=days, events=events or None)
    elif first_day or last_day:
        raise InputError("--from and --to are for price files. Name some after the positions.")
    else:
        result = run_to_end(_from_redis(read_config(config, redis), held, question, events))

    show = {"table": _print, "csv": _print_csv, "json": _print_json}[style]
    show(result)
    if missing := _left_out(result):
        raise InputError(
            f"The figures are incomplete, as they leave out {missing}. Give prices for every "
            "position, name their symbols with --aliases, or take these out."
        )


async def _from_redis(
    config: "Config", holdings: "Holdings", question: "Question", events: list[Path] | None
) -> "PortfolioRisk":
    from intgarch.forecasting.portfolio import listings_for
    from intgarch_stream.store.risk import read_portfolio

    async with open_prices(config, after="positions") as store:
        stored = await read_portfolio(store, holdings)
    symbols = {*holdings.positions.symbols, *(each.symbol for each in stored.symbols)}
    listings = listings_for(events, symbols) if events else None
    result = stored.portfolio(question.days, listings).risk(question.level, time.time_ns())
    for warning in result.warnings:
        log.warning("%s", warning)
    warn_if_past(result.day)
    return result


def _left_out(result: "PortfolioRisk") -> str:
    return listed([it.symbol for it in result.positions if "missing" in it.flags and it.value != 0])


def _print_json(result: "PortfolioRisk") -> None:
    print(msgspec.json.encode(result.to_dict()).decode())


def _print_csv(result: "PortfolioRisk") -> None:
    """A row for the whole portfolio, and then one for each position."""
    whole = result.to_dict()
    question = {name: whole[name] for name in ("day", "level", "days")}
    rows = (
        {**question, **each, "kind": "position", "position_kind": each["kind"]}
        for each in whole["positions"]
    )
    print_csv(_CSV_HEADER, [{"kind": "portfolio", **whole}, *rows])


def _print(result: "PortfolioRisk") -> None:
    horizon = f"{result.days} days from" if result.days > 1 else "1 day,"
    if missing := _left_out(result):
        print(f"INCOMPLETE: these figures leave out {missing}.")
    gross = " ".join(filter(None, [_money(result.gross, result), result.currency]))
    print(f"Gross {gross}. Risk over {horizon} {result.day}.")
    cash = f" Cash {_money(result.cash_value, result)}." if result.cash_value else ""
    print(f"Net {_money(result.net, result)}.{cash} {_coverage(result.covered)}\n")
    figures = (
        ("volatility", result.return_volatility),
        (f"VaR {result.level:g}%", result.var),
        (f"expected shortfall {result.level:g}%", result.es),
    )
    rows = [(name, _money(x * result.gross, result), f"{x:.2%}") for name, x in figures]
    print_table(("portfolio", "money", "of gross"), rows)
    print()
    largest = sorted(result.positions, key=lambda each: -abs(each.contribution))
    # A book of securities in one currency needs no columns to say so.
    is_plain = all((it.kind, it.currency) == ("security", result.currency) for it in largest)
    described = () if is_plain else ("kind", "currency")
    header = "symbol", *described, "flags", "value", "volatility", "part of ES", "share"
    lines = (_position_row(each, described, result) for each in largest)
    print_table(header, lines, text_columns=2 + len(described))
    if is_plain and len(largest) == 1 and largest[0].value and max(result.var, result.es) < 1:
        sign = -math.copysign(1, largest[0].value)
        var, es = (sign * math.log1p(sign * each) for each in (result.var, result.es))
        print(f"\nAs log returns, the unit of a forecast: VaR {var:.2%}, ES {es:.2%}.")


def _coverage(covered: float | None) -> str:
    if covered is None:
        return "What the figures leave out has no known value."
    # Rounded down, so that only the whole book shows as 100%.
    return f"The figures cover {math.floor(1000 * covered) / 10:g}% of the book."


def _position_row(
    position: "PositionRisk", described: tuple[str, ...], result: "PortfolioRisk"
) -> tuple[str, ...]:
    name = position.symbol
    if position.priced_as not in (None, name):
        name += f" (as {position.priced_as})"
    words = (getattr(position, each) or "" for each in described)
    start = name, *words, ",".join(position.flags), _money(position.value, result)
    if position.return_volatility is None:
        return *start, "", "", ""
    share = f"{position.contribution / result.es_value:.0%}" if result.es_value else ""
    return *start, f"{position.return_volatility:.2%}", _money(position.contribution, result), share


def _money(amount: float | None, result: "PortfolioRisk") -> str:
    """Whole units, and decimals for a portfolio that is too small for those."""
    decimals = 0 if result.gross >= 10_000 else 2 if result.gross >= 100 else 4
    return "" if amount is None else f"{amount:z,.{decimals}f}"
