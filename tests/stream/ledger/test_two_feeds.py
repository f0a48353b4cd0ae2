"""One day that is closed by two feeds."""

from datetime import date

import pytest

from intgarch.market.bars import Bar
from intgarch.units import HOUR
from tests.support.ledger import Book

DAY = date(2026, 3, 2)


@pytest.fixture
async def book(store):
    book = Book(store)
    await book.close(date(2026, 3, 1), 99, 102)
    await book.close(DAY, 100, 104, 103, at=20 * HOUR)
    return book


@pytest.mark.parametrize("prices", [(), (101, 102)])
async def test_a_feed_that_saw_less_leaves_a_whole_bar_whole(book, prices):
    assert await book.close(DAY, *prices, at=HOUR, partial=True) is None


async def test_the_feed_that_made_a_bar_can_still_find_that_it_missed_ticks(book):
    assert "partial_day" in (await book.close(DAY, 100, 104, 103, at=20 * HOUR, partial=True)).flags


@pytest.mark.parametrize(
    ("prices", "options", "flagged"),
    [
        pytest.param((90, 93.6, 92.7), {}, True, id="a tenth cheaper"),
        pytest.param((110, 114, 113), {"at": 20 * HOUR, "partial": True}, True, id="joined late"),
        pytest.param((100.3, 104.3, 103.3), {}, False, id="another exchange"),
        pytest.param((90, 104, 90), {"at": 21 * HOUR}, False, id="a late crash"),
        pytest.param((90, 95, 95), {"at": HOUR, "partial": True}, False, id="only the morning"),
    ],
)
async def test_only_prices_that_are_apart_all_day_are_a_conflict(book, prices, options, flagged):
    assert ("conflicting_prices" in (await book.close(DAY, *prices, **options)).flags) == flagged


async def test_the_flag_lasts_two_days_unless_an_official_bar_clears_it(book):
    await book.close(DAY, 110, 114)
    assert "conflicting_prices" in (await book.close_next(100, 104)).flags
    assert "conflicting_prices" not in (await book.candles(Bar(DAY, 100, 104, 103))).flags
