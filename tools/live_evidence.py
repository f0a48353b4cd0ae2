"""The tables in docs/live.md: `python -m tools.live_evidence DATA_FOLDER [--write]`."""

import logging
import re
import sys
from collections import Counter
from pathlib import Path
from statistics import fmean

from intgarch.evaluation.backtesting.live import backtest_live
from intgarch.files import ReadOptions
from intgarch.files.prices.reader import read_running
from intgarch.forecasting.alerts import ALERT_KINDS, alerts_of
from intgarch.forecasting.calibration import calibrate
from intgarch.forecasting.live import LiveDay
from intgarch.forecasting.state import run, step
from tools.evidence import OTHERS, YAHOO, as_markdown, daily

PAGE = Path(__file__).parents[1] / "docs" / "live.md"
_STOCK = {"calendar": "XNYS", "timezone": "UTC"}
_NEW_YORK = {"calendar": "America/New_York 17:00 mon-fri", "timezone": "UTC"}
# The series with no options are cut at the midnight of their own stamps.
SERIES = {
    "AAPLUSUSD_M15": ("Apple", _STOCK),
    "TSLAUSUSD_M15": ("Tesla", _STOCK),
    "BTCUSD_M30": ("Bitcoin", {}),
    "ADAUSDT_H1": ("Cardano", {}),
    "ETCUSDT_M30": ("Ethereum Classic", {}),
    "LTCUSDT_H1": ("Litecoin", {}),
    "USA500IDXUSD_H1": ("S&P 500", _NEW_YORK),
    "BRENTCMDUSD_H1": ("Brent", _NEW_YORK),
    "XAUUSD_H1": ("Gold", {}),
    "XAGUSD_H1": ("Silver", _NEW_YORK),
    "GBPUSD_H1": ("GBP/USD", {}),
    "USDJPY_H1": ("USD/JPY", {}),
}


def score(data, name, with_options=True):
    options = ReadOptions(**SERIES[name][1] if with_options else {})
    (bars,), rows = read_running(data / "markets" / f"{name}.csv.gz", options)
    return backtest_live(bars, rows[bars.symbol]).score


def _row(label, scores):
    differences = zip(*((*s.difference.values(), s.mean_difference) for s in scores), strict=True)
    count, breaches, wild, *after_wild = (
        sum(getattr(each, name) for each in scores)
        for name in (
            "forecasts",
            "breaches",
            "wild_starts",
            "wild_breaches",
            "wild_morning_breaches",
        )
    )
    signed = (f"{fmean(each):+.3f}".replace("-", "−") for each in differences)
    rates = (f"{each / wild:.1%}" for each in after_wild)
    return label, *signed, f"{breaches / count:.2%}", wild, *rates


def table(data):
    yield "Series", "At ¼", "At ½", "At ¾", "Mean", "99% breached", "Wild starts", "Live", "Morning"
    scores = {name: score(data, name) for name in SERIES}
    yield from (_row(SERIES[name][0], [each]) for name, each in scores.items())
    yield _row("**All**", scores.values())
    guessed = [score(data, n, False) if SERIES[n][1] else scores[n] for n in SERIES]
    yield _row("All, with no `--calendar`", guessed)


def alerts_at_the_close(bars, window=2000, refit_every=250):
    """Counts of the `days` after the first window, and of each kind of alert on them."""
    counts = Counter()
    for split in range(window, len(bars), refit_every):
        past = bars[split - window : split]
        fit = calibrate(past)
        state = run(past, fit)
        for bar in map(bars.full_bar, range(split, min(split + refit_every, len(bars)))):
            day = LiveDay(bars.symbol, bars.calendar, state, fit, bar.day)
            raised = alerts_of(day, day.at(bar, day.shares.hours.end), ALERT_KINDS)
            counts.update(["days", *(each.kind for each in raised)])
            state = step(state, fit, bar, bars.calendar)
    return counts


def alert_table(data):
    kinds = [kind for kind in ALERT_KINDS if kind != "range"]
    yield "Series", "Days", *(f"`{kind}`" for kind in kinds)
    for label, names in ("12 US stocks, funds and indices", YAHOO), ("4 other markets", OTHERS):
        counts = sum((alerts_at_the_close(daily(data, name)) for name in names), Counter())
        yield label, counts["days"], *(f"{counts[kind] / counts['days']:.1%}" for kind in kinds)


def main(data, write):
    logging.disable(logging.WARNING)
    for name, rows in ("alerts", alert_table(data)), ("live", table(data)):
        print(marked := f"<!-- evidence: {name} -->\n\n{as_markdown(rows)}")
        if write:
            page = PAGE.read_text(encoding="utf-8")
            page = re.sub(rf"<!-- evidence: {name} -->\n\n(?:\|.*\n)*", marked, page)
            PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), write="--write" in sys.argv[2:])
