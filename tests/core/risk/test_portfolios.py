import json
import math
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import intgarch
from intgarch import InputError, Positions, portfolio_risk
from intgarch.forecasting.assets import asset_of
from intgarch.forecasting.calibration import WARM_UP
from intgarch.market.events import Event
from intgarch.risk.correlation import covariance_of, variances_by_day
from intgarch.risk.measure import Portfolio
from intgarch.risk.valuation import Holdings, value_book
from intgarch.units import DAY, HOUR
from tests.support.made_books import STEPS, bars_of, made_market, walk

MARKET = made_market(4)
FITS = {bars.symbol: intgarch.fit(bars) for bars in MARKET}

values = st.floats(1, 1e9) | st.floats(-1e9, -1)
books = st.dictionaries(st.sampled_from(list(FITS)), values, min_size=1)
questions = st.fixed_dictionaries({"level": st.floats(90, 99.9), "days": st.sampled_from([1, 3])})
few = settings(max_examples=12)


def portfolio_of(values, market):
    valued = value_book(Holdings(Positions(values)), {bars.symbol: bars for bars in market})
    return Portfolio(valued, {bars.symbol: asset_of(bars, WARM_UP) for bars in market}, 1)


def correlation(first, second, **question):
    positions = {first.symbol: 1, second.symbol: 1}
    return portfolio_risk(positions, [first, second], **question).correlation().iloc[0, 1]


@few
@given(st.sampled_from(list(FITS)), values, questions)
def test_a_book_of_one_symbol_gives_that_symbols_figures(symbol, value, question):
    book = portfolio_risk({symbol: value}, FITS, **question)
    own = FITS[symbol].risk(value=value, **question)
    for name in "return_volatility", "var_value", "es_value":
        assert getattr(book, name) == pytest.approx(getattr(own, name), rel=1e-9)
    assert (book.day, book.var_value) == (own.day, book.var * abs(value))


@few
@given(books, questions)
def test_doubling_doubles_and_contributions_sum_to_the_total(positions, question):
    book = portfolio_risk(positions, FITS, **question)
    doubled = portfolio_risk({s: 2 * v for s, v in reversed(positions.items())}, FITS, **question)
    assert 0 < book.var_value <= book.es_value
    assert doubled.var_value == pytest.approx(2 * book.var_value, rel=1e-5)
    assert doubled.es_value == pytest.approx(2 * book.es_value, rel=1e-5)
    assert sum(each.contribution for each in book.positions) == pytest.approx(book.es_value)
    weights = np.array(list(positions.values())) / book.gross
    assert weights @ book.covariance() @ weights == pytest.approx(book.return_volatility**2)


@few
@given(values, questions)
def test_a_perfect_hedge_has_almost_no_risk(value, question):
    prices = {"A": FITS["S0"], "B": FITS["S0"]}
    hedged = portfolio_risk({"A": value, "B": -value}, prices, **question)
    assert hedged.es < 1e-6 * FITS["S0"].risk(**question).es
    json.dumps(hedged.to_dict(), allow_nan=False)


@pytest.mark.parametrize("days", [1, 10])
@pytest.mark.parametrize(("signs", "variance"), [((1, 1, 1, 1), 10), ((1, 1, -1, -1), 2)])
def test_a_known_market_gets_its_true_risk(signs, variance, days):
    book = portfolio_risk(dict(zip(FITS, signs, strict=True)), FITS, days=days, level=95)
    volatility = 0.01 * math.sqrt(variance * days) / 4
    assert book.return_volatility == pytest.approx(volatility, rel=0.15)
    assert book.var == pytest.approx(1.645 * volatility, rel=0.2)


def test_a_hedge_contributes_less_than_nothing_and_a_quantity_is_worth_the_last_close():
    book = portfolio_risk(Positions({"s0": 1e6}, quantities={"S1": -1000}), FITS)
    long, hedge = book.positions
    assert (long.symbol, hedge.value) == ("S0", -1000 * MARKET[1].close[-1])
    assert hedge.contribution < 0 < long.contribution


def test_symbols_that_are_missing_stale_or_new_are_named_and_flagged(caplog):
    prices = [MARKET[0], MARKET[1][:-3], MARKET[2][-10:], MARKET[3][-1:]]
    book = portfolio_risk(dict.fromkeys([*FITS, "GONE"], 100), prices)
    assert {each.symbol: each.flags for each in book.positions} == {
        "S0": (),
        "S1": ("stale",),
        "S2": ("warming_up", "short_history"),
        "S3": ("missing",),
        "GONE": ("missing",),
    }
    assert book.flags == ("missing", "short_history", "stale", "warming_up")
    assert (book.gross, list(book.correlation())) == (300, ["S0", "S1", "S2"])
    assert "leave out S3, GONE" in caplog.text and "prices of S1 are out of date" in caplog.text
    with pytest.raises(InputError, match="no forecast for GONE"):
        portfolio_risk({"GONE": 1}, prices)


def test_a_market_that_has_yet_to_close_is_not_stale():
    portfolio, start = portfolio_of({"S0": 1, "S1": 1}, [MARKET[0], MARKET[1][:-1]]), 18_992 * DAY
    assert "stale" not in portfolio.risk(99, now=start + 23 * HOUR).flags
    assert "stale" in portfolio.risk(99, now=start + 25 * HOUR).flags


def test_a_short_history_or_missing_days_keep_their_correlation():
    old, other = made_market(2, 1500, correlation=0.8, seed=1)
    assert correlation(old, other[-60:]) == pytest.approx(0.8, abs=0.1)
    kept = np.random.default_rng(0).random(len(other)) > 0.2
    assert correlation(old, other[kept]) == pytest.approx(0.8, abs=0.1)
    assert 0.2 < correlation(old, other[-2:]) < 0.8


def test_beside_a_stock_a_coins_weekend_counts_towards_monday():
    steps = 0.01 * walk(3, 900)
    coin, stock = bars_of("COIN", steps), bars_of("STOCK", steps, "weekdays")
    friday = portfolio_risk({"COIN": 1, "STOCK": 1}, [coin, stock])
    assert (friday.as_of, friday.day, friday.flags) == (date(2021, 12, 31), date(2022, 1, 3), ())
    three_days = intgarch.fit(coin).risk(days=3).return_volatility
    assert friday.positions[0].return_volatility == pytest.approx(three_days)
    assert friday.correlation().iloc[0, 1] > 0.9


@pytest.mark.parametrize("days", [1, 3])
def test_a_closed_position_changes_neither_the_horizon_nor_the_figures(days):
    stock = bars_of("STOCK", 0.01 * walk(3, 900), "weekdays")
    alone = portfolio_risk({"S0": 1}, FITS, days=days)
    book = portfolio_risk({"STOCK": 0, "S0": 1}, [stock, FITS["S0"]], days=days)
    assert book.day == alone.day == date(2022, 1, 1)
    assert book.return_volatility == pytest.approx(alone.return_volatility)
    assert book.var == pytest.approx(alone.var, rel=0.02)


def test_markets_that_close_hours_apart_move_together_over_several_days():
    steps, lag = 0.01 * walk(4, 1501), 16
    east, west = bars_of("EAST", steps[:-STEPS]), bars_of("WEST", steps[lag : lag - STEPS])
    assert correlation(east, west) == pytest.approx(1 - lag / STEPS, abs=0.12)
    assert correlation(east, west, days=10) == pytest.approx(1 - lag / STEPS / 10, abs=0.1)


@pytest.mark.parametrize("shared", [False, True])
def test_an_event_is_the_symbols_own_risk_unless_it_is_everyones(shared):
    events = (Event(date(2022, 1, 1), "pre", "earnings", shared),)
    positions = {"S0": 1, "S1": 1}
    plain = portfolio_risk(positions, FITS).covariance().to_numpy()
    book = portfolio_risk(positions, [replace(MARKET[0], events=events), MARKET[1]])
    ratios = book.covariance().to_numpy() / plain
    assert ratios[0, 0] > 4 and book.positions[0].flags == ("event",)
    assert ratios[0, 1] == pytest.approx(math.sqrt(ratios[0, 0]) if shared else 1, rel=0.05)


@pytest.mark.parametrize(
    ("days", "event_after", "counts"), [(1, 0, True), (1, 1, True), (1, 2, False), (3, 3, True)]
)
def test_a_market_that_is_still_open_has_the_events_of_the_books_days(days, event_after, counts):
    today = MARKET[1].bar(-1).day
    events = (Event(today + timedelta(days=event_after), "pre", "earnings", False),)
    plain, reporting = (
        portfolio_risk({"S0": 1, "S1": 1}, [still_open, MARKET[1]], days=days)
        for still_open in (MARKET[0][:-1], replace(MARKET[0][:-1], events=events))
    )
    first, second = plain.positions[0], reporting.positions[0]
    assert reporting.day == today + timedelta(days=1)
    assert ("event" in second.flags) == counts
    assert (second.return_volatility > 1.5 * first.return_volatility) == counts


def test_events_given_with_a_fit_count_beside_its_own(tmp_path):
    fit = intgarch.fit(replace(MARKET[0], events=(Event(date(2022, 1, 1), "pre"),)))
    (tmp_path / "fomc.csv").write_text("symbol,date,kind\n*,2022-03-01,fomc\n")
    book = portfolio_risk({"S0": 1}, [fit], events=tmp_path / "fomc.csv")
    assert book.flags == ("event",)
    assert book.return_volatility == pytest.approx(fit.forecast().return_volatility, rel=0.01)


def test_more_symbols_than_days_give_a_sound_answer(caplog):
    market = made_market(80, days=25)
    book = portfolio_risk({bars.symbol: 1 for bars in market}, market)
    assert book.return_volatility == pytest.approx(0.01 * math.sqrt(0.5), rel=0.3)
    assert np.linalg.eigvalsh(book.correlation()).min() > 0.05
    assert len(caplog.records) == 2 and "no fit yet for S0, S1" in caplog.text


def test_the_replay_of_a_day_is_what_was_asked_the_evening_before():
    shocks, exposures = np.random.default_rng(5).standard_t(4, (6, 300)), np.arange(-2.0, 4.0)
    asked = covariance_of(shocks[:, :-3], 1, np.ones(6), np.zeros(6))
    replayed = variances_by_day(shocks, np.tile(exposures[:, None], 3))[0]
    assert replayed == pytest.approx(exposures @ asked.matrix() @ exposures)
