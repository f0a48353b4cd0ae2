"""The guard and the condition codes, through `intgarch bars`, against official figures."""

import io
import random

import polars as pl
import pytest

from tests.support.manual import example
from tests.support.processes import intgarch

STOCKS = "ticks/us_stocks_2013-10.csv.gz"
# Two cents under its neighbours, and a high set by the auction in a file that has no codes.
BEYOND_THE_GUARD = {("BAC", "2013-10-09"), ("IBM", "2013-10-10")}


def bars(*arguments):
    return pl.read_csv(io.StringIO(intgarch("bars", *map(str, arguments)).stdout))


@pytest.fixture(scope="module")
def trades(data):
    return pl.read_csv(data / STOCKS)


@pytest.fixture(scope="module")
def stock_bars(data):
    words = example("guard.md", STOCKS).split()[2:]
    return bars(*(word.replace("$INTGARCH_TEST_DATA", str(data)) for word in words))


def test_consolidated_trades_give_the_official_range(data, stock_bars):
    official = pl.read_csv(data / "ticks/us_stocks_2013-10_official.csv")
    both = stock_bars.join(official, ["symbol", "day"], suffix="_official")
    assert len(both) == len(stock_bars) == 15
    for row in both.iter_rows(named=True):
        low, high = row["low_official"], row["high_official"]
        assert row["high"] - row["low"] == pytest.approx(high - low, rel=0.1)
        if (row["symbol"], row["day"]) not in BEYOND_THE_GUARD:
            assert (row["low"], row["high"]) == (low, high)


def test_prints_planted_in_busy_trading_change_no_bar(trades, stock_bars, tmp_path):
    trades = trades.with_row_index()
    hour = pl.col("time") // 3_600_000 % 24
    ahead = pl.col("time").shift(-3).over("symbol") - pl.col("time")
    busy = trades.filter(hour.is_between(14, 19) & (ahead < 2000))
    rng = random.Random(0)
    planted = [
        day[rng.randrange(len(day))].with_columns(pl.col("price") * factor)
        for _, day in busy.group_by("symbol", pl.col("time") // 86_400_000, maintain_order=True)
        for factor in [0.06, 0.97, 1.03, 10] * 5
    ]
    assert len(planted) == 300
    path = tmp_path / "planted.csv"
    pl.concat([*planted, trades]).sort("index", maintain_order=True).drop("index").write_csv(path)
    assert bars(path, "--calendar", "XNYS").equals(stock_bars)


def test_a_crash_of_a_tenth_in_real_trading_is_kept(trades, tmp_path):
    start = 1381158000000  # 11:00 in New York on the first day
    trades = trades.filter(
        pl.col("time").is_between(start - 600_000, start + 600_000), symbol="SPY"
    )
    crash = pl.col("time").is_between(start, start + 60_000)
    trades = trades.with_columns(price=pl.col("price") * pl.when(crash).then(0.9).otherwise(1))
    trades.write_csv(tmp_path / "crash.csv")
    [low] = bars(tmp_path / "crash.csv", "--calendar", "XNYS")["low"]
    assert low == pytest.approx(trades.filter(crash)["price"].min())


def test_no_day_of_a_thin_wild_market_changes(data):
    path = data / "ticks/bitcoincharts_bitstampUSD.csv"
    trades = pl.read_csv(path, has_header=False, new_columns=["time", "price", "size"])
    day, price = pl.from_epoch("time").dt.date().cast(pl.String), pl.col("price")
    plain = trades.group_by(day=day, maintain_order=True).agg(
        low=price.min(), high=price.max(), close=price.last()
    )
    guarded = bars(path)
    assert guarded.equals(bars(path, "--no-guard"))
    columns = ["day", "low", "high"]
    assert guarded[columns].equals(plain[columns])


def test_condition_codes_give_the_eligible_range_and_the_auctions_close(data):
    result = intgarch("bars", str(data / "ticks/taq_raw_trades_XXX.csv"))
    assert "bad print" not in result.stderr
    assert pl.read_csv(io.StringIO(result.stdout))["low", "high", "close"].rows() == [
        (156.03, 159.39, 157.04),
        (155.40, 157.49, 157.28),
    ]
