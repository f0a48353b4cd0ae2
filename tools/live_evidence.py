"""The table in docs/live.md: `python -m tools.live_evidence DATA_FOLDER [--write]`."""

import logging
import re
import sys
from pathlib import Path
from statistics import fmean

from intgarch.evaluation.backtesting.live import backtest_live
from intgarch.files import ReadOptions
from intgarch.files.prices.reader import read_running
from tools.evidence import as_markdown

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


def main(data, write):
    logging.disable(logging.WARNING)
    print(marked := f"<!-- evidence: live -->\n\n{as_markdown(table(data))}")
    if write:
        page = PAGE.read_text(encoding="utf-8")
        page = re.sub(r"<!-- evidence: live -->\n\n(?:\|.*\n)*", marked, page)
        PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), write="--write" in sys.argv[2:])
