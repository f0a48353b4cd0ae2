"""Forecasts as rows of a table."""

from collections.abc import Sequence

from intgarch.forecasting.alerts import Alert
from intgarch.forecasting.factors import ComingEvent
from intgarch.forecasting.live import LiveForecast
from intgarch_stream.cli.output import print_table
from intgarch_stream.message import Forecast

HEADER = ("symbol", "day", "status", "volatility", "return vol", "annualized", "VaR 99")
_EVENT_HEADER = ("symbol", "event day", "kind", "factor")
_SCORECARD_HEADER = ("scorecard", "days", "QLIKE", "EWMA's", "VaR 95 breached", "VaR 99 breached")


def forecast_row(forecast: Forecast) -> tuple[str, ...]:
    return (
        forecast.symbol,
        str(forecast.day),
        ",".join((forecast.status, *forecast.flags)),
        f"{forecast.volatility:.2%}",
        f"{forecast.return_volatility:.2%}",
        f"{forecast.return_volatility_annualized:.1%}",
        f"{forecast.var['99']:.2%}",
    )


def print_forecasts(forecasts: Sequence[Forecast]) -> None:
    if forecasts:
        print_table(HEADER, map(forecast_row, forecasts), text_columns=3)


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


def print_events(events: Sequence[tuple[str, ComingEvent]]) -> None:
    """Each is a symbol and one of its events."""
    rows = [(symbol, str(each.day), each.kind, f"{each.factor:.2f}") for symbol, each in events]
    if rows:
        print_table(_EVENT_HEADER, rows, text_columns=3)


def forecast_line(forecast: Forecast) -> str:
    """One forecast in a stream of them, where a table's header would scroll away."""
    symbol, day, status, volatility, return_volatility, _, var = forecast_row(forecast)
    return (
        f"{day}  {symbol:<10}  volatility {volatility:>6}  return vol {return_volatility:>6}  "
        f"VaR 99 {var:>6}  {forecast.reason:<5}  {status}"
    )


def live_line(live: LiveForecast) -> str:
    move = "" if live.return_ is None else f"{live.return_:+.2%}"
    notes = [*(f"past VaR {level}" for level in live.breached[-1:]), *live.flags]
    return (
        f"{live.time:%Y-%m-%d %H:%M:%S}  {live.symbol:<10}  {live.price:>10.7g} {move:>7}  "
        f"return vol {live.return_volatility:>6.2%}  VaR 99 {live.var['99']:>6.2%}  "
        f"surprise {live.surprise:.1f}  {','.join(notes)}"
    ).rstrip()


def alert_line(alert: Alert) -> str:
    what = "a true range" if alert.kind == "range" else "a loss"
    return (
        f"{alert.time:%Y-%m-%d %H:%M:%S}  {alert.symbol:<10}  ALERT {alert.kind}: {what} of "
        f"{alert.value:.2%} has passed {alert.limit:.2%}  {','.join(alert.flags)}"
    ).rstrip()
