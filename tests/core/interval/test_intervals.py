import math
from datetime import date

import numpy as np
import pytest

from intgarch.errors import InputError
from intgarch.interval.intervals import Intervals, interval_return
from intgarch.market.bars import Bar
from tests.support.made_bars import made_bars

MONDAY, FRIDAY = Bar(date(2024, 1, 1), 100, 110), Bar(date(2024, 1, 5), 105, 121)


def test_interval_return_spans_every_return_between_the_two_days():
    assert interval_return(MONDAY, FRIDAY) == pytest.approx((math.log(105 / 110), math.log(1.21)))


def test_gap_of_four_days_halves_the_center_and_keeps_the_radius():
    whole, across = interval_return(MONDAY, FRIDAY), interval_return(MONDAY, FRIDAY, span=4)
    assert (across.center, across.radius) == pytest.approx((whole.center / 2, whole.radius))


def test_series_from_bars_with_gaps_equals_the_returns_one_by_one():
    bars = made_bars(60)[np.arange(60) % 7 < 4]
    series = Intervals.from_bars(bars)
    for index in range(len(series)):
        before, after = bars.bar(index), bars.bar(index + 1)
        one = interval_return(before, after, (after.day - before.day).days)
        assert (series.low[index], series.high[index]) == pytest.approx(one, abs=1e-15)


def test_partial_bar_marks_its_own_return_and_the_next():
    bars = made_bars(6)
    bars.partial[2] = True
    assert Intervals.from_bars(bars).partial.tolist() == [False, True, True, False, False]


def test_moments_equal_a_calculation_by_hand():
    # Centers 0, 1, 0, 3 and radii 2, 2, 4, 4.
    series = Intervals.from_bounds([-2, -1, -4, -1], [2, 3, 4, 7])
    mirrored = Intervals.from_bounds(-series.high, -series.low)
    assert series.mean() == (-2, 4)
    assert series.variance() == 1.5 + 1
    assert series.covariance(mirrored) == -1.5 + 1
    assert series.correlation(mirrored) == pytest.approx(-0.2)
    assert series.acf(2, of="center") == pytest.approx([1, -2 / 6, 1 / 6])
    assert series.acf(2, of="radius") == pytest.approx([1, 1 / 4, -2 / 4])
    assert series.acf(2) == pytest.approx([1, -1 / 10, -1 / 10])


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: Intervals.from_bounds([0, 2], [1, 1]), "Row 1 is"),
        (lambda: Intervals.from_bounds([0, np.nan], [1, 1]), "Row 1 is"),
        (lambda: Intervals.from_bounds([0], [1, 1]), "one length"),
        (lambda: Intervals.from_bounds(["a"], [1]), "must be numbers"),
        (lambda: Intervals.from_bounds([0, 0], [1, 1]).acf(1), "never varies"),
        (lambda: Intervals.from_bounds([0, 0], [1, 2]).acf(2), "lags 0 to 1"),
        (lambda: Intervals.from_bounds([0, 0], [1, 2]).acf(1, of="width"), "no ACF of 'width'"),
    ],
)
def test_unusable_input_is_refused_in_words(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()
