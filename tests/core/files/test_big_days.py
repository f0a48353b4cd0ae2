"""One-price days, fillers, declared splits, collapses and false closes, in files and frames."""

import numpy as np
import polars as pl
import pytest

from intgarch import InputError, read_bars, to_bars

PRICES = ("Open", "High", "Low", "Close")


def market(count=120, seed=1, gap=0.003):
    """Weekday bars from 2024-01-01, as a dict of columns."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, 0.002, (count, 25))
    steps[:, 0] = rng.normal(0, gap, count)
    path = (100 * np.exp(steps.cumsum())).reshape(steps.shape).round(4)
    prices = path[:, 0], path.max(axis=1), path.min(axis=1), path[:, -1]
    days = np.busday_offset("2024-01-01", np.arange(count))
    return {"Date": days, **dict(zip(PRICES, prices, strict=True))}


def set_prices(columns, rows, price):
    for name in PRICES:
        columns[name][rows] = price


def scaled(columns, rows, factor):
    changed = {name: each.copy() for name, each in columns.items()}
    for name in PRICES:
        changed[name][rows] *= factor
    return changed


@pytest.fixture(params=["file", "frame"])
def bars_of(request, write):
    def bars_of(columns, **options):
        frame = pl.DataFrame(columns)
        if request.param == "frame":
            return to_bars(frame, **options)
        return read_bars(write(frame.write_csv()), **options)

    return bars_of


def test_days_locked_at_a_limit_are_bars(bars_of):
    columns = market()
    set_prices(columns, slice(-3, None), [80, 64, 57.6])
    bars = bars_of(columns)
    assert len(bars) == 120
    assert bars.low[-3:].tolist() == bars.high[-3:].tolist() == [80, 64, 57.6]


def test_a_holiday_at_the_last_close_is_a_filler_unless_it_has_volume(bars_of, caplog):
    columns = market()
    set_prices(columns, 50, columns["Close"][49])
    assert columns["Date"][50] not in bars_of(columns).day
    assert "a filler for a day with no trades" in caplog.text
    volume = np.arange(1000, 1120)
    assert len(bars_of(columns | {"Volume": volume})) == 120
    for copied_or_none in (volume[49], 0):
        volume[50] = copied_or_none
        assert len(bars_of(columns | {"Volume": volume})) == 119


def thin_market():
    columns, rng = market(), np.random.default_rng(2)
    for row in np.flatnonzero(rng.random(120) < 0.6):
        set_prices(columns, row, columns["Close"][row - (row % 3 == 1)])
    return columns


def test_a_thin_market_keeps_its_days_at_the_last_close(bars_of):
    columns = thin_market()
    assert (columns["High"][1:] == columns["Close"][:-1]).sum() > 10
    assert len(bars_of(columns)) == 120
    # An index or a currency has a volume of 0 on every day, which says nothing.
    assert len(bars_of(columns | {"Volume": np.zeros(120)})) == 120


def test_a_thin_market_loses_a_repeat_on_a_day_that_its_calendar_has_closed(bars_of):
    columns = thin_market()
    set_prices(columns, 10, columns["Close"][9])
    assert np.datetime64("2024-01-15") in bars_of(columns).day
    assert np.datetime64("2024-01-15") not in bars_of(columns, calendar="XNYS").day


@pytest.mark.parametrize("make", [market, thin_market])
@pytest.mark.parametrize("whole_bar", [False, True])
def test_a_halts_stale_months_are_dropped(bars_of, make, whole_bar):
    columns = make()
    for name in PRICES:
        columns[name][60:] = columns[name if whole_bar else "Close"][59]
    assert bars_of(columns).day[-1] <= columns["Date"][59]


def test_filled_weekends_do_not_make_the_calendar_round_the_clock(bars_of):
    columns = market()
    every_day = np.arange(columns["Date"][0], columns["Date"][-1] + np.timedelta64(1, "D"))
    last = np.searchsorted(columns["Date"], every_day, "right") - 1
    bars = bars_of({name: each[last] for name, each in columns.items()} | {"Date": every_day})
    assert (bars.calendar.name, bars.day.tolist()) == ("weekdays", columns["Date"].tolist())


def test_intraday_bars_that_fill_a_weekend_make_no_days(read):
    rows = [
        f"2024-01-{day:02}T{hour}:00Z,{low},{high},{high}"
        for day in range(1, 15)
        for hour in (10, 11)
        for low, high in [
            (100 + day, 101 + day) if day % 7 not in (6, 0) else [day // 8 * 7 + 106] * 2
        ]
    ]
    days = [row[1][-2:] for row in read("time,low,high,close\n" + "\n".join(rows))]
    assert days == ["01", "02", "03", "04", "05", "08", "09", "10", "11", "12"]


@pytest.mark.parametrize(
    ("name", "none", "cell", "ratio"),
    [
        ("Stock Splits", 0.0, 1.25, 1.25),
        ("splitFactor", 1.0, 1.05, 1.05),
        ("Split Ratio", 1.0, 0.05, 0.05),
        ("split_coefficient", 1.0, 4.0, 4),
        ("Split", "", "3:2", 1.5),
        ("Split", 1.0, 0.25, 4),
    ],
)
def test_a_declared_split_is_applied_unless_the_prices_reflect_it(bars_of, name, none, cell, ratio):
    adjusted = market() | {name: np.where(np.arange(120) == 70, cell, none)}
    for columns in (scaled(adjusted, slice(70), ratio), adjusted):
        np.testing.assert_allclose(bars_of(columns).low, adjusted["Low"])


def test_adj_close_shows_a_split_that_the_days_own_move_hides(bars_of):
    truth = scaled(market(), slice(70, None), 1.03)
    extra = {"Adj Close": truth["Close"], "splitFactor": np.where(np.arange(120) == 70, 1.03, 1)}
    np.testing.assert_allclose(bars_of(scaled(truth, slice(70), 1.03) | extra).low, truth["Low"])


def test_a_split_declared_on_a_filler_row_is_still_applied(bars_of):
    truth = market()
    columns = scaled(truth, slice(70), 2) | {"Stock Splits": 2.0 * (np.arange(120) == 70)}
    set_prices(columns, 70, columns["Close"][69])
    np.testing.assert_allclose(bars_of(columns).low, np.delete(truth["Low"], 70))


def test_a_jump_is_marked_real_only_where_the_source_rules_out_a_split(bars_of):
    crash = scaled(market(), slice(70, None), 0.5)

    def real(columns, symbol="ABC"):
        return np.flatnonzero(bars_of(columns, symbol=symbol).real_jump).tolist()

    assert real(crash) == real(crash, "BRK-B") == []
    assert real(crash | {"Adj Close": crash["Close"] * 0.9}) == [70]
    assert real(crash | {"Stock Splits": np.zeros(120)}) == [70]
    assert real(crash, "BTC-USD") == real(crash, "EURCHF=X") == real(crash, "^VIX") == [70]
    assert real(crash | {"Stock Splits": 2.0 * (np.arange(120) == 69)}) == []


@pytest.mark.parametrize("days_after", [0, 1, 3, 30])
def test_a_collapse_is_kept_however_soon_the_file_ends(bars_of, days_after):
    columns = market(41 + days_after)
    for row in range(40, min(44, 41 + days_after)):
        columns = scaled(columns, slice(row + 1, None), 0.03)
        columns["Low"][row] *= 0.02
        columns["Close"][row] *= 0.03
    np.testing.assert_array_equal(bars_of(columns).low, columns["Low"])


@pytest.mark.parametrize("with_open", [True, False])
@pytest.mark.parametrize(("factor", "days"), [(0.1, 1), (10, 1), (10, 2)])
def test_a_collapse_or_a_squeeze_that_is_undone_is_kept(bars_of, factor, days, with_open):
    columns = scaled(market(), slice(50, 50 + days), factor)
    for row in 50, 50 + days:
        start = columns["Open"][row] = columns["Close"][row - 1]
        columns["Low"][row] = min(columns["Low"][row], start)
        columns["High"][row] = max(columns["High"][row], start)
    if not with_open:
        del columns["Open"]
    np.testing.assert_array_equal(bars_of(columns).close, columns["Close"])


def test_a_slip_in_both_the_low_and_the_close_is_not_confirmed_by_the_next_day(bars_of):
    columns = market()
    columns["Low"][50] /= 10
    columns["Close"][50] /= 10
    assert columns["Date"][50] not in bars_of(columns).day


def test_unchanged_days_at_a_coarse_price_step_are_kept_with_no_volume(bars_of):
    columns = market(200)
    for row in range(1, 200):
        if row % 3:
            set_prices(columns, row, columns["Close"][row - 1])
    assert len(bars_of(columns)) == 200


def test_a_blank_in_a_column_of_splits_rules_a_split_out(bars_of):
    splits = [2.0 if row == 10 else None for row in range(120)]
    bars = bars_of(scaled(market(), slice(100, None), 0.5) | {"Stock Splits": splits})
    assert np.flatnonzero(bars.real_jump).tolist() == [100]


@pytest.mark.parametrize(("fall", "applied"), [(0.6, 1), (0.5, 2)], ids=["crash", "missed split"])
def test_a_split_that_adj_close_denies_must_match_the_fall_closely(bars_of, fall, applied):
    columns = scaled(market(), slice(100, None), fall)
    columns |= {"Adj Close": columns["Close"], "Stock Splits": 2.0 * (np.arange(120) == 100)}
    assert bars_of(columns).close[99] == columns["Close"][99] / applied


@pytest.mark.parametrize(
    ("fall", "volume", "is_real"),
    [(0.7, 4, True), (0.7, 2, False), (2 / 3, 4, False), (0.52, 10, False)],
    ids=["crash", "light volume", "opens at the split's price", "2:1"],
)
def test_volume_and_open_tell_a_fall_of_a_third_from_a_split(
    bars_of, caplog, fall, volume, is_real
):
    columns = scaled(market(gap=0), slice(100, None), fall)
    columns["Volume"] = np.where(np.arange(120) < 100, 1000, 1000 * volume)
    assert bars_of(columns).real_jump[100] == is_real
    assert ("VaR takes it as real" in caplog.text) == is_real


def test_slips_on_neighbouring_days_do_not_confirm_each_other(bars_of):
    columns = market()
    columns["Low"][50:52] /= 100
    assert bars_of(columns).day.tolist() == np.delete(columns["Date"], [50, 51]).tolist()


@pytest.mark.parametrize("with_open", [True, False])
def test_a_close_that_is_the_open_gives_way_to_the_next_open(bars_of, caplog, with_open):
    truth = market(gap=0)
    columns = truth | {"Close": truth["Open"]}
    if not with_open:
        del columns["Open"]
    np.testing.assert_array_equal(bars_of(columns).close, [*truth["Close"][:-1], np.nan])
    assert "Close is really the day's opening price" in caplog.text


def test_only_the_stretch_with_false_closes_is_changed(bars_of):
    truth = market(240, gap=0.0005)
    close = bars_of(truth | {"Close": np.append(truth["Close"][:120], truth["Open"][120:])}).close
    np.testing.assert_array_equal(close[:110], truth["Close"][:110])
    np.testing.assert_allclose(close[130:-1], truth["Close"][130:-1], rtol=0.002)


@pytest.mark.parametrize("gap", [0, 0.003, 0.02])
def test_an_open_that_is_a_copy_of_the_close_changes_nothing(bars_of, gap):
    truth = market(gap=gap)
    np.testing.assert_array_equal(bars_of(truth | {"Open": truth["Close"]}).close, truth["Close"])


@pytest.mark.parametrize("step", [1, -1])
def test_the_last_day_given_twice_is_read_from_the_later_row(bars_of, caplog, step):
    columns = {name: np.append(each, each[-1]) for name, each in market().items()}
    columns["Low"][-1] -= 0.5
    bars = bars_of({name: each[::step] for name, each in columns.items()})
    assert (len(bars), bars.low[-1]) == (120, columns["Low"][-1])
    assert "the last day is given twice" in caplog.text
    with pytest.raises(InputError, match="for 2024-06-14"):
        bars_of(scaled(columns, -1, 3))
