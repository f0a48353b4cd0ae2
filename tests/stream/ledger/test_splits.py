from datetime import timedelta
from functools import partial

import numpy as np
import pytest

from intgarch import read_bars
from intgarch.errors import InputError
from intgarch.market.joining import joined
from intgarch_stream.ledger.edits import LOAD, load_file
from intgarch_stream.ledger.splits import declare_split
from intgarch_stream.ledger.undo import decode_undo, take_back, undoable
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


@pytest.mark.parametrize("file", [TRADED, ADJUSTED, TRADED[:30], ADJUSTED[:30]])
async def test_a_file_loaded_after_a_split_is_adjusted_only_if_it_needs_it(book, file):
    await book.load(TRADED)
    await book.apply(split())
    assert await book.load(file) is None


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


def download(tmp_path, days, *splits, adjusted=True):
    """The last days as a vendor's file, and the history before the splits as it traded."""
    ratios = np.ones(len(ADJUSTED))
    for row, ratio in splits:
        ratios[row] = ratio
    traded = rescaled(ADJUSTED, np.append(np.cumprod(ratios[:0:-1])[::-1], 1))
    frame = (ADJUSTED if adjusted else traded).to_pandas()[["low", "high", "close"]]
    frame["Stock Splits"] = np.where(ratios == 1, 0, ratios)
    frame.tail(days).to_csv(tmp_path / "ABC.csv")
    return read_bars(tmp_path / "ABC.csv", calendar="24/7"), traded


def same_prices(bars, expected):
    return np.allclose([bars.low, bars.high], [expected.low, expected.high], rtol=1e-9, atol=0)


@pytest.mark.parametrize("adjusted", [True, False])
@pytest.mark.parametrize(
    ("days", "splits"),
    [(5, [(-1, 1.25)]), (1, [(-1, 1.25)]), (1, [(-1, 0.1)]), (5, [(-3, 2), (-1, 3)])],
)
async def test_a_short_files_split_rescales_the_history_before_it(
    book, tmp_path, days, splits, adjusted
):
    nightly, traded = download(tmp_path, days, *splits, adjusted=adjusted)
    history = traded[: splits[0][0]]
    assert same_prices(joined(history, nightly), ADJUSTED)
    await book.load(history)
    assert (await book.load(nightly)).flags == ()
    assert same_prices(await book.bars(), ADJUSTED)
    for again in nightly, history:
        await book.load(again)
        assert same_prices(await book.bars(), ADJUSTED)


async def test_a_short_files_split_leaves_an_adjusted_history_alone(book, tmp_path):
    nightly, _ = download(tmp_path, 1, (-1, 1.25))
    await book.load(ADJUSTED[:-1])
    await book.load(nightly)
    assert same_prices(await book.bars(), ADJUSTED)


async def test_undo_takes_back_a_files_split(book, tmp_path):
    nightly, traded = download(tmp_path, 5, (-1, 2))
    await book.load(traded[:-1])
    load = partial(load_file, bars=nightly, entrance=LOAD)
    change = await book.writer.apply("ABC", partial(undoable, edit=load, command="load"))
    await book.apply(partial(take_back, undo=decode_undo("ABC", change.undo)))
    assert same_prices(await book.bars(), traded[:-1])
    assert book.writer.record("ABC").splits == {}


@pytest.mark.parametrize("ratio", [21 / 20, 20 / 21, 4])
@pytest.mark.parametrize("move", [0.97, 1.03])
class TestASplitOnADayThatAlsoMoved:
    @pytest.fixture
    def adjusted(self, move):
        level = np.sqrt(ADJUSTED.low * ADJUSTED.high)
        return rescaled(ADJUSTED, np.where(ADJUSTED.day < EX_DATE, 1, move * level[-2] / level[-1]))

    @pytest.fixture
    def traded(self, adjusted, ratio):
        return rescaled(adjusted, np.where(ADJUSTED.day < EX_DATE, ratio, 1))

    async def test_a_file_is_adjusted_once(self, book, adjusted, traded, ratio):
        await book.load(traded[:-2])
        await book.apply(split(ratio))
        await book.load(traded[-2:-1])
        for file in adjusted, traded, adjusted[:30], traded[30:]:
            await book.load(file)
            assert same_prices(await book.bars(), adjusted)

    async def test_an_adjustment_for_dividends_is_no_split(self, book, adjusted, traded, ratio):
        await book.load(traded[:-1])
        await book.apply(split(ratio))
        await book.close(*traded.bar(-1)[:4])
        await book.load(rescaled(adjusted, ratio))
        assert same_prices(await book.bars(), rescaled(adjusted, ratio))

    @pytest.mark.parametrize("history", ["adjusted", "traded"])
    async def test_the_venues_candles_tell(self, book, adjusted, traded, ratio, history):
        await book.load(adjusted if history == "adjusted" else traded)
        await book.candles(*map(traded.full_bar, range(55, 60)), splits=[(EX_DATE, ratio)])
        assert same_prices(await book.bars(), adjusted)


async def test_a_file_that_ends_before_two_opposite_splits_takes_both(book):
    await book.load(ADJUSTED[:-2])
    await book.apply(split(10, EX_DATE - timedelta(days=1)))
    await book.apply(split(1 / 2))
    await book.load(ADJUSTED[:30])
    assert same_prices(await book.bars(), rescaled(ADJUSTED[:-2], 1 / 5))
