"""Tight hedges for `tools.risk_evidence`: real pairs, and made-up twins of real series."""

from dataclasses import replace

import numpy as np

from intgarch.files import ReadOptions, read_all
from intgarch.recursion import recurse

# Every other pair and twin served to choose the constants. The rest were scored only afterwards.
PAIRS = (
    ("daily/SPY", "daily/GSPC"),
    ("daily/IWM", "daily/GSPC"),
    ("daily/SPY", "daily/EEM"),
    ("daily/SPY", "formats/tradingview_SPX_1D"),
    ("stocks/CPT", "stocks/EQR"),
    ("stocks/KEY", "stocks/RF"),
    ("dow/JPM", "dow/BAC"),
    ("daily/GLD", "formats/investing_com_gold"),
    ("daily/XOM", "stocks/VLO"),
    ("stocks/CHRW", "stocks/EXPD"),
    ("daily/C", "stocks/GS"),
    ("dow/AXP", "dow/JPM"),
    ("markets/XAUUSD_H1", "markets/XAGUSD_H1"),
    ("daily/BTCUSD_investing", "formats/cryptodatadownload_Binance_BTCUSDT_d"),
    ("stocks/AMAT", "daily/NVDA"),
    ("stocks/HD", "stocks/SHW"),
)
# The series, the twin's leverage, its own daily noise as a share of the series' volatility, and
# the share of that noise which is still in the price a day later.
TWINS = (
    ("daily/SPY", -3, 0.02, 1.0),
    ("daily/IWM", -2, 0.05, 0.5),
    ("daily/AAPL", 1, 0.1, 1.0),
    ("daily/JNJ", 1, 0.05, 1.0),
    ("daily/XOM", 1, 0.05, 0.5),
    ("daily/IBM", 1, 0.2, 0.9),
    ("daily/TLT", 2, 0.1, 0.9),
    ("daily/GLD", -1, 0.1, 1.0),
    ("daily/C", 1, 0.3, 1.0),
    ("daily/EEM", 3, 0.02, 1.0),
)


def hedges(data):
    """Each hedge's kind, its two series and their weights."""
    for first, second in PAIRS:
        yield "real pairs", (_read(data, first), _read(data, second)), np.array([0.5, -0.5])
    for seed, (name, leverage, *noise) in enumerate(TWINS):
        bars, weights = _read(data, name), np.array([leverage, -1]) / (abs(leverage) + 1)
        yield "simulated twins", (bars, twin_of(bars, leverage, *noise, seed)), weights


def twin_of(bars, leverage, noise, kept, seed):
    """A fund that gives `leverage` times each day's simple return, or with 1 a second class.

    Half of the twins have a steady noise, and in the others it follows the series' recent ranges.
    """
    generator, before = np.random.default_rng(seed), np.append(bars.close[0], bars.close[:-1])
    size = np.std(np.diff(np.log(bars.close)))
    if seed % 4 > 1:
        ranges = np.log(bars.high / bars.low)
        size *= recurse(0.1 * ranges, [0.9], ranges.mean()) / ranges.mean()
    errors = recurse(noise * size * generator.standard_t(6, len(bars)) / 1.5**0.5, [kept])
    moves = 1 + leverage * (np.array([bars.close, bars.low, bars.high]) / before - 1)
    moves = np.maximum(moves, 0.05) * np.exp(np.diff(errors, prepend=0.0))
    close = 100 * np.cumprod(moves[0])
    prices = close * moves / moves[0]
    wider = np.exp(noise * size * np.abs(generator.standard_normal((2, len(bars)))))
    low, high = prices.min(axis=0) / wider[0], prices.max(axis=0) * wider[1]
    return replace(bars, symbol="TWIN", low=low, high=high, close=close)


def _read(data, name):
    (path,) = data.glob(f"{name}.csv*")
    first = "2014-01-01" if "BTC" in name else "2000-01-01"
    return read_all(path, ReadOptions())[0].between(first)
