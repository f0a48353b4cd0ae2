"""Forecasts as rows of a table."""

import sys
from collections.abc import Callable, Sequence

import msgspec

from intgarch.forecasting.alerts import Alert
from intgarch.forecasting.live import LiveForecast
from intgarch.forecasting.ranges import price_text
from intgarch.returns import RANGE_LEVELS, ComingEvent
from intgarch.wording import alert_text, plain_loss, plain_move
from intgarch_stream.cli.output.terminal import print_csv, print_table
from intgarch_stream.message import Forecast

FIGURE_COLUMNS = (
    *("return_volatility", "return_volatility_annualized"),
    *(f"return_volatility_over_{days}" for days in (5, 10, 21)),
    *(f"{name}_{level}" for name in ("var", "es") for level in ("95", "97.5", "99")),
    *("volatility", "volatility_annualized", "h", "days_per_year"),
)
"""The CSV columns that a published forecast shares with a fit's."""

PRICE_COLUMNS = tuple(f"{side}_price_{at}" for side in ("low", "high") for at in RANGE_LEVELS)
"""They share these too, which come last."""

_CSV_HEADER = (
    *("symbol", "day", "as_of", "status", "flags", *FIGURE_COLUMNS),
    *("revision", "reason", "published_at", "scorecard_days", "scorecard_qlike"),
    *("scorecard_ewma_qlike", "scorecard_breach_rate_95", "scorecard_breach_rate_99"),
    *PRICE_COLUMNS,
)
_HEADER = ("symbol", "day", "status", "return vol", "annualized", "VaR 99", "paper's H")
# Scripts read a pipe by position, so its columns never move. Its "volatility" is the paper's H.
_PIPED_HEADER = ("symbol", "day", "status", "volatility", "return vol", "annualized", "VaR 99")
_EVENT_HEADER = ("symbol", "event day", "kind", "factor")
_SCORECARD_HEADER = ("scorecard", "days", "QLIKE", "EWMA's", "VaR 95 breached", "VaR 99 breached")


def _cells(forecast: Forecast) -> dict[str, str]:
    paper = forecast.paper_volatility
    return {
        "symbol": forecast.symbol,
        "day": str(forecast.day),
        "status": ",".join((forecast.status, *forecast.flags)),
        "return vol": f"{forecast.return_volatility:.2%}",
        "annualized": f"{forecast.return_volatility_annualized:.1%}",
        "VaR 99": f"{_shown(forecast.var['99'], plain_loss):.2%}",
        **dict.fromkeys(("paper's H", "volatility"), "-" if paper is None else f"{paper:.2%}"),
    }


def print_forecasts(forecasts: Sequence[Forecast]) -> None:
    if forecasts:
        header = _HEADER if sys.stdout.isatty() else _PIPED_HEADER
        rows = ([cells[name] for name in header] for cells in map(_cells, forecasts))
        print_table(header, rows, text_columns=3)


def print_forecasts_as_csv(forecasts: Sequence[Forecast]) -> None:
    absent = dict.fromkeys(("volatility", "volatility_annualized", "h"))
    rows = (flat_fields(each) | ({} if each.paper_volatility else absent) for each in forecasts)
    print_csv(_CSV_HEADER, rows)


def flat_fields(forecast: Forecast | dict[str, object]) -> dict[str, object]:
    """The fields by name, with `var["99"]` as `var_99`."""
    flat: dict[str, object] = {}
    for name, value in msgspec.to_builtins(forecast).items():
        if isinstance(value, dict):
            flat |= {f"{name}_{key}": each for key, each in value.items()}
        else:
            flat[name] = value
    return flat


def print_scorecards(forecasts: Sequence[Forecast]) -> None:
    rows = [
        (
            forecast.symbol,
            str(card.days),
            f"{card.qlike:.3f}",
            f"{card.ewma_qlike:.3f}",
            f"{card.breach_rate_95:.1%}",
            f"{card.breach_rate_99:.1%}",
        )
        for forecast in forecasts
        if (card := forecast.scorecard) is not None
    ]
    if rows:
        print()
        print_table(_SCORECARD_HEADER, rows)


def print_prices(forecasts: Sequence[Forecast]) -> None:
    """A row for each symbol's lows, and one for its highs."""
    rows = [
        (side, forecast.symbol, *(price_text(each, forecast.bar.high) for each in prices.values()))
        for forecast in forecasts
        for side, prices in (("high below", forecast.high_price), ("low above", forecast.low_price))
        if prices
    ]
    if rows:
        print()
        header = "the day's", "symbol", *(f"{level}% of days" for level in RANGE_LEVELS)
        print_table(header, rows, text_columns=2)


def print_events(events: Sequence[tuple[str, ComingEvent]]) -> None:
    """Each is a symbol and one of its events."""
    rows = [(symbol, str(each.day), each.kind, f"{each.factor:.2f}") for symbol, each in events]
    if rows:
        print_table(_EVENT_HEADER, rows, text_columns=3)


def forecast_line(forecast: Forecast) -> str:
    """One forecast in a stream of them, where a table's header would scroll away."""
    cells = _cells(forecast)
    names = (
        ("return vol", "VaR 99", "paper's H")
        if sys.stdout.isatty()
        else ("volatility", "return vol", "VaR 99")
    )
    figures = "  ".join(f"{name} {cells[name]:>6}" for name in names)
    status = cells["status"]
    return f"{forecast.day}  {forecast.symbol:<10}  {figures}  {forecast.reason:<5}  {status}"


def live_line(live: LiveForecast) -> str:
    move = "" if live.return_ is None else f"{_shown(live.return_, plain_move):+z.2%}"
    var = _shown(live.var["99"], plain_loss)
    notes = [*(f"past VaR {level}" for level in live.breached[-1:]), *live.flags]
    return (
        f"{live.time:%Y-%m-%d %H:%M:%S}  {live.symbol:<10}  {live.price:>10.7g} {move:>7}  "
        f"return vol {live.return_volatility:>6.2%}  VaR 99 {var:>6.2%}  "
        f"surprise {live.surprise:.1f}  {','.join(notes)}"
    ).rstrip()


def alert_line(alert: Alert) -> str:
    text = alert_text(alert.kind, alert.value, alert.limit, plain=sys.stdout.isatty())
    return (
        f"{alert.time:%Y-%m-%d %H:%M:%S}  {alert.symbol:<10}  ALERT {alert.kind}: {text}  "
        f"{','.join(alert.flags)}"
    ).rstrip()


def _shown(figure: float, as_plain: Callable[[float], float]) -> float:
    """A person reads plain percentages, and a pipe keeps its log returns."""
    return as_plain(figure) if sys.stdout.isatty() else figure
