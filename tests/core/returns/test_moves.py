import itertools
import math
from datetime import date

import pytest

from intgarch.market.bars import Bar
from intgarch.market.recent import Recent
from intgarch.returns.moves import Move, move_between, one_day_return


def bar(*log_prices):
    return Bar(date(2024, 1, 1), *(each and math.exp(each) for each in log_prices))


@pytest.mark.parametrize(
    ("today", "span", "expected"),
    [
        ((0.99, 1.03, 1.02), 1, Move(0.04, 0.04, 0.01, 0.0, 0.01)),
        ((0.90, 0.93, 0.92), 1, Move(0.03, 0.11, 0.0, 0.09, -0.09)),
        ((0.90, 0.93, 0.92), 4, Move(0.03, 0.07, 0.0, 0.045, -0.045)),
        ((0.99, 1.03, 1.50), 1, Move(0.04, 0.04, 0.02, 0.0, 0.49)),
        ((1.05, 1.09, None), 1, Move(0.04, 0.08, 0.02, 0.02, math.nan)),
        ((0.30, 0.34, 0.32), 1, Move(0.04, 0.04, 0.01, 0.01, math.nan)),
    ],
    ids=["inside", "opens lower", "gap", "close out of range", "no close", "split"],
)
def test_a_move_is_measured_from_the_previous_close(today, span, expected):
    found = move_between(bar(1.0, 1.02, 1.01), bar(*today), span, Recent(usual_range=0.03))
    assert found[:5] == pytest.approx(expected[:5], nan_ok=True)


def test_a_one_day_return_is_the_change_of_a_move_that_spans_one_day():
    days = [(1.0, 1.02, 1.01), (1.01, 1.01, 1.01), (1.0, 1.03, None), (0.30, 0.34, 0.32)]
    for before, today, span, unchanged in itertools.product(days, days, (1, 2), range(8)):
        given = bar(*before), bar(*today), span, Recent(0.03, unchanged_days=unchanged)
        move = move_between(*given)
        is_known = move.span == 1 and not math.isnan(move.change)
        assert one_day_return(*given) == (move.change if is_known else None)
