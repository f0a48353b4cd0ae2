from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest

from intgarch import InputError
from intgarch.market.bars import checked
from tests.support.made_bars import made_bars

BARS = made_bars(10)


@pytest.mark.parametrize(
    "first", ["2020-01-03", date(2020, 1, 3), datetime(2020, 1, 3, 9), np.datetime64("2020-01-03")]
)
def test_between_includes_both_ends(first):
    assert [day.day for day in BARS.between(first, "2020-01-05").day.tolist()] == [3, 4, 5]


def test_between_leaves_an_end_open():
    assert (len(BARS.between("2020-01-09")), len(BARS.between(last="2020-01-03"))) == (2, 3)


@pytest.mark.parametrize("day", ["2020", "2020-02-30", "yesterday", 5])
def test_what_is_not_a_day_is_refused(day):
    with pytest.raises(InputError, match="is not a day"):
        BARS.between(day)


@pytest.mark.parametrize(
    ("name", "value"), [("low", np.nan), ("high", 1), ("close", 0), ("day", BARS.day[3])]
)
def test_check_names_the_row_that_breaks_a_rule(name, value):
    column = getattr(BARS, name).copy()
    column[4] = value
    with pytest.raises(InputError, match="Row 4"):
        checked(replace(BARS, **{name: column}))


def test_one_index_points_to_bar():
    with pytest.raises(TypeError, match=r"bar\(index\)"):
        BARS[0]
