"""The tables in docs/forecasts.md: `python -m tools.evidence DATA_FOLDER [--write]`.

Each table has a name in `tables`, and `--write` puts it after the page's `<!-- evidence: NAME -->`.
"""

import logging
import re
import sys
from pathlib import Path
from statistics import fmean
from unittest import mock

import numpy as np

from intgarch.evaluation.backtesting import backtest
from intgarch.files import ReadOptions, read_all
from intgarch.forecasting.calibration import calibrate
from intgarch.returns import TYPICAL

YAHOO = ("AAPL", "C", "EEM", "GLD", "GSPC", "IBM", "IWM", "JNJ", "NVDA", "SPY", "TLT", "XOM")
OTHERS = ("BTCUSD_investing", "EURUSD_mt4", "FTSE100_stooq", "NIKKEI225_stooq")
# Every other name, fixed before any variant of the model was tried.
CHOSEN_ON = (*YAHOO[::2], *OTHERS[::2])
HELD_OUT = (*YAHOO[1::2], *OTHERS[1::2])
UNRELATED = ("investing_com_gold", "stooq_polish_wig20_d", "yahoo_null_rows_N100")

PAGE = Path(__file__).parents[1] / "docs" / "forecasts.md"
LABELS = dict(zip(OTHERS, ("Bitcoin", "EUR/USD", "FTSE 100", "Nikkei 225"), strict=True))
RIVALS = {"volatility": "Paper's H", "EWMA": "EWMA", "HAR": "HAR", "GARCH": "GARCH", "GJR": "GJR"}
BIG_DAYS = {"EUR/CHF": "2015-01-15", "C": "2009-02-27", "NVDA": "2008-07-03", "SPY": "2020-03-16"}


def daily(data, name):
    first = "2014-01-01" if name.startswith("BTC") else "2000-01-01"
    return _read(data / "daily" / f"{name}.csv")[0].between(first)


def backtest_without_weekdays(bars):
    with mock.patch("intgarch.returns.fitting.fit_week", return_value=TYPICAL.week):
        return backtest(bars)


def _read(path):
    return read_all(path, ReadOptions())


def _further(data):
    paths = [*sorted((data / "dow").glob("*.csv")), data / "formats" / "long_format_big_tech.csv"]
    paths += [data / "formats" / f"{name}.csv" for name in UNRELATED]
    found = {bars.symbol: bars.between("2000-01-01") for path in paths for bars in _read(path)}
    return [bars for symbol, bars in found.items() if symbol not in YAHOO]


def _later_bitcoin(data):
    """Cut so that the half which is forecast starts after the other Bitcoin file ends."""
    (bars,) = _read(data / "formats" / "cryptodatadownload_Binance_BTCUSDT_d.csv")
    return bars[-2 * len(bars.between("2024-09-04")) :]


def _signed(number):
    return f"{number:+.3f}".replace("-", "−")


def _starred(score):
    return _signed(score.difference) + ("\\*" if score.p_value < 0.05 else "")


def _next_day(title, results):
    yield title, "Days", *RIVALS.values(), "95%", "99%"
    for label, each in results.items():
        scores = (_starred(each.scores["1"][rival]) for rival in RIVALS)
        yield label, each.days, *scores, *(f"{each.var[at].rate:.2%}" for at in ("95", "99"))


def _means(groups):
    yield "Series", "Days ahead", *RIVALS.values()
    for label, results in groups.items():
        for ahead in "1", "5", "21":
            rows = ([each.scores[ahead][rival].difference for each in results] for rival in RIVALS)
            cells = (f"{_signed(fmean(row))} ({sum(each < 0 for each in row)})" for row in rows)
            yield f"{len(results)} {label}", ahead, *cells


def _coverage(groups):
    rates = "95% breached", "Pass Kupiec", "99% breached", "Pass Kupiec"
    yield "Series", *rates, "Pass Christoffersen at 99%", "loss ÷ ES at 99%"
    for label, results in groups.items():
        cells = []
        for level in "95", "99":
            found = [each.var[level] for each in results]
            cells += f"{fmean(c.rate for c in found):.2%}", sum(c.kupiec >= 0.05 for c in found)
        independent = sum(each.christoffersen >= 0.05 for each in found)
        loss = fmean(each.loss_over_es for each in found)
        yield f"{len(results)} {label}", *cells, independent, f"{loss:.2f}"


def _shortcomings(results):
    yield "Series", "Rivals that are better, by days ahead", "VaR that Kupiec's test rejects"
    for label, each in results.items():
        better = [
            f"{RIVALS[rival]} at {ahead} ({_starred(scores[rival])})"
            for ahead, scores in each.scores.items()
            for rival in RIVALS
            if scores[rival].difference > 0
        ]
        rejected = [f"{at}% ({c.rate:.2%})" for at, c in each.var.items() if c.kupiec < 0.05]
        if better or rejected:
            yield label, ", ".join(better), ", ".join(rejected)


def _weekdays(bitcoins, results):
    yield (
        "QLIKE less GARCH's",
        "Without weekday factors",
        "With them",
        "Monday",
        "Saturday",
        "Sunday",
    )
    for label, bars in bitcoins.items():
        both, week = (backtest_without_weekdays(bars), results[label]), calibrate(bars[-2000:])
        differences = (_signed(each.scores["1"]["GARCH"].difference) for each in both)
        days = f"{label}, {both[1].first_day:%B %Y} to {both[1].last_day:%B %Y}"
        yield days, *differences, *(f"{week.returns.week[day]:.2f}" for day in (0, 5, 6))


def _big_days(series, results):
    yield "Day", "Log return", "Forecast", "99% VaR", "Loss ÷ VaR", "Next day's forecast"
    for label, day in BIG_DAYS.items():
        made, day = results[label].forecasts, np.datetime64(day)
        before, close = series[label].between(last=day).close[-2:]
        change, at = np.log(close / before), made.day.searchsorted(day)
        figures = change, made.return_volatility[at], made.var_99[at]
        cells = (f"{each:.2%}".replace("-", "−") for each in figures)
        after = f"{made.return_volatility[at + 1]:.1%}"
        yield f"{label}, {day}", *cells, f"{-change / made.var_99[at]:.1f}", after


def tables(data):
    """Each table's rows, header first, by its name."""
    series = {LABELS.get(name, name): daily(data, name) for name in (*YAHOO, *OTHERS)}
    series |= {
        "Binance BTCUSDT": _later_bitcoin(data),
        "EUR/CHF": _read(data / "markets" / "EURCHF_D1.csv")[0],
        "EUR/USD with its rows before 2000": _read(data / "daily" / "EURUSD_mt4.csv")[0],
        "SPY from 2015": series["SPY"].between("2015-01-01"),
    }
    results = {label: backtest(bars) for label, bars in series.items()}
    held_out, chosen_on = (
        {LABELS.get(name, name): results[LABELS.get(name, name)] for name in names}
        for names in (HELD_OUT, CHOSEN_ON)
    )
    groups = {
        "US": [results[name] for name in YAHOO],
        "held out": list(held_out.values()),
        "further": [backtest(bars) for bars in _further(data)],
    }
    return {
        "held out": _next_day("Held out", held_out),
        "chosen on": _next_day("Chosen on", chosen_on),
        "means": _means(groups),
        "coverage": _coverage(groups),
        "shortcomings": _shortcomings(results),
        "weekdays": _weekdays({n: series[n] for n in ("Bitcoin", "Binance BTCUSDT")}, results),
        "big days": _big_days(series, results),
    }


def as_markdown(rows):
    header, *body = ([str(cell) for cell in row] for row in rows)
    columns = list(zip(*body, strict=True))[1:]
    rule = "|---|" + "".join("--:|" if all(column) else "---|" for column in columns)
    header, *body = (f"| {' | '.join(row)} |" for row in (header, *body))
    return "\n".join([header, rule, *body]) + "\n"


def write_tables(found, path, write):
    page = path.read_text(encoding="utf-8")
    for name, rows in found.items():
        marked = f"<!-- evidence: {name} -->\n\n{as_markdown(rows)}"
        print(marked)
        (old,) = re.findall(rf"<!-- evidence: {name} -->\n\n(?:\|.*\n)*", page)
        page = page.replace(old, marked)
    if write:
        path.write_text(page, encoding="utf-8")
        print("Now check the text around the tables, and the README's figures.")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    write_tables(tables(Path(sys.argv[1])), PAGE, write="--write" in sys.argv[2:])
