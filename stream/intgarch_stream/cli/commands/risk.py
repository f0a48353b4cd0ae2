"""`intgarch risk`: what a position or a portfolio can lose."""

import logging
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch_stream.cli.options.files import read_files, reads_files
from intgarch_stream.cli.options.fit import EventsOption, FirstDay, LastDay, chosen_days
from intgarch_stream.cli.options.positions import AliasesOption, CurrencyOption
from intgarch_stream.cli.options.settings import ConfigOption, RedisOption, read_config
from intgarch_stream.cli.output.risk import left_out, print_risk
from intgarch_stream.cli.output.terminal import FormatOption, JsonFlag, chosen_format
from intgarch_stream.cli.running import run_to_end
from intgarch_stream.cli.stored import open_prices, warn_if_past

if TYPE_CHECKING:
    from intgarch.risk.extras import Extras
    from intgarch.risk.question import Question
    from intgarch.risk.results import PortfolioRisk
    from intgarch.risk.valuation import Holdings
    from intgarch_stream.config.schema import Config

log = logging.getLogger(__name__)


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
    stress: Annotated[
        bool, typer.Option("--stress", help="Add the worst past days, and known crises.")
    ] = False,
    shock: Annotated[
        list[str] | None,
        typer.Option(
            help="Add what the book makes on such a move. The rest move as they tend to with it.",
            metavar="SPY=-10%",
        ),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(help="Add the positions up by this column of their file.", metavar="COLUMN"),
    ] = None,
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
    from intgarch.risk.extras import Extras
    from intgarch.risk.question import Question
    from intgarch.risk.valuation import to_holdings

    question, style = Question(level, days), chosen_format(output_format, as_json)
    extras = Extras(stress, ",".join(shock) if shock else None, by)
    for file in files or ():
        if re.fullmatch(r"[^/]+=[-+\d.,]+%?", str(file)) and not file.exists():
            raise InputError(
                f"There is no price file {file}. Join positions or shocks with commas and no "
                "spaces, as in SPY=100000,TLT=-50000."
            )
    # With price files, the options that say how to read a file are for those.
    held = to_holdings(positions, currency, aliases, None if files else options)
    if files:
        from intgarch.forecasting.portfolio import portfolio_risk

        if redis:
            raise InputError("Prices come from files or from --redis. Give only one.")
        series = [chosen_days(bars, first_day, last_day) for bars in read_files(files, options)]
        result = portfolio_risk(
            held,
            series,
            level=level,
            days=days,
            events=events or None,
            stress=stress,
            shock=extras.shock or None,
            by=by,
        )
    elif first_day or last_day:
        raise InputError("--from and --to are for price files. Name some after the positions.")
    else:
        result = run_to_end(_from_redis(read_config(config, redis), held, question, extras, events))

    print_risk(result, style)
    if missing := left_out(result):
        raise InputError(
            f"The figures are incomplete, as they leave out {missing}. Give prices for every "
            "position, name their symbols with --aliases, or take these out."
        )


async def _from_redis(
    config: "Config",
    holdings: "Holdings",
    question: "Question",
    extras: "Extras",
    events: list[Path] | None,
) -> "PortfolioRisk":
    from intgarch.forecasting.portfolio import listings_for
    from intgarch_stream.store.risk import read_portfolio

    async with open_prices(config, after="positions") as store:
        stored = await read_portfolio(store, holdings, extras)
    symbols = {*holdings.positions.symbols, *(each.symbol for each in stored.symbols)}
    listings = listings_for(events, symbols) if events else None
    portfolio = stored.portfolio(question.days, listings)
    result = extras.risk_of(portfolio, question.level, time.time_ns())
    for warning in result.warnings:
        log.warning("%s", warning)
    warn_if_past(result.day)
    return result
