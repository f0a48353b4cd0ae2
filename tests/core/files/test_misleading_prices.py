"""False highs and lows, dividends, rolls and funds, in files and frames alike."""

import numpy as np
import polars as pl
import pytest

import intgarch
from intgarch.files import ReadOptions, read_all
from intgarch.files.prices.parts import merged

DAYS = 200
PRICES = ("open", "low", "high", "close")


def walk(volatility=0.01, price=50):
    """A walk of 24 steps a day, the first of which comes overnight."""
    steps = np.random.default_rng(1).standard_normal(DAYS * 24) * volatility / np.sqrt(24)
    path = price * np.exp(steps.cumsum()).reshape(DAYS, 24)
    columns = dict(zip(PRICES, (path[:, 0], path.min(1), path.max(1), path[:, -1]), strict=True))
    return pl.DataFrame({"date": np.busday_offset("2023-01-02", np.arange(DAYS)), **columns})


def changed(frame, row, **prices):
    frame = frame.clone()
    for name, price in prices.items():
        frame[row, name] = price
    return frame


def with_gaps(frame, ratios):
    """As it traded, if prices were these many times higher before each of some rows."""
    factor = np.ones(frame.height)
    for row, ratio in ratios.items():
        factor[:row] *= ratio
    return frame.with_columns(pl.col(PRICES) * pl.Series(factor))


def paying(shares):
    """As traded, with dividends that are these shares of the last close, by row."""
    traded = with_gaps(walk(), {row: 1 / (1 - share) for row, share in shares.items()})
    cash = [shares.get(row, 0.0) * traded["close"][row - 1] for row in range(DAYS)]
    return traded.with_columns(Dividends=pl.Series(cash), adjusted=walk()["close"])


def rolling(ratio=0.97):
    contracts = pl.Series([f"ZZ{'HMUZ'[row // 50]}23" for row in range(DAYS)])
    return with_gaps(walk(), dict.fromkeys((50, 100, 150), ratio)), contracts


@pytest.fixture(params=["file", "frame"])
def read(request, write):
    def read(frame):
        if request.param == "frame":
            return intgarch.to_bars(frame)
        return intgarch.read_bars(write(frame.write_csv()))

    return read


def assert_prices(bars, frame, within=1e-9):
    for name in PRICES[1:]:
        assert getattr(bars, name) == pytest.approx(frame[name].to_numpy(), rel=within)


@pytest.mark.parametrize("price", [{"high": 2.35}, {"low": 0.4}])
@pytest.mark.parametrize("row", [DAYS - 1, DAYS - 2])
def test_an_absurd_extreme_is_named_cut_back_and_flagged(read, caplog, price, row):
    coin = walk(0.0003, 1)
    clean = intgarch.fit(read(coin)).forecast()
    found = intgarch.fit(read(changed(coin, row, **price))).forecast()
    assert f"on {coin['date'][row]} is absurd" in caplog.text
    assert found.flags == ("partial_day",)
    assert found.return_volatility == pytest.approx(clean.return_volatility, rel=0.1)


def test_an_absurd_extreme_is_cut_back_at_the_start_of_a_short_download(read):
    assert read(changed(walk(0.0003, 1).head(5), 0, high=2.35)).high[0] < 1.01


@pytest.mark.parametrize(("low", "close"), [(0.87, 0.97), (0.3, 0.35), (0.6, 0.99)])
def test_a_lost_peg_counts_in_full(read, caplog, low, close):
    bars = read(changed(walk(0.0003, 1), DAYS - 1, low=low, close=close))
    forecast = intgarch.fit(bars).forecast()
    assert bars.low[-1] == low
    assert forecast.return_volatility > 0.005
    assert not {"partial_day", "suspected_spike"} & set(forecast.flags)
    assert "ordinary day" not in caplog.text


def test_a_dash_that_could_be_real_counts_in_full_and_is_flagged_for_21_days(read, caplog):
    coin = changed(walk(0.0003, 1), 170, low=0.9)
    bars = read(coin)
    assert bars.low[170] == 0.9
    assert f"otherwise ordinary day, on {coin['date'][170]}" in caplog.text
    fit = intgarch.fit(bars[:170])
    model = fit.online()
    stepped = [model.update(*bars.bar(at)[:4]).flags for at in range(170, DAYS)]
    assert ["suspected_spike" in flags for flags in stepped] == [True] * 21 + [False] * 9
    assert [fit.online(bars[: at + 1]).forecast().flags for at in range(170, DAYS)] == stepped


@pytest.mark.parametrize(
    "name", ["daily/BTCUSD_investing.csv", "markets/DOGEUSDT_D1.csv", "markets/EURCHF_D1.csv"]
)
def test_real_wicks_are_neither_cut_nor_doubted(data, caplog, name):
    assert not intgarch.read_bars(data / name).partial.any()
    assert "ordinary day" not in caplog.text


@pytest.mark.parametrize("shares", [{199: 0.06}, {40: 0.01, 100: 0.01, 160: 0.01}, {90: 0.3}])
@pytest.mark.parametrize("dropped", [["adjusted"], []])
def test_stated_dividends_are_no_losses_and_no_splits(read, shares, dropped):
    bars = read(paying(shares).drop(dropped))
    assert_prices(bars, walk())
    assert bars.splits == ()


@pytest.mark.parametrize("shares", [{199: 0.06}, {40: 0.01, 100: 0.01, 160: 0.01}, {90: 0.001}])
def test_prices_that_allow_for_their_dividends_are_not_adjusted_twice(read, shares):
    adjusted = walk().with_columns(paying(shares)["Dividends"])
    assert_prices(read(adjusted), walk())
    assert_prices(read(adjusted.with_columns(adjusted="close")), walk())


def test_adjusted_prices_that_happen_to_fall_by_their_dividend_are_told_by_their_cents(read):
    traded = paying({150: 0.05}).drop("adjusted").with_columns(pl.col(PRICES).round(2))
    assert read(traded).adjustments
    assert not read(with_gaps(traded, {150: 0.9987})).adjustments


def test_adj_close_shows_a_dividend_too_small_to_see_in_the_prices(read):
    assert_prices(read(paying({90: 0.001})), walk())


def test_a_dividend_in_the_wrong_units_is_left(read):
    frame = changed(paying({40: 0.05, 100: 0.05}).drop("adjusted"), 150, Dividends=20)
    assert_prices(read(frame), walk())


@pytest.mark.parametrize("overlap", [0, 10])
def test_a_later_file_adjusts_an_earlier_one_for_its_dividends(read, overlap):
    frame = paying({40: 0.02, 105: 0.02, 160: 0.02})
    earlier, later = read(frame[: 100 + overlap]), read(frame[100:])
    assert_prices(merged([earlier, later]), walk())
    stepped, whole = intgarch.fit(earlier).online(later), intgarch.fit(earlier).online(read(frame))
    assert stepped.forecast().var == pytest.approx(whole.forecast().var)


@pytest.mark.parametrize(
    "columns",
    [
        lambda contracts: {"Contract": contracts},
        lambda contracts: {"Symbol": pl.lit("ZZ1"), "Delivery Month": contracts},
        lambda contracts: {"Symbol": contracts},
        lambda contracts: {"symbol": pl.lit("ZZ.c.0"), "instrument_id": contracts.rle_id() + 4000},
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_roll_is_no_return(read, columns, order):
    traded, contracts = rolling()
    bars = read(traded.with_columns(**columns(contracts))[::order])
    # The night's own move goes with the gap, since no file can tell the two apart.
    overnight = walk()["open"] / walk()["close"].shift()
    assert_prices(bars, with_gaps(walk(), {row: overnight[row] for row in (50, 100, 150)}))


def test_a_series_that_is_back_adjusted_keeps_its_overnight_moves(read):
    assert_prices(read(walk().with_columns(Contract=rolling()[1])), walk())


def test_contracts_that_trade_side_by_side_or_are_asked_for_are_symbols(write):
    both = pl.concat(walk().with_columns(Contract=pl.lit(each)) for each in ("ZZH23", "ZZM23"))
    assert len(read_all(write(both.write_csv()), ReadOptions())) == 2
    traded, contracts = rolling()
    path = write(traded.with_columns(Contract=contracts).write_csv())
    assert len(intgarch.read_bars(path, symbol="ZZM23")) == 50
    assert len(read_all(path, ReadOptions(columns={"symbol": "Contract"}))) == 4


def test_any_column_can_be_named_as_the_contract(write):
    traded, contracts = rolling()
    path = write(traded.with_columns(Termin=contracts).write_csv())
    assert_prices(intgarch.read_bars(path, columns={"contract": "Termin"}), walk(), within=0.01)


@pytest.mark.parametrize(
    "columns",
    [
        {"NAV": "close"},
        {"Close": "close"},
        {**dict.fromkeys(PRICES, "close"), "Volume": pl.lit(0)},
    ],
)
def test_a_fund_has_a_bar_for_each_close_even_an_unchanged_one(read, columns):
    fund = walk(0.002, 10).with_columns(pl.col("close").round(2))
    bars = read(fund.select("date", **columns))
    assert bars.low.tolist() == bars.high.tolist() == bars.close.tolist() == fund["close"].to_list()


def test_a_funds_distribution_is_no_loss(read):
    bars = read(paying({150: 0.07}).select("date", "Dividends", NAV="close"))
    assert bars.close == pytest.approx(walk()["close"].to_numpy())
