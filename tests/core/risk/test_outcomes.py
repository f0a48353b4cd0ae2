"""The record of a book and the change in its VaR, against sums by hand and plain revaluations."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from msgspec import structs

from intgarch import Positions
from intgarch.forecasting.assets import asset_of
from intgarch.forecasting.calibration import WARM_UP
from intgarch.risk.measure import Portfolio
from intgarch.risk.outcomes import Held, change_of, outcomes_of
from intgarch.risk.scorecard import Outcome, scorecard_of
from intgarch.risk.valuation import Holdings, value_book
from tests.support.made_bars import rescaled
from tests.support.made_books import made_market

TODAY = {bars.symbol: bars for bars in made_market(3, 300)}
YESTERDAY = {symbol: bars[:-1] for symbol, bars in TODAY.items()}
ASSETS = {symbol: asset_of(bars, WARM_UP) for symbol, bars in TODAY.items()}
BOOK = Positions({"S0": 5000}, quantities={"S1": -30})


def held(positions, prices):
    holdings = Holdings(positions)
    assets = {symbol: asset_of(bars, WARM_UP) for symbol, bars in prices.items()}
    portfolio = Portfolio(value_book(holdings, prices), assets, 1)
    return Held.of(portfolio, portfolio.risk(99), holdings.digest)


def made_by_hand():
    first, second = TODAY["S0"].close, TODAY["S1"].close
    return 5000 * (first[-1] / first[-2] - 1) - 30 * (second[-1] - second[-2])


def split_today(bars):
    last = np.append(np.ones(len(bars) - 1), 0.25)
    return replace(bars, low=bars.low * last, high=bars.high * last, close=bars.close * last)


@pytest.mark.parametrize("split", [lambda bars: bars, lambda it: rescaled(it, 0.25), split_today])
def test_a_days_outcome_is_what_its_positions_made_with_or_without_a_split(split):
    before = held(BOOK, YESTERDAY)
    (outcome,) = outcomes_of([before], TODAY | {"S1": split(TODAY["S1"])})
    assert (outcome.day, outcome.var_value) == (date(2021, 12, 31), before.var_value)
    assert (outcome.pnl, outcome.covered) == (pytest.approx(made_by_hand()), 1)


@pytest.mark.parametrize(("value", "is_scored"), [(500, True), (2000, False)])
def test_a_day_is_scored_only_if_nine_tenths_of_the_gross_have_closed_it(value, is_scored):
    before = held(Positions({"S0": 10_000 - value, "S1": value}), YESTERDAY)
    (outcome,) = outcomes_of([before], TODAY | {"S1": YESTERDAY["S1"]})
    assert outcome.covered == pytest.approx(1 - value / 10_000)
    assert (outcome.pnl is not None) == is_scored


def test_the_scorecard_counts_the_last_250_days_that_have_a_result():
    pnls = [-99.0] * 10 + [None, -11.0, 50.0, -10.0, 0.0, 1.0] * 5 + [0.0] * 225
    figures = {"currency": None, "gross": 1, "var_value": 10, "es_value": 12, "covered": 1}
    days = [
        Outcome(day=date(2021, 1, 1) + timedelta(at), pnl=pnl, **figures)
        for at, pnl in enumerate(pnls)
    ]
    card = scorecard_of(days)
    assert (card.days, card.breaches, card.expected, card.light) == (250, 5, 2.5, "yellow")
    assert (card.last, scorecard_of(days[-1:]).light) == (days[-1], "green")
    assert scorecard_of(days[10:11]) is None


def test_with_no_trade_the_whole_change_is_the_markets():
    before, now = held(BOOK, YESTERDAY), held(BOOK, TODAY)
    change = change_of(before, now, TODAY, ASSETS)
    assert (change.since, change.positions) == (date(2021, 12, 31), 0)
    assert change.market == change.var_value == now.var_value - before.var_value


def test_the_markets_part_is_the_change_that_yesterdays_file_would_have_had():
    before, untraded = held(BOOK, YESTERDAY), held(BOOK, TODAY)
    now = held(Positions({"S0": 9000, "S2": 4000}), TODAY)
    change = change_of(before, now, TODAY, ASSETS)
    assert change.market == pytest.approx(untraded.var_value - before.var_value)
    assert change.positions == pytest.approx(now.var_value - untraded.var_value)
    assert change_of(before, now, TODAY, {"S0": ASSETS["S0"], "S2": ASSETS["S2"]}) is None
    assert change_of(structs.replace(before, currency="EUR"), now, TODAY, ASSETS) is None
