"""Stubs, wrong calendars, dividends and funds, as files bring them to a stored history."""

from dataclasses import replace

import numpy as np
import pytest

from intgarch.market.calendars import get_calendar
from intgarch.market.splits import adjusted_for
from intgarch_stream.ledger import edits, rows
from intgarch_stream.operations.load import Loader
from tests.support.ledger import Book
from tests.support.made_bars import on_weekdays, with_sunday_stubs

WHOLE = on_weekdays(98)  # It ends on a Friday.


@pytest.fixture
def book(store):
    return Book(store)


async def store_as_given(book, bars):
    def edit(transaction):
        transaction.use_calendar(bars.calendar)
        transaction.rewrite(rows.from_bars(bars, rows.Source.FILE))

    await book.apply(edit)


async def assert_stored(book, bars):
    found = await book.bars()
    assert found.day.tolist() == bars.day.tolist()
    assert np.array([found.low, found.high]) == pytest.approx(np.array([bars.low, bars.high]))


@pytest.mark.parametrize("days", [98, 3])
async def test_a_load_joins_the_stubs_that_were_stored_as_days(book, caplog, days):
    await store_as_given(book, with_sunday_stubs(WHOLE))
    before = book.writer.record("ABC")
    await Loader(book.refitter).store(WHOLE[-days:])
    await assert_stored(book, WHOLE)
    assert not edits.is_behind(book.writer.record("ABC"), before)
    assert "disagrees" not in caplog.text


async def test_a_stub_that_comes_alone_does_not_move_the_forecast_past_monday(book):
    await book.load(WHOLE[:93])
    await book.load(with_sunday_stubs(WHOLE[93:])[:1])
    await assert_stored(book, WHOLE[:93])
    assert book.writer.record("ABC").published.day == WHOLE.bar(93).day


async def test_a_false_high_that_was_stored_gives_way_to_the_bar_that_is_cut_back(book):
    last = np.arange(len(WHOLE)) == len(WHOLE) - 1
    spiked = await book.load(replace(WHOLE, high=np.where(last, 250, WHOLE.high)))
    assert spiked.flags == ("suspected_spike",)
    assert (await book.load(replace(WHOLE, partial=last))).flags == ("partial_day",)
    await assert_stored(book, WHOLE)


async def test_a_few_weekdays_do_not_put_a_stored_coin_on_an_exchanges_calendar(book):
    coin = replace(on_weekdays(100, "1111111"), calendar=get_calendar("24/7"))
    await book.load(coin[:-3])
    forecast = await book.load(replace(coin[-4:], calendar=get_calendar("XNYS")))
    assert (forecast.days_per_year, str(forecast.day)) == (365, "2020-04-10")


async def test_a_coin_that_was_stored_on_an_exchanges_calendar_leaves_it(book):
    coin = replace(on_weekdays(100, "1111111"), calendar=get_calendar("XNYS"))
    await store_as_given(book, coin)
    assert (await book.load(coin[-4:])).days_per_year == 365


async def test_a_short_files_dividend_adjusts_the_history_once_and_is_no_split(book, caplog):
    paid = {WHOLE.bar(-2).day: 1.06}
    await book.load(adjusted_for(WHOLE, {day: 1 / ratio for day, ratio in paid.items()})[:-2])
    for _ in range(2):
        await Loader(book.refitter).store(replace(WHOLE[-5:], adjustments=tuple(paid.items())))
        await assert_stored(book, WHOLE)
    assert book.writer.record("ABC").splits == {}
    assert "disagrees" not in caplog.text


async def test_a_fund_is_fitted_and_its_message_has_a_number_in_every_field(store):
    book = Book(store, order=(2, 1, 1), min_days=60)
    forecast = await book.load(replace(WHOLE, low=WHOLE.close, high=WHOLE.close))
    assert (forecast.status, forecast.flags) == ("ok", ("no_range", "closes_only"))
    assert forecast.return_volatility == pytest.approx(0.01, rel=0.3)
    assert forecast.paper_volatility is None
    assert min(forecast.volatility, forecast.h, forecast.params.mu) > 0
    assert not book.refitter.lacks_fit(book.writer.record("ABC"))
