from datetime import timedelta
from functools import partial

import numpy as np
import pytest

from intgarch.errors import InputError
from intgarch_stream.ledger.splits import declare_split
from tests.support.ledger import Book
from tests.support.made_bars import made_bars, rescaled

ADJUSTED = made_bars(60)
EX_DATE = ADJUSTED.bar(-1).day
TRADED = rescaled(ADJUSTED, np.where(ADJUSTED.day < EX_DATE, 4.0, 1.0))


def split(ratio=4, day=EX_DATE):
    return partial(declare_split, day=day, ratio=ratio)


async def has_bars(book, expected):
    bars = await book.bars()
    return all(
        np.array_equal(getattr(bars, n), getattr(expected, n)) for n in ("low", "high", "close")
    )


@pytest.fixture
def book(store):
    return Book(store)


async def test_a_jump_is_flagged_until_its_split_is_declared_once_or_twice(book):
    assert (await book.load(TRADED)).flags == ("suspected_split",)
    corrected = await book.apply(split())
    assert (corrected.flags, corrected.reason, corrected.revision) == ((), "correction", 1)
    assert await book.apply(split()) is None
    assert await has_bars(book, ADJUSTED)


async def test_a_split_declared_ahead_also_adjusts_the_days_that_close_before_it(book):
    await book.load(TRADED[:-2])
    await book.apply(split())
    await book.close(*TRADED.bar(-2)[:4])
    assert (await book.close(*TRADED.bar(-1)[:4])).flags == ()
    assert await has_bars(book, ADJUSTED)


@pytest.mark.parametrize("file", [TRADED, ADJUSTED, TRADED[:30], ADJUSTED[:30]])
async def test_a_file_loaded_after_a_split_is_adjusted_only_if_it_needs_it(book, file):
    await book.load(TRADED)
    await book.apply(split())
    assert await book.load(file) is None


async def test_the_venues_split_does_not_adjust_an_adjusted_history_twice(book):
    await book.load(ADJUSTED)
    await book.candles(TRADED.full_bar(-2), TRADED.full_bar(-1), splits=[(EX_DATE, 4)])
    assert await has_bars(book, ADJUSTED)


@pytest.mark.parametrize("slip", [split(1 / 4), split(day=EX_DATE - timedelta(days=1))])
async def test_a_wrong_day_or_an_inverted_ratio_is_refused(book, slip):
    await book.load(TRADED)
    with pytest.raises(InputError, match="show no such jump"):
        await book.apply(slip)
    assert await has_bars(book, TRADED)


async def test_a_wrong_ratio_can_be_replaced(book):
    await book.load(TRADED)
    await book.apply(split(2))
    await book.apply(split(4))
    assert await has_bars(book, ADJUSTED)


async def test_a_split_that_did_not_happen_can_be_withdrawn(book):
    await book.load(ADJUSTED[:-1])
    await book.apply(split())
    await book.close(*ADJUSTED.bar(-1)[:4])
    await book.apply(split(1))
    assert await has_bars(book, ADJUSTED)
