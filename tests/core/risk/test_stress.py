"""Stress, shocks and groups, against sums by hand."""

import csv
import math
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np
import pytest

import intgarch
from intgarch import InputError, Positions, portfolio_risk
from intgarch.market.positions import Lot
from tests.support.made_books import bars_of, made_market, walk

# They span the Covid crash, and no other crisis.
A, B, C, EURO = (
    replace(bars, symbol=symbol)
    for bars, symbol in zip(
        made_market(4, 800, calendar="weekdays"), ("A", "B", "C", "EURUSD"), strict=True
    )
)
FITS = {bars.symbol: intgarch.fit(bars) for bars in (A, B, C, EURO)}


def close_on(bars, day):
    return bars.between(last=day).close[-1]


def covid(bars):
    return close_on(bars, "2020-03-23") / close_on(bars, "2020-02-19")


def test_real_crises_cost_what_the_files_own_closes_say(data):
    values, closes = {"SPY": 1e6, "TLT": -4e5, "XOM": 2.5e5}, {}
    paths = [data / "daily" / f"{symbol}.csv" for symbol in values]
    for path in paths:
        with path.open() as rows:
            closes[path.stem] = {
                row["Date"][:10]: float(row["Close"]) for row in csv.DictReader(rows)
            }

    def made(first, last):
        return sum(it * (closes[s][last] / closes[s][first] - 1) for s, it in values.items())

    stress = portfolio_risk(values, paths, stress=True).to_dict()["stress"]
    days = sorted(set.intersection(*map(set, closes.values())))
    worst = sorted((made(*pair), pair[1]) for pair in pairwise(days))[:5]
    assert stress["worst_days"] == [
        {"day": day, "pnl": pytest.approx(pnl, rel=1e-4), "covered": 1} for pnl, day in worst
    ]
    periods = {each["name"]: each for each in stress["periods"]}
    for name in "Financial crisis", "Covid crash", "Rate rises":
        each = periods[name]
        assert each["pnl"] == pytest.approx(made(each["from"], each["to"]), rel=1e-4)
    # The bond fund was launched in July 2002.
    assert periods["Dot-com bust"]["covered"] == pytest.approx(1.25 / 1.65)


def test_a_foreign_position_takes_the_rates_move_too_and_a_crisis_with_no_prices_is_left_out():
    lots = Lot("A", value=1000, currency="EUR"), Lot("B", "future", value=-500, currency="EUR")
    book = portfolio_risk(Positions.of_lots(lots, "USD"), FITS, stress=True)
    (period,) = book.stress.periods
    pnl = 1000 * (covid(A) * covid(EURO) - 1) - 500 * (covid(B) - 1) * covid(EURO)
    assert (period.name, period.pnl, period.covered) == ("Covid crash", pytest.approx(pnl), 1)


def test_a_young_symbol_moves_as_its_beta_to_an_older_one_and_covered_says_so():
    steps = 0.01 * walk(1, 800) * np.repeat([3, 1], 400 * 24)
    steps[130 * 24 : 140 * 24] -= 0.03 / 24  # Ten days of March 2020.
    old, twice = bars_of("OLD", steps), bars_of("NEW", 2 * steps + 0.002 * walk(2, 800))
    values = {"OLD": 1000, "NEW": 3000}
    whole, filled = (portfolio_risk(values, [old, it], stress=True) for it in (twice, twice[-300:]))
    (real,), (guessed,) = whole.stress.periods, filled.stress.periods
    assert (guessed.pnl, guessed.covered) == (pytest.approx(real.pnl, rel=0.1), 0.25)
    real, guessed = whole.stress.worst_days[0], filled.stress.worst_days[0]
    assert (guessed.day, guessed.covered) == (real.day, 0.25)
    assert guessed.pnl == pytest.approx(real.pnl, rel=0.05)


def test_neither_an_undeclared_split_nor_a_gap_in_the_prices_is_a_worst_day():
    before = np.where(A.day < np.datetime64("2021-03-01"), 4, 1)
    split = replace(A, low=A.low * before, high=A.high * before, close=A.close * before)
    gapped = split[(A.day < np.datetime64("2020-06-01")) | (A.day > np.datetime64("2020-12-01"))]
    for value in 1000, -1000:
        worst = portfolio_risk({"A": value}, [gapped], stress=True).stress.worst_days[0]
        assert -50 < worst.pnl < -20


def test_a_coins_weekend_counts_towards_monday_beside_a_stock():
    steps = 0.01 * walk(3, 400)
    steps[-24 * 6] = -0.2  # Sunday the 26th.
    coin = bars_of("COIN", steps)
    worst = portfolio_risk({"COIN": 1000, "A": 1}, [coin, A], stress=True).stress.worst_days[0]
    pnl = 1000 * (close_on(coin, "2021-12-27") / close_on(coin, "2021-12-24") - 1)
    assert (worst.day, worst.pnl) == (date(2021, 12, 27), pytest.approx(pnl, abs=0.1))


def test_a_shock_moves_the_others_by_their_regression_on_the_named():
    values = {"A": 1000, "B": -400, "C": 700}
    book = portfolio_risk(values, FITS, shock="a=-10%, B=+2%")
    matrix = book.covariance()
    betas = np.linalg.solve(matrix.loc[["A", "B"], ["A", "B"]], matrix.loc[["A", "B"], "C"])
    implied = betas @ [-0.1, 0.02]
    assert book.shock.moves == {"A": -0.1, "B": 0.02, "C": pytest.approx(implied)}
    assert book.shock.pnl == pytest.approx(-100 - 8 + 700 * implied)


def test_a_shock_may_name_what_the_book_does_not_hold_and_changes_no_other_figure():
    steps = 0.01 * walk(1, 600)
    market = bars_of("INDEX", steps), bars_of("TWICE", 2 * steps + 0.002 * walk(2, 600))
    book = portfolio_risk({"TWICE": 1000}, market, shock={"INDEX": -0.1})
    assert book.shock.pnl == pytest.approx(-200, rel=0.05)
    assert replace(book, shock=None) == portfolio_risk({"TWICE": 1000}, market)
    # No price falls below nothing.
    ruin = portfolio_risk({"TWICE": 1000}, market, shock="INDEX=-100%").shock
    assert (ruin.pnl, ruin.moves["TWICE"]) == (pytest.approx(-1000), -1)


def test_a_shock_may_name_a_position_by_its_own_name():
    book = portfolio_risk({"ESZ6": 1000}, FITS, aliases={"ESZ6": "A"}, shock="ESZ6=-5%")
    assert (book.shock.pnl, book.shock.moves) == (pytest.approx(-50), {"A": -0.05})


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ("A=-10", "its move in percent"),
        ("-10%", "its move in percent"),
        ("A=ten%", "its move in percent"),
        ("A=-120%", "that to A is -120%"),
        ({"A": math.nan}, "that to A is nan"),
        ({"A": "-1"}, "that to A is '-1'"),
        ("A=1%,a=2%", "in two ways"),
        ("Z=-10%", "names Z, for which there is no forecast"),
        (5, "A shock is text"),
    ],
)
def test_a_bad_shock_is_refused(shock, message):
    with pytest.raises(InputError, match=message):
        portfolio_risk({"A": 1}, FITS, shock=shock)


def test_groups_split_a_symbol_between_accounts_and_add_up_to_the_es(tmp_path):
    path = tmp_path / "book.csv"
    rows = "A,3000,one,Tech", "A,-1000,two,Tech", "B,2000,two,", "GONE,500,two,Oil"
    path.write_text("\n".join(["Symbol,Value,Account,GICS Sector", *rows]))
    book = portfolio_risk(path, FITS, by="account")
    a, b, _ = (each.contribution for each in book.positions)
    assert book.to_dict()["groups"] == {
        "one": {"gross": 3000, "net": 3000, "contribution": pytest.approx(1.5 * a)},
        "two": {"gross": 3000, "net": 1000, "contribution": pytest.approx(b - 0.5 * a)},
    }
    sectors = portfolio_risk(path, FITS, by="gics_sector").groups
    assert {name: each.gross for name, each in sectors.items()} == {"Tech": 2000, "": 2000}
    assert portfolio_risk(path, FITS, by="kind").groups["security"].contribution == pytest.approx(
        book.es_value
    )
    with pytest.raises(InputError, match=r"no column 'desk' .* Account, GICS Sector"):
        portfolio_risk(path, FITS, by="desk")


def test_only_what_was_asked_for_is_in_the_answer():
    assert not {"stress", "shock", "groups"} & portfolio_risk({"A": 1}, FITS).to_dict().keys()


def test_a_book_with_no_risk_has_nothing_to_lose():
    cash = Positions.of_lots([Lot("cash", "cash", value=100)], "USD")
    for held in cash, {"A": 0}:
        book = portfolio_risk(held, FITS, stress=True, shock="A=-10%", by="kind")
        assert (book.stress.worst_days, book.shock.pnl) == ((), 0)
