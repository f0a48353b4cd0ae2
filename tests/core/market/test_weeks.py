"""Short Sunday bars, and calendars that the bars contradict."""

import numpy as np
import polars as pl
import pytest

import intgarch
from tests.support.made_bars import on_weekdays, with_sunday_stubs

COLUMNS = ("day", "low", "high", "close")


@pytest.fixture(params=["file", "frame"])
def read(request, tmp_path):
    def read(bars, calendar=None):
        frame = pl.DataFrame({name: getattr(bars, name) for name in COLUMNS})
        if request.param == "frame":
            return intgarch.to_bars(frame, calendar=calendar)
        frame.write_csv(tmp_path / "ABC.csv")
        return intgarch.read_bars(tmp_path / "ABC.csv", calendar=calendar)

    return read


def same(left, right):
    return all(np.array_equal(getattr(left, name), getattr(right, name)) for name in COLUMNS)


@pytest.mark.parametrize("calendar", [None, "weekdays", "24/7", "America/New_York 17:00 mon-fri"])
def test_a_short_sunday_belongs_to_monday(read, calendar):
    whole = on_weekdays(100)
    found = read(with_sunday_stubs(whole), calendar)
    assert same(found, whole)
    assert not found.calendar.trades_on(np.datetime64("2020-01-05").item())


def test_a_stub_that_weekend_news_made_wide_still_belongs_to_monday(read):
    cut = with_sunday_stubs(on_weekdays(100))
    cut.low[cut.day == np.datetime64("2020-03-08")] = 70
    assert read(cut).between("2020-03-07").bar(0)[:2] == (np.datetime64("2020-03-09").item(), 70)


def test_a_stub_before_a_holiday_belongs_to_tuesday(read):
    cut = with_sunday_stubs(on_weekdays(100))
    sunday, _, tuesday = map(cut.between("2020-03-08").bar, range(3))
    found = read(cut[cut.day != np.datetime64("2020-03-09")]).between("2020-03-07").bar(0)
    assert found[:3] == (tuesday.day, min(sunday.low, tuesday.low), max(sunday.high, tuesday.high))


def test_prices_that_end_on_a_stub_give_fridays_forecast_for_monday(read, caplog):
    whole = on_weekdays(100)
    found = read(with_sunday_stubs(whole).between(last="2020-05-03"))
    assert same(found, whole.between(last="2020-05-01"))
    assert str(intgarch.fit(found).forecast().day) == "2020-05-04"
    assert "ends on the short bar of Sunday 2020-05-03" in caplog.text


@pytest.mark.parametrize("week", ["1111111", "1111001", "1111101"])
def test_a_market_that_really_trades_on_sunday_keeps_its_day(read, week):
    bars = on_weekdays(100, week)
    assert same(read(bars), bars)


def test_a_quiet_sunday_stays_if_saturday_trades_or_the_calendar_names_it(read):
    coin = on_weekdays(100, "1111111")
    sundays = np.is_busday(coin.day, "Sun")
    coin.low[sundays], coin.high[sundays] = coin.close[sundays], 1.001 * coin.close[sundays]
    assert same(read(coin, "XNYS"), coin)
    cut = with_sunday_stubs(on_weekdays(100))
    assert same(read(cut, "weekdays sun-fri"), cut)


def test_an_exchanges_one_short_sunday_session_keeps_its_day(read):
    cut = with_sunday_stubs(on_weekdays(100))
    bars = cut[np.is_busday(cut.day) | (cut.day == np.datetime64("2020-03-08"))]
    assert same(read(bars, "XBOM"), bars)


@pytest.mark.parametrize(
    ("week", "given", "right"),
    [
        ("1111111", "XNYS", "24/7"),
        ("1111111", "weekdays", "24/7"),
        ("1111001", "XNYS", "weekdays mon,tue,wed,thu,sun"),
        ("1111100", "24/7", "weekdays"),
        ("1111100", "XNYS", "XNYS"),
        ("1111100", "XSHG", "XSHG"),
    ],
)
def test_a_calendar_that_the_days_contradict_is_not_theirs(read, caplog, week, given, right):
    assert read(on_weekdays(50, week), given).calendar.name == right
    assert (f"do not fit the calendar {given}" in caplog.text) == (given != right)


def test_a_coin_that_trades_on_few_days_keeps_its_calendar(read):
    bars = on_weekdays(300, "1111111")
    assert read(bars[np.random.default_rng(0).random(300) < 0.4], "24/7").calendar.name == "24/7"


@pytest.mark.parametrize("name", ["USA30IDXUSD_D1.csv", "EURCHF_D1.csv"])
def test_real_mondays_pass_their_var_about_as_often_as_it_says(data, name):
    bars = intgarch.read_bars(data / "markets" / name)
    assert np.is_busday(bars.day).all()
    frame = intgarch.fit(bars).to_polars().with_columns(loss=-pl.Series(bars.close).log().diff())
    mondays = frame.filter(pl.col("day").dt.weekday() == 1)
    assert (mondays["loss"] > mondays["var_99"]).mean() < 0.03
