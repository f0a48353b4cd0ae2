"""Every real price file. Counts and rows were taken from the raw files with the csv module."""

from datetime import date

import numpy as np
import pytest

from intgarch.errors import InputError
from intgarch.files import ReadOptions, read_all, read_bars

# The file, a symbol if it has several, the days with low < high, and the last but one of them.
# fmt: off
READ = [
    ("daily/AAPL.csv", None, 8741,
     "2024-09-11", 217.88999938964844, 223.08999633789062, 222.66000366210938),
    ("daily/BTCUSD_investing.csv", None, 3937, "2024-09-02", 57320.0, 59585.0, 59308.0),
    ("daily/C.csv", None, 8741,
     "2024-09-11", 56.18000030517578, 57.59000015258789, 57.29999923706055),
    ("daily/EEM.csv", None, 5390,
     "2024-09-11", 41.560001373291016, 42.29999923706055, 42.279998779296875),
    ("daily/EURUSD_mt4.csv", None, 11794, "2021-10-21", 1.16192, 1.16675, 1.1624),
    ("daily/FTSE100_stooq.csv", None, 3117, "2020-04-29", 5950.83, 6129.6, 6115.25),
    ("daily/GLD.csv", None, 4987, "2024-09-11", 231.08999633789062, 232.8699951171875, 232.25),
    ("daily/GSPC.csv", None, 8741, "2024-09-11", 5406.9599609375, 5560.41015625, 5554.1298828125),
    ("daily/IBM.csv", None, 8741,
     "2024-09-11", 203.0399932861328, 210.1199951171875, 209.88999938964844),
    ("daily/IWM.csv", None, 6112, "2024-09-11", 204.2100067138672, 209.25, 208.9199981689453),
    ("daily/JNJ.csv", None, 8741,
     "2024-09-11", 164.08999633789062, 166.7899932861328, 164.82000732421875),
    ("daily/NIKKEI225_stooq.csv", None, 3016, "2020-04-28", 19638.48, 19841.78, 19771.19),
    ("daily/NVDA.csv", None, 6452,
     "2024-09-11", 107.41999816894531, 117.19000244140625, 116.91000366210938),
    ("daily/SPY.csv", None, 7962,
     "2024-09-11", 539.9600219726562, 555.3599853515625, 554.4199829101562),
    ("daily/TLT.csv", None, 5569,
     "2024-09-11", 100.3499984741211, 101.23999786376953, 100.61000061035156),
    ("daily/XOM.csv", None, 8741,
     "2024-09-11", 107.7699966430664, 110.94999694824219, 109.72000122070312),
    ("dow/AXP.csv", None, 9325, "2014-03-27", 89.27, 90.43, 89.99),
    ("dow/BA.csv", None, 13142, "2014-03-27", 121.8, 124.3, 123.21),
    ("dow/BAC.csv", None, 7005, "2014-03-27", 16.83, 17.49, 17.01),
    ("dow/DD.csv", None, 13143, "2014-03-27", 65.9, 66.8, 66.57),
    ("dow/JPM.csv", None, 7615, "2014-03-27", 59.02, 60.55, 59.92),
    ("dow/KO.csv", None, 13123, "2014-03-27", 38.48, 39.0, 38.82),
    ("dow/MSFT.csv", None, 7061, "2014-03-27", 39.34, 39.97, 39.36),
    ("dow/T.csv", None, 7478, "2014-03-27", 34.6, 35.03, 34.96),
    ("dow/TRV.csv", None, 6982, "2014-03-27", 83.22, 83.83, 83.49),
    ("dow/WMT.csv", None, 10214, "2014-03-27", 76.04, 76.82, 76.14),
    ("formats/cryptodatadownload_Binance_BTCUSDT_d.csv", None, 3194,
     "2026-05-30", 73216.0, 74143.76, 73884.38),
    ("formats/investing_com_gold.csv", None, 4290, "2024-09-02", 2522.3, 2539.35, 2529.05),
    ("formats/investing_com_ptBR_decimal_comma_GOLL.csv", None, 969,
     "2021-12-02", 14.58, 15.21, 15.04),
    ("formats/long_format_big_tech.csv", "META", 2688,
     "2023-01-23", 138.660004, 143.759995, 143.270004),
    ("formats/nasdaq_com_MSFT.csv", None, 2497, "2019-12-30", 156.73, 159.02, 157.59),
    ("formats/quandl_wiki_reverse_split_AIG_2009.csv", None, 252, "2009-12-30", 30.46, 31.54, 30.6),
    ("formats/stooq_polish_wig20_d.csv", None, 6549, "2026-03-02", 3362.66, 3429.47, 3402.36),
    ("formats/yahoo_null_rows_N100.csv", None, 2526,
     "2019-12-30", 1146.560059, 1156.439941, 1146.560059),
    ("formats/yahoo_pre2017_unadjusted_with_splits_AAPL.csv", None, 3175,
     "2012-09-11", 656.5, 670.1, 660.59),
    ("formats/stooq_spy.us.txt", None, 5370, "2026-07-01", 742.375, 749.435, 745.76),
    ("formats/tradingview_SPX_1D.csv", None, 15076, "2021-12-06", 4540.51, 4612.6, 4591.68),
    ("formats/yfinance_3header_multi.csv", "GOOGL", 717,
     "2025-11-07", 275.19000244140625, 283.7799987792969, 278.8299865722656),
    ("ticks/us_stocks_2013-10_official.csv", "IBM", 5, "2013-10-10", 182.36, 184.77, 184.77),
    ("formats/binance_klines_noheader_ADABTC-1m-2021-11-27.csv", None, 1,
     "2021-11-27", 2.849e-05, 2.865e-05, 2.865e-05),
    ("intraday/BTCUSD_1m_2017_2019.csv.gz", None, 1095,
     "2019-12-30", 7201.29026477, 7421.7, 7260.9),
    ("intraday/tradingview_SPY_5m.csv", None, 260, "2026-06-26", 716.58, 736.52, 731.23),
    ("intraday/HISTDATA_COM_ASCII_EURUSD_M12018.zip", None, 261,
     "2018-12-28", 1.14302, 1.14727, 1.14414),
    ("ticks/binance_spot_BTCUSDT-aggTrades-2026-01-01.csv", None, 1,
     "2026-01-01", 87632.74, 87816.0, 87759.14),
    ("ticks/bitcoincharts_bitstampUSD.csv", None, 223, "2012-05-30", 5.07, 5.14, 5.14),
    ("ticks/truefx_usdjpy_reheadered.csv", None, 1,
     "2013-01-01", 86.69149999999999, 86.851, 86.845),
    ("ticks/taq_raw_trades_XXX.csv", None, 2, "2018-01-02", 156.03, 159.39, 157.04),
]
# fmt: on
REFUSED = {
    "formats/coinmarketcap_excel_mangled_BTC.csv": "prices are ruined.* 1.057.030.998.551.800",
    "formats/yahoo_WEEKLY_EURUSD.csv": "weekly data",
    "intraday/SPX_realized_variance.csv": "among the columns: date, rv5",
}
FLAT_TICKS = "ticks/tardis_bitmex_trades_XBTUSD.csv"
STOCK_TICKS = "ticks/us_stocks_2013-10.csv.gz"


@pytest.mark.parametrize(("name", "symbol", "count", "day", "low", "high", "close"), READ)
def test_a_real_file_gives_its_bars(data, name, symbol, count, day, low, high, close):
    bars = read_bars(data / name, symbol=symbol)
    bars = bars[bars.low < bars.high]
    assert len(bars) == count
    assert bars.bar(max(count - 2, 0))[:4] == (date.fromisoformat(day), low, high, close)
    assert (np.diff(bars.day) > np.timedelta64(0, "D")).all()
    assert (bars.low > 0).all()


@pytest.mark.parametrize(("name", "cause"), REFUSED.items())
def test_a_file_with_no_daily_ranges_to_trust_is_refused_with_the_cause(data, name, cause):
    with pytest.raises(InputError, match=cause):
        read_bars(data / name)


def test_trades_at_one_price_give_a_bar(data):
    bars = read_bars(data / FLAT_TICKS)
    assert (bars.symbol, len(bars), bars.low[0]) == ("XBTUSD", 1, bars.high[0])


def test_unguarded_stock_trades_give_their_plain_extremes(data):
    found = read_all(data / STOCK_TICKS, ReadOptions(guard=False))
    assert [(bars.symbol, len(bars)) for bars in found] == [("BAC", 5), ("IBM", 5), ("SPY", 5)]
    assert found[1].bar(3)[:4] == (date(2013, 10, 10), 181.32, 184.77, 184.12)


def test_no_price_file_is_left_out(data):
    folders = ("daily", "dow", "formats", "intraday", "ticks")
    present = {f"{folder}/{path.name}" for folder in folders for path in (data / folder).iterdir()}
    assert present == {row[0] for row in READ} | {*REFUSED, FLAT_TICKS, STOCK_TICKS}


@pytest.mark.parametrize(
    ("name", "first_low", "factor"),
    [
        ("formats/yahoo_pre2017_unadjusted_with_splits_AAPL.csv", 100.0, 1 / 4),
        ("formats/quandl_wiki_reverse_split_AIG_2009.csv", 1.55, 20),
        # Nine 2:1 splits, the first of them where Adj Close is a few cents.
        ("dow/WMT.csv", 32.5, 1 / 512),
        ("daily/AAPL.csv", 0.3125, 1),
    ],
)
def test_the_first_day_is_adjusted_for_every_split_since(data, name, first_low, factor):
    assert read_bars(data / name).low[0] == pytest.approx(first_low * factor, rel=1e-12)


def test_rows_with_the_high_below_the_low_are_counted_with_their_lines(data, caplog):
    read_bars(data / "dow/KO.csv")
    assert "skipped 6 rows: the high is below the low (lines 12313, 12499," in caplog.text


def test_currency_minutes_on_their_own_calendar_make_no_sunday_bars(data):
    bars = read_bars(
        data / "intraday/HISTDATA_COM_ASCII_EURUSD_M12018.zip",
        calendar="America/New_York 17:00 mon-fri",
        timezone="America/New_York",
    )
    assert bars.symbol == "EURUSD"
    assert np.is_busday(bars.day).all()
    assert bars.day[0] == np.datetime64("2018-01-02")
