"""The live book, against sums by hand and against the morning's figures of the moved book."""

import gc
import math
import weakref
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from intgarch import Positions
from intgarch.forecasting.assets import asset_of
from intgarch.forecasting.calibration import WARM_UP
from intgarch.market.events import Event
from intgarch.market.positions import Lot
from intgarch.risk.live import LiveBook
from intgarch.risk.measure import Portfolio
from intgarch.risk.valuation import Holdings, value_book
from tests.support.made_bars import rescaled
from tests.support.made_books import bars_of, made_market, walk

A, B, EURO, YEN = MARKET = [
    rescaled(replace(bars, symbol=symbol), last / bars.close[-1])
    for bars, symbol, last in zip(
        made_market(4, 300), ("A", "B", "EURUSD", "USDJPY"), (50, 80, 1.25, 125), strict=True
    )
]
MIXED = (
    Lot("A", quantity=200),
    Lot("A", quantity=-40),
    Lot("B", quantity=-100, currency="EUR"),
    Lot("BZ6", "future", quantity=5, multiplier=1000, currency="JPY", names=("B",)),
    Lot("A put", "option", 3, 100, price=2, currency="EUR", underlying="A", delta=-0.4),
    Lot("yen", "cash", value=250_000, currency="JPY", is_local=True),
    Lot("GONE", value=900),
)


def portfolio_of(lots, market=MARKET):
    holdings = Holdings(Positions.of_lots(lots, "USD"), "USD")
    valued = value_book(holdings, {bars.symbol: bars for bars in market})
    return Portfolio(valued, {bars.symbol: asset_of(bars, WARM_UP) for bars in market}, 1)


def live(portfolio, moves=None, scales=None):
    """`moves` are simple returns, and `scales` are multiples of the morning's volatility."""
    book = LiveBook(portfolio, portfolio.risk(99))
    morning = {it.symbol: math.sqrt(it.outlook(1).variance[0]) for it in portfolio.assets}
    return book.at(
        np.log1p([(moves or {}).get(each, np.nan) for each in book.series]),
        np.array([(scales or {}).get(it, np.nan) * morning.get(it, 0) for it in book.series]),
    )


@pytest.mark.parametrize("lots", [MIXED, MIXED[:1], MIXED[5:6], [Lot("A", value=0)]])
def test_before_any_trade_the_figures_are_exactly_the_mornings(lots):
    portfolio = portfolio_of(lots)
    now, morning = live(portfolio), portfolio.risk(99)
    for name in "gross", "net", "var_value", "es_value":
        assert getattr(now, name) == getattr(morning, name)
    assert (now.pnl, now.values.tolist()) == (0, [each.value for each in morning.positions])
    assert now.live_share == (0 if morning.gross else 1)


def test_each_kind_of_position_makes_what_a_sum_by_hand_gives():
    now = live(portfolio_of(MIXED), {"A": -0.1, "B": 0.05, "EURUSD": 0.04, "USDJPY": 0.25})
    # A goes from 50 to 45, B from 80 to 84, the euro from 1.25 to 1.30, and 125 yen to 156.25.
    shares = [160 * -5, -100 * (84 * 1.3 - 80 * 1.25)]
    future, yen = 5000 * 4 / 156.25, 250_000 / 156.25 - 2000
    option = 300 * -0.4 * -5 * 1.3 + 600 * 0.05
    assert now.pnls == pytest.approx([*shares, future, option, yen, 0])
    assert now.pnl == pytest.approx(sum(shares) + future + option + yen)
    values = [7200, -10_920, 5000 * 84 / 156.25, -120 * 45 * 1.3]
    assert now.values == pytest.approx([*values, 1600, 900])
    assert (now.gross, now.net) == pytest.approx((sum(map(abs, values)), sum(values)))
    assert now.live_share == 1


def test_a_symbol_with_no_live_price_counts_at_its_close():
    now = live(portfolio_of([Lot("A", value=3000), Lot("B", value=-1000)]), {"A": 0.02})
    assert (now.pnl, now.gross, now.net, now.live_share) == pytest.approx((60, 4060, 2060, 0.75))


def test_the_volatility_is_that_of_the_live_values_and_forecasts_at_the_mornings_correlation():
    portfolio = portfolio_of([Lot("A", value=3000), Lot("B", value=1000)])
    now = live(portfolio, {"A": -0.1, "B": 0.2}, {"A": 2, "B": 0.5})
    scaled = np.array([2700 * 2, 1200 * 0.5])
    variance = scaled @ portfolio.risk(99).covariance().to_numpy() @ scaled
    assert now.volatility_value == pytest.approx(math.sqrt(variance), rel=1e-6)


@pytest.mark.parametrize("value", [5000, -5000])
def test_one_symbol_at_twice_the_volatility_loses_twice_the_log_return(value):
    portfolio = portfolio_of([Lot("A", value=value)])
    price_at_var = 1 - portfolio.risk(99).var_value / value
    now = live(portfolio, {"A": 0.1}, {"A": 2})
    assert now.var_value == pytest.approx(1.1 * value * (1 - price_at_var**2), rel=1e-6)


def test_a_tight_hedge_is_not_undone_by_a_difference_between_its_legs_forecasts():
    steps = 0.01 * walk(1, 400)
    twins = bars_of("A", steps), bars_of("B", steps + 0.0002 * walk(2, 400))
    portfolio = portfolio_of([Lot("A", value=1e6), Lot("B", value=-1e6)], twins)
    now = live(portfolio, {"A": 0, "B": 0}, {"A": 1.6, "B": 1.4})
    assert now.var_value == pytest.approx(1.5 * portfolio.risk(99).var_value, rel=0.01)


def test_once_its_earnings_are_out_a_symbol_keeps_the_risk_that_it_shares():
    lots = [Lot("A", value=1000), Lot("B", value=1000)]
    reporting = replace(A, events=(Event(date(2022, 1, 1), "pre"),))
    before, ordinary = portfolio_of(lots, [reporting, B]), portfolio_of(lots).risk(99)
    fall = ordinary.positions[0].return_volatility / before.risk(99).positions[0].return_volatility
    assert fall < 0.7
    now = live(before, {"A": 0}, {"A": fall})
    assert now.volatility_value == pytest.approx(2000 * ordinary.return_volatility, rel=1e-4)


def test_it_lets_go_of_the_portfolio():
    portfolio = portfolio_of(MIXED)
    book = LiveBook(portfolio, portfolio.risk(99))
    large = [weakref.ref(it) for it in (portfolio.losses.covariance.loadings, portfolio.assets[0])]
    del portfolio
    gc.collect()
    assert book.series
    assert [each() for each in large] == [None, None]
