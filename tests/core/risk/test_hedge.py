"""Tight hedges, against what their positions really made."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import intgarch
from intgarch import portfolio_risk
from intgarch.market.events import Event
from tests.support.made_books import STEPS, bars_of, walk
from tools.hedges import twin_of

STOCK = bars_of("STOCK", 0.01 * walk(7, 900))


def gains(positions, market, days=1):
    closes = np.array([bars.close for bars in market])
    return np.array(list(positions.values())) @ (closes[:, days:] / closes[:, :-days] - 1)


@pytest.mark.parametrize("days", [1, 10])
@pytest.mark.parametrize(
    ("leverage", "noise", "kept"), [(-3, 0.02, 1), (2, 0.05, 1), (1, 0.05, 1), (1, 0.05, 0.3)]
)
def test_a_twin_has_the_risk_that_holding_it_had(leverage, noise, kept, days):
    market = [STOCK, twin_of(STOCK, leverage, noise, kept, seed=0)]
    positions = {"STOCK": 1e5 * leverage, "TWIN": -1e5}
    book, made = portfolio_risk(positions, market, days=days), gains(positions, market, days)
    assert book.return_volatility * book.gross == pytest.approx(made.std(), rel=0.3)
    assert book.var_value == pytest.approx(-np.quantile(made, 0.01), rel=0.4)

    weights, covariance = np.array(list(positions.values())), book.covariance().to_numpy()
    parts = weights * (covariance @ weights) / (book.return_volatility * book.gross) ** 2
    assert [each.contribution for each in book.positions] == pytest.approx(parts * book.es_value)
    assert parts.sum() == pytest.approx(1)
    assert np.linalg.eigvalsh(covariance).min() > 0
    volatilities = [each.return_volatility for each in book.positions]
    assert np.sqrt(np.diag(covariance)) == pytest.approx(volatilities, rel=0.2)


def test_a_hedge_that_slips_shows_within_days():
    noise = 0.0005 * walk(8, 900)
    noise[-3 * STEPS :] = 0.01 / STEPS
    twin, positions = bars_of("TWIN", 0.01 * walk(7, 900) + noise), {"STOCK": 1, "TWIN": -1}
    before = portfolio_risk(positions, [STOCK[:-3], twin[:-3]])
    assert before.return_volatility == pytest.approx(0.0005 / 2, rel=0.25)
    assert portfolio_risk(positions, [STOCK, twin]).var > 4 * before.var


def test_half_a_hedge_is_half_the_position():
    steps = 0.01 * walk(7, 900)
    steps[-3 * STEPS :] *= 4
    prices = dict.fromkeys("AB", bars_of("A", steps))
    half, plain = (portfolio_risk(each, prices) for each in ({"A": 2, "B": -1}, {"A": 1}))
    assert half.return_volatility * half.gross == pytest.approx(plain.return_volatility, rel=0.01)


def test_the_record_hides_neither_an_event_nor_a_new_position():
    twin, positions = twin_of(STOCK, 1, 0.02, 1, seed=0), {"STOCK": 1e5, "TWIN": -1e5}
    reporting = replace(twin, events=(Event(date(2022, 1, 1), "pre", "earnings", False),))
    book = portfolio_risk(positions, [STOCK, reporting])
    assert book.return_volatility * book.gross == pytest.approx(1000 * math.sqrt(9.2), rel=0.25)

    new = bars_of("NEW", 0.01 * walk(9, 900))[-5:]
    book = portfolio_risk(positions | {"NEW": 1e4}, [STOCK, twin, new])
    alone = 1e4 * book.positions[2].return_volatility
    assert book.return_volatility * book.gross == pytest.approx(alone, rel=0.25)


def test_an_inverse_funds_backtest_is_as_good_as_riskmetrics():
    market = [STOCK, twin_of(STOCK, -3, 0.02, 1, seed=0)]
    result = intgarch.backtest_portfolio({"STOCK": 3, "TWIN": 1}, market)
    assert result.scores["1"]["RiskMetrics"].difference < 0
    assert 0.03 < result.var["95"].rate < 0.07
