"""`intgarch range`: how low and how high a price may go."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch.market.symbols import check_symbol
from intgarch_stream.cli.options.files import read_files, reads_files
from intgarch_stream.cli.options.fit import EventsOption, FirstDay, LastDay, selector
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
    from intgarch.forecasting.ranges import Range, RangeQuestion
    from intgarch_stream.config.schema import Config

_CSV_HEADER = (
    *("symbol", "day", "as_of", "days", "level", "flags"),
    *("close", "low_price", "high_price", "price", "touch"),
)


@reads_files
def range(
    name: Annotated[str, typer.Argument(help="The symbol.", metavar="SYMBOL")],
    file: Annotated[
        Path | None, typer.Argument(help="A price file. Without one, the bars in Redis.")
    ] = None,
    level: Annotated[
        float, typer.Option(help="The chance that each price holds, in percent from 50 to 99.9.")
    ] = 95,
    days: Annotated[int, typer.Option(help="The horizon, from 1 to 250 trading days.")] = 1,
    price: Annotated[
        float | None, typer.Option(help="Add the probability that this price is reached.")
    ] = None,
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
    """Give how low and how high a price may go, and the chance that a stop is touched."""
    from intgarch.forecasting.ranges import RangeQuestion, price_range

    question, style = RangeQuestion(level, days, price), chosen_format(output_format, as_json)
    symbol = check_symbol(name)
    if file is None:
        if Path(name).suffix and Path(name).is_file():
            raise InputError(f"Name the symbol before the file: intgarch range SYMBOL {name}")
        if first_day or last_day or events:
            raise InputError("--from, --to and --events are for a price file. Name one.")
        result = run_to_end(_from_redis(read_config(config, redis), symbol, question))
    else:
        from intgarch.forecasting.portfolio import Series, fitted_asset

        if redis:
            raise InputError("Prices come from a file or from --redis. Give only one.")
        select = selector(first_day, last_day, events)
        options = replace(options, symbol=options.symbol or symbol, on_error=None)
        (bars,) = read_files([file], options)
        if (asset := fitted_asset(Series(bars := select(bars, True)))) is None:
            raise InputError(f"{file} has too few days of {symbol}. A forecast needs two or more.")
        result = price_range(asset, float(bars.close[-1]), question)

    if style == "json":
        print(msgspec.json.encode(result.to_dict()).decode())
    elif style == "csv":
        print_csv(_CSV_HEADER, [result.to_dict()])
    else:
        _print(result)


async def _from_redis(config: "Config", symbol: str, question: "RangeQuestion") -> "Range":
    from intgarch_stream.store.risk import range_of_symbol

    async with open_prices(config, after="symbol") as store:
        result = await range_of_symbol(store, symbol, question)
    warn_if_past(result.day)
    return result


def _print(result: "Range") -> None:
    from intgarch.forecasting.ranges import price_text

    def row(name: str, price: float, chance: float) -> tuple[str, ...]:
        shown = f"{100 * chance:.3g}%" if chance >= 1e-4 else "under 0.01%"
        return name, price_text(price, close), f"{price / close - 1:+.2%}", shown

    close, rate = result.close, 1 - result.level / 100
    horizon = f"{result.days} days from" if result.days > 1 else "1 day,"
    flags = f" Flags: {', '.join(result.flags)}." if result.flags else ""
    print(
        f"{result.symbol} closed at {price_text(close, close)} on {result.as_of}. "
        f"Range over {horizon} {result.day}.{flags}\n"
    )
    rows = [row("high", result.high_price, rate), row("low", result.low_price, rate)]
    if result.price is not None and result.touch is not None:
        rows.append(row("your price", result.price, result.touch))
    print_table((f"level {result.level:g}%", "price", "from the close", "chance of a touch"), rows)
