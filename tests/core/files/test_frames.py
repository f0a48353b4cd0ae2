from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

from intgarch import InputError, fit, fit_all, read_bars, to_all_bars, to_bars
from tests.support.prices import sp500

DAYS = [date(2024, 1, day) for day in (2, 3, 4, 5)]
LOW, HIGH, CLOSE = [9, 10, 11, 12], [11.0, 12.5, 13.0, 14.0], [10.0, 12.0, 11.5, 13.0]
PRICES = {"Low": LOW, "High": HIGH, "Close": CLOSE}
IN_TOKYO = pd.DatetimeIndex(DAYS, tz="Asia/Tokyo")


def changed(name, row, value):
    columns = {"Date": DAYS} | PRICES
    return columns | {name: [*columns[name][:row], value, *columns[name][row + 1 :]]}


@pytest.mark.parametrize(
    "frame",
    [
        pl.DataFrame({"day": DAYS} | PRICES),
        pl.DataFrame({"date": map(str, DAYS)} | PRICES).reverse(),
        pl.DataFrame({"time": DAYS} | PRICES).with_columns(
            pl.col("time").cast(pl.Datetime).dt.replace_time_zone("Asia/Tokyo")
        ),
        pd.DataFrame(PRICES, index=pd.DatetimeIndex(DAYS)),
        pd.DataFrame(PRICES, index=IN_TOKYO).convert_dtypes(),
        pd.DataFrame({"Date": IN_TOKYO} | PRICES, index=[7, 5, 3, 1]),
        pd.DataFrame({(name, "SPY"): each for name, each in PRICES.items()}, index=DAYS),
        pd.DataFrame({(name, "LOW"): each for name, each in PRICES.items()}, index=DAYS),
        pd.DataFrame({("SPY", name): each for name, each in PRICES.items()}, DAYS).reset_index(
            names="Date"
        ),
        pd.concat({"SPY": pd.DataFrame(PRICES, IN_TOKYO)}, names=["symbol", "timestamp"]),
        pd.DataFrame(PRICES, index=pd.PeriodIndex(DAYS, freq="D")),
        pd.DataFrame({"day": ["Tue", "Wed", "Thu", "Fri"]} | PRICES, index=DAYS),
        {"trade_date": [20240102, 20240103, 20240104, 20240105]} | PRICES,
        {"Date": DAYS, "3. low": LOW, "2. high": HIGH, "Price": CLOSE},
    ],
)
def test_usual_frames_give_the_same_bars(frame):
    bars = to_bars(frame, symbol="SPY", calendar="XNYS")
    assert (bars.symbol, bars.calendar.name) == ("SPY", "XNYS")
    found = [each.tolist() for each in (bars.day, bars.low, bars.high, bars.close)]
    assert found == [DAYS, LOW, HIGH, CLOSE]


@pytest.mark.parametrize(
    ("low", "words"),
    [(np.nan, "is missing"), (None, "is missing"), (13, "below the low")],
)
def test_row_with_no_usable_range_is_skipped_by_name(caplog, low, words):
    assert to_bars(changed("Low", 1, low)).low.tolist() == [9, 11, 12]
    assert f"{words}: row 1 (2024-01-03)" in caplog.text


def test_exact_repeat_is_dropped_by_name(caplog):
    frame = pl.DataFrame({"day": DAYS} | PRICES)
    assert to_bars(pl.concat([frame, frame[1]])).day.tolist() == DAYS
    assert "prices as another: row 4 (2024-01-03)" in caplog.text


def test_symbol_comes_from_its_column():
    assert to_bars({"day": DAYS, "ticker": ["BA"] * 4} | PRICES).symbol == "BA"


@pytest.mark.parametrize("slipped", [["Low"], ["Low", "High", "Close"]])
def test_slipped_decimal_mark_is_skipped_by_name(caplog, slipped):
    frame = pd.DataFrame(PRICES, index=DAYS, dtype=float)
    frame.loc[DAYS[1], slipped] /= 100
    assert to_bars(frame).low.tolist() == [9, 11, 12]
    assert "slipped: row 1 (2024-01-03)" in caplog.text


def test_day_that_starts_on_its_eve_in_utc_keeps_its_date(caplog):
    days = pd.bdate_range("2024-01-08", periods=10)
    frame = pd.DataFrame({"low": 9, "high": 11}, days.tz_localize("Asia/Tokyo").tz_convert("UTC"))
    assert to_bars(frame).day.tolist() == list(days.date)
    assert "no closes" in caplog.text and "read as written" not in caplog.text
    assert to_bars(frame.tz_localize(None)).bar(0).day == date(2024, 1, 7)
    assert "read as written" in caplog.text


def test_split_is_found_under_another_name_for_adj_close():
    raw = {"low": [18, 20, 11, 12], "high": [22, 25, 13, 14], "close": [20, 24, 11.5, 13]}
    assert to_bars({"date": DAYS, "adjClose": CLOSE} | raw).low.tolist() == LOW


def test_stray_close_is_ignored_by_name(caplog):
    assert to_bars(changed("Close", 2, 115)).bar(2).close is None
    assert "row 2 (2024-01-04)" in caplog.text


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (changed("Low", 2, 0), r"Row 2 \(2024-01-04\) has the low 0"),
        (changed("Close", 1, -3), r"Row 1 \(2024-01-03\) has the close -3"),
        (changed("High", 0, np.inf), "Row 0 .* the high inf"),
        (changed("High", 3, "1,4"), "Row 3 has the high '1,4'"),
        (changed("Date", 3, DAYS[0]), "Rows 0 and 3 give different prices for 2024-01-02"),
        (changed("Date", 1, "03/01/2024"), "Row 1: '03/01/2024' is not a day"),
        (pd.DataFrame(changed("Date", 1, None)).astype({"Date": "M8[s]"}), "Row 1: .* not a day"),
        ({"day": DAYS, "low": LOW, "high": LOW}, "prices are flat"),
        ({"day": DAYS, "low": LOW, "high": HIGH[1:]}, "high has 3 values"),
        ({"day": DAYS, "high": HIGH}, "no column called low among day, high"),
        ({"day": DAYS, "low": LOW, "high": HIGH, "close": [8, 9, 10, 11]}, "Is it adjusted"),
        (pd.DataFrame(PRICES, index=pd.date_range("2024", periods=4, freq="W")), "7 days apart"),
        (pd.DataFrame([[1, 2, 3]], DAYS[:1], ["Low", "High", "High"]), "Several columns"),
        ({"day": DAYS, "Ticker": list("AABB")} | PRICES, "holds A, B. Pick one"),
        ({"time": [1701011200000] * 4} | PRICES, "pandas.to_datetime"),
        (changed("Date", 2, "2567-01-04"), "Row 2 is dated 2567"),
        (pd.DataFrame(PRICES), "has no days"),
        (pl.DataFrame(PRICES), "has no days"),
        (pl.LazyFrame(PRICES), "collect"),
        ("SPY.csv", "intgarch.read_bars"),
    ],
)
def test_unusable_frame_is_refused_in_words(frame, words):
    with pytest.raises(InputError, match=words):
        to_bars(frame)


ONE = pd.DataFrame(PRICES, pd.DatetimeIndex(DAYS, name="Date"))
WIDE = pd.concat({"A": ONE, "LOW": ONE * 2}, axis=1)
LONG = pd.concat({"A": ONE, "LOW": ONE * 2})


@pytest.mark.parametrize(
    "frame",
    [
        WIDE,
        WIDE.swaplevel(axis=1).reset_index(),
        WIDE.set_axis([f"{name}_{symbol}" for symbol, name in WIDE.columns], axis=1),
        LONG,
        LONG.rename_axis(["Ticker", "Date"]).reset_index().sort_values("Date"),
        pl.DataFrame({"code": ["A"] * 4 + ["LOW"] * 4, "day": DAYS * 2} | LONG.to_dict("list")),
    ],
)
def test_frame_of_many_symbols_gives_all_or_the_one_picked(frame):
    doubled = [2 * each for each in LOW]
    found = {symbol: bars.low.tolist() for symbol, bars in to_all_bars(frame).items()}
    assert found == {"A": LOW, "LOW": doubled}
    assert to_bars(frame, symbol="LOW").low.tolist() == doubled
    with pytest.raises(InputError, match="holds A, LOW, and no B"):
        to_bars(frame, symbol="B")


def test_crsp_and_databento_frames_follow_their_vendors_conventions():
    crsp = {"permno": [7.0] * 4, "date": DAYS, "ticker": ["OLD", "OLD", "NEW", None]}
    raw = {"bidlo": [18, 20, 11, 12], "askhi": [22, 25, 13, 14], "prc": [20, -24, 11.5, 13]}
    bars = to_bars(pd.DataFrame(crsp | raw | {"cfacpr": [2, 2, 1, 1]}))
    assert (bars.symbol, bars.low.tolist(), bars.close.tolist()) == ("NEW", LOW, CLOSE)
    venues = {"ts_event": DAYS[:1] * 2, "publisher_id": [1, 2], "volume": [5, 9]}
    prices = {"low": [9e9, 10e9], "high": [11e9, 12e9], "close": [10e9, 11e9]}
    assert to_bars(venues | prices).bar(0)[1:4] == (9, 12, 11)


def test_days_may_come_in_three_columns():
    parts = {"year": [2024] * 4, "month": [1] * 4, "day": [2, 3, 4, 5]}
    assert to_bars(parts | PRICES).day.tolist() == DAYS


def test_renaming_a_frames_symbol_brings_a_warning(caplog):
    assert to_bars(WIDE[["A"]], symbol="B").symbol == "B"
    assert "names A, but" in caplog.text


def test_one_call_fits_every_symbol_and_names_those_that_fail(caplog):
    prices = sp500().iloc[:600]
    parts = {"A": prices[:300], "B": prices[300:], "SHORT": prices[:5], "NONE": prices * np.nan}
    fits = fit_all(pd.concat(parts, axis=1, sort=True))
    assert {symbol: each.params for symbol, each in fits.items()} == {
        symbol: fit(parts[symbol]).params for symbol in "AB"
    }
    assert "SHORT is left out. Too few days" in caplog.text and "NONE is left out" in caplog.text
    with pytest.raises(InputError, match="Too few days"):
        fit_all([to_bars(ONE)])


def test_frame_with_splits_gives_the_bars_that_its_file_gives(tmp_path, caplog):
    path, frame = tmp_path / "ABC.csv", sp500()["2002":"2003"].copy()
    frame.loc[:"2003-02-14", ["Open", "High", "Low", "Close"]] *= 2
    frame.to_csv(path)
    ours = to_bars(pd.read_csv(path))
    assert "÷2 before 2003-02-18" in caplog.text
    np.testing.assert_allclose(ours.low, read_bars(path).low)
    np.testing.assert_allclose(ours.low, sp500()["2002":"2003"]["Low"])
