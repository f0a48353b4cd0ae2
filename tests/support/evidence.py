"""The figures in docs/forecasts.md: `python -m tests.support.evidence DATA_FOLDER`."""

import sys
from pathlib import Path
from unittest import mock

from intgarch.evaluation.backtesting import backtest
from intgarch.evaluation.backtesting.tables import tables_of_many
from intgarch.files import ReadOptions, read_all
from intgarch.forecasting.calibration import calibrate
from intgarch.returns.week import FLAT_WEEK

YAHOO = ("AAPL", "C", "EEM", "GLD", "GSPC", "IBM", "IWM", "JNJ", "NVDA", "SPY", "TLT", "XOM")
OTHERS = ("BTCUSD_investing", "EURUSD_mt4", "FTSE100_stooq", "NIKKEI225_stooq")
# Every other name, fixed before any variant of the model was tried.
CHOSEN_ON = (*YAHOO[::2], *OTHERS[::2])
HELD_OUT = (*YAHOO[1::2], *OTHERS[1::2])
UNRELATED = ("investing_com_gold", "stooq_polish_wig20_d", "yahoo_null_rows_N100")


def daily(data, name):
    first = "2014-01-01" if name.startswith("BTC") else "2000-01-01"
    return _read(data / "daily" / f"{name}.csv")[0].between(first)


def backtest_without_weekdays(bars):
    with mock.patch("intgarch.returns.fitting.fit_week", return_value=FLAT_WEEK):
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


def _print(title, results):
    print(f"\n## {title}")
    for table in tables_of_many(results):
        print("", *(f"| {' | '.join(row)} |" for row in (table.header, *table.rows)), sep="\n")


def main(data):
    results = {name: backtest(daily(data, name)) for name in (*YAHOO, *OTHERS)}
    for title, names in (("Yahoo", YAHOO), ("Chosen on", CHOSEN_ON), ("Held out", HELD_OUT)):
        _print(title, [results[name] for name in names])
    _print("Further series", [backtest(bars) for bars in _further(data)])
    whole = ("daily/EURUSD_mt4.csv", "formats/tradingview_SPX_1D.csv")
    _print("With their oldest rows", [backtest(_read(data / name)[0]) for name in whole])
    bitcoins = daily(data, OTHERS[0]), _later_bitcoin(data)
    _print("Bitcoin", [backtest(bars) for bars in bitcoins])
    print("\nIts week:", *(f"{each:.2f}" for each in calibrate(bitcoins[0][-2000:]).returns.week))
    _print("Bitcoin without weekdays", [backtest_without_weekdays(bars) for bars in bitcoins])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
