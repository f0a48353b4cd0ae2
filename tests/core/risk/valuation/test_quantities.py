"""A quantity holds as of its file's date."""

import os
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

from intgarch import Positions
from intgarch.market.calendars import get_calendar
from intgarch.market.positions import Lot
from intgarch.market.splits import adjusted_for
from intgarch.risk.valuation import Holdings, to_holdings, value_book
from tests.support.made_bars import rescaled
from tests.support.made_books import bars_of, walk

# In the old shares throughout. The last bar is a Friday's.
BARS = replace(bars_of("A", 0.01 * walk(1, 20), "weekdays"), calendar=get_calendar("XNYS"))[-5:]
WORTH, DAY = 1000 * BARS.close[-1], date(2021, 12, 30)


def held(as_of=None):
    return Holdings(Positions.of_lots([Lot("A", quantity=1000)], as_of=as_of))


def valued(holdings, bars, anchors=None):
    (position,) = value_book(holdings, {"A": bars}, anchors).positions
    return pytest.approx(position.value), position.flags


@pytest.mark.parametrize("ratio", [4, 0.1, 1.05])
def test_a_quantity_is_carried_through_the_splits_after_its_day(ratio):
    bars = replace(rescaled(BARS, 1 / ratio), splits=((DAY, ratio),))
    assert valued(held(date(2021, 12, 29)), bars) == (WORTH, ("split",))
    assert valued(held(DAY), bars) == valued(held(), bars) == (WORTH / ratio, ())
    # A split that is still to come changes nothing yet.
    assert valued(held(date(2021, 12, 28)), bars[:-2]) == (1000 * BARS.close[-3], ())


@pytest.mark.parametrize(
    ("hour", "expected"), [(2, (WORTH, ("split",))), (22, (WORTH / 4, ())), (None, (WORTH / 4, ()))]
)
def test_a_file_with_no_date_is_as_old_as_its_last_change(tmp_path, hour, expected):
    (path := tmp_path / "book.csv").write_text("symbol,quantity\nA,1000\n")
    saved = datetime(2021, 12, 30, hour, tzinfo=UTC).timestamp() if hour else 0
    os.utime(path, (saved, saved))
    bars = replace(rescaled(BARS, 1 / 4), splits=((DAY, 4),))
    assert valued(to_holdings(path), bars) == expected


@pytest.mark.parametrize("ratio", [4, 0.1, 1.5, 1.25])
def test_an_anchor_shows_a_split_that_a_vendor_made_without_a_word(ratio):
    anchors = value_book(held(), {"A": BARS[:-1]}).anchors
    adjusted = rescaled(BARS, 1.001 / ratio)
    assert valued(held(), adjusted, anchors) == (1.001 * WORTH, ("split",))
    # Once it is recorded too, it counts only once.
    recorded = replace(rescaled(BARS, 1 / ratio), splits=((date(2021, 12, 31), ratio),))
    assert valued(held(), recorded, anchors) == (WORTH, ("split",))


def test_neither_a_correction_nor_a_dividend_is_a_split():
    anchors = value_book(held(), {"A": BARS}).anchors
    assert valued(held(), rescaled(BARS, 0.97), anchors) == (0.97 * WORTH, ())
    bad = replace(BARS, high=BARS.high * np.array([1, 1, 1, 1, 3]))
    assert valued(held(), BARS, value_book(held(), {"A": bad}).anchors) == (WORTH, ())


def test_a_file_dated_after_the_prices_may_have_seen_their_split():
    holdings = held(date(2021, 12, 31))
    anchors = value_book(holdings, {"A": BARS[:-1]}).anchors
    assert valued(holdings, rescaled(BARS, 1 / 4), anchors) == (WORTH / 4, ())


def test_a_jump_that_may_be_a_split_flags_the_quantities_from_before_it():
    bars = bars_of("A", 0.01 * walk(1, 200))
    as_traded = adjusted_for(bars, {date(2021, 10, 1): 1 / 4})
    assert valued(held(date(2021, 9, 30)), as_traded)[1] == ("suspected_split",)
    assert valued(held(date(2021, 10, 1)), as_traded)[1] == ()
