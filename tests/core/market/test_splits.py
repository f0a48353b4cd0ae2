from datetime import date

import numpy as np
import pytest

from intgarch.market.bars import Bar
from intgarch.market.splits import jumps_in, split_ratio
from tests.support.made_bars import made_bars, rescaled
from tools.paper import TABLE_2, dow

BEFORE = Bar(date(2024, 1, 1), 99, 101)


def after(low, high):
    return Bar(date(2024, 1, 2), low, high)


@pytest.mark.parametrize("ratio", [1.5, 2, 2.5, 3, 4, 7, 10, 2 / 3, 1 / 2, 1 / 10])
@pytest.mark.parametrize("move", [0.97, 1, 1.03])
def test_usual_split_is_named_despite_an_ordinary_move(ratio, move):
    assert split_ratio(BEFORE, after(99 * move / ratio, 101 * move / ratio)) == ratio


@pytest.mark.parametrize(
    ("low", "high"),
    [(79, 81), (57, 58), (50, 90), (124, 126)],
    ids=["20% down", "between ratios", "crash through the day", "25% up"],
)
def test_other_large_moves_are_not_splits(low, high):
    assert split_ratio(BEFORE, after(low, high)) is None


def test_series_is_marked_exactly_where_pairs_are():
    factors = np.random.default_rng(0).choice([1, 1.3, 1.4, 1.5, 1.75, 2, 20], 400)
    bars = rescaled(made_bars(400), factors)
    pairs = [split_ratio(bars.full_bar(i), bars.full_bar(i + 1)) is not None for i in range(399)]
    assert 50 < sum(pairs) < 350
    assert list(jumps_in(bars)) == (np.flatnonzero(pairs) + 1).tolist()


def test_two_crashes_of_adjusted_prices_hold_no_split(data):
    assert not any(jumps_in(dow(data, symbol)) for symbol in TABLE_2)
