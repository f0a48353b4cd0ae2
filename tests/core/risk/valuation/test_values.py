"""Each kind of position, against the same risk typed in as plain amounts."""

from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import intgarch
from intgarch import InputError, Positions, portfolio_risk
from intgarch.market.positions import Lot
from intgarch.risk.valuation import to_holdings, value_book
from tests.support.made_bars import rescaled
from tests.support.made_books import made_market

A, B, EURO, YEN = (
    rescaled(replace(bars, symbol=symbol), last / bars.close[-1])
    for bars, symbol, last in zip(
        made_market(4, 300), ("A", "B", "EURUSD", "USDJPY"), (50, 80, 1.25, 125), strict=True
    )
)
FITS = {bars.symbol: intgarch.fit(bars) for bars in (A, B, EURO, YEN)}


def risk(*lots, prices="A B", account="USD", rates=None, **options):
    fits = [FITS[symbol] for symbol in prices.split()] if isinstance(prices, str) else prices
    return portfolio_risk(Positions.of_lots(lots, account, rates), fits, **options)


def assert_like(book, **amounts):
    plain = portfolio_risk(amounts, FITS)
    assert book.return_volatility * book.gross == pytest.approx(
        plain.return_volatility * plain.gross
    )
    assert sum(each.contribution for each in book.positions) == pytest.approx(book.es_value)
    assert (book.var_value, book.es_value) == pytest.approx((plain.var_value, plain.es_value))


def test_futures_bonds_and_deltas_count_as_what_they_move_with():
    book = risk(
        Lot("A", quantity=200),
        Lot("AZ6", "future", quantity=-2, multiplier=10),
        Lot("A put", "option", 3, 100, value=700, underlying="a", delta=-0.4),
        Lot("T 4 2034", "bond", 50_000, 0.01, names=("US0000000001",)),
        Lot("A", "cash", value=9000),
        aliases={"az6": "A", "US0000000001": "b"},
    )
    assert [(it.symbol, it.kind, it.priced_as, it.value) for it in book.positions] == [
        ("A", "security", "A", pytest.approx(10_000)),
        ("AZ6", "future", "A", pytest.approx(-1000)),
        ("A put", "option", "A", pytest.approx(-6000)),
        ("T 4 2034", "bond", "B", pytest.approx(40_000)),
        ("A", "cash", None, 9000),
    ]
    assert (book.gross, book.net, book.cash_value) == pytest.approx((57_000, 43_000, 9000))
    assert (book.flags, book.covered, book.currency) == (("delta_only",), 1, "USD")
    assert_like(book, A=3000, B=40_000)


@pytest.mark.parametrize(
    ("lot", "covered", "said"),
    [
        (Lot("B", "option", 2, 100, value=250, underlying="B"), 0.8, "its delta"),
        (Lot("B put", "option", 2, 100, price=1.25, underlying="X", delta=-0.5), 0.8, "its delta"),
        (Lot("B put", "option", 2, 100, underlying="B"), None, "its delta"),
        (Lot("B", "future", 2, None), None, "leave out B"),
        (Lot("B", value=3e6, currency="JPY", is_local=True), None, "no rate of exchange for B"),
        (Lot("X", quantity=-10, price=100), 0.5, "leave out X"),
        (Lot("B", "future", value=1000, price=5600), 0.5, "leave out B"),
        (Lot("B", "bond", value=1000, price=40), 0.5, "leave out B"),
        (Lot("X", quantity=0), 1, "leave out X"),
    ],
)
def test_what_cannot_be_valued_is_missing_and_says_why(lot, covered, said):
    book = risk(Lot("A", value=1000), lot)
    assert "missing" in book.positions[1].flags and said in " ".join(book.warnings)
    assert (book.gross, book.covered) == (1000, covered)
    assert_like(book, A=1000)


def test_prices_that_ended_weeks_ago_hedge_nothing():
    lots = Lot("A", value=1000), Lot("B", value=-1000)
    assert risk(*lots, prices=[FITS["A"], B[:-14]]).flags == ("stale",)
    book = risk(*lots, prices=[FITS["A"], B[:-15]])
    assert (book.positions[1].flags, book.covered) == (("missing", "ended"), 0.5)
    assert_like(book, A=1000)


@pytest.mark.parametrize(
    "name", ["EURUSD", "EUR-USD", "eur/usd", "EURUSD=X", "C:EURUSD", "EURUSD_D1", "6E"]
)
def test_a_currencys_risk_comes_from_its_series_under_any_usual_name(name):
    lot = Lot("A", value=800, currency="EUR", is_local=True)
    book = risk(lot, prices={"A": FITS["A"], name: FITS["EURUSD"]}, aliases={"EURUSD": "6E"})
    assert (book.gross, book.flags) == (pytest.approx(1000), ())
    assert (book.currency, book.positions[0].currency) == ("USD", "EUR")
    assert_like(book, A=1000, EURUSD=1000)


def test_a_rate_may_be_inverse_or_crossed():
    shares, everything = Lot("A", quantity=2500, currency="JPY"), "A EURUSD USDJPY"
    assert_like(risk(shares, prices=everything), A=1000, USDJPY=-1000)
    assert_like(risk(shares, prices=everything, currency="eur"), A=800, USDJPY=-800, EURUSD=-800)


def test_only_money_that_is_paid_bears_a_currencys_risk():
    book = risk(
        Lot("A", "future", value=5000, currency="EUR"),
        Lot("B call", "option", 1, 100, value=300, currency="EUR", underlying="B", delta=0.5),
        Lot("EUR", "cash", value=700, currency="EUR"),
        prices="A B EURUSD",
    )
    assert_like(book, A=5000, B=5000, EURUSD=1000)
    assert (book.gross, book.cash_value) == (pytest.approx(10_000), 700)


@pytest.mark.parametrize("prices", [[FITS["A"]], [FITS["A"], EURO[:-30]]])
def test_with_only_the_files_rate_the_value_is_converted_and_flagged(prices):
    book = risk(Lot("A", quantity=10, currency="EUR"), rates={"EUR": 1.1}, prices=prices)
    assert book.flags == ("no_currency_risk",)
    assert_like(book, A=550)


def test_another_currency_than_the_accounts_undoes_the_files_conversion():
    lots = Lot("A", value=900, currency="USD"), Lot("B", value=800)
    options = {"account": "EUR", "rates": {"USD": 0.9}, "currency": "USD"}
    assert_like(risk(*lots, prices="A B EURUSD", **options), A=1000, B=1000, EURUSD=1000)
    assert_like(risk(*lots, **options), A=1000, B=800 / 0.9)


def test_yen_are_never_added_to_dollars():
    lots = [
        Lot(symbol, value=1e5, currency=currency, is_local=True)
        for symbol, currency in (("A", "USD"), ("B", "JPY"))
    ]
    with pytest.raises(InputError, match=r"several currencies \(JPY, USD\).*--currency"):
        risk(*lots, account=None)
    assert_like(risk(*lots, account=None, currency="USD"), A=1e5)
    with pytest.raises(InputError, match="no rate of exchange for A, B"):
        risk(*lots, account=None, currency="CHF")


def test_cash_never_makes_a_book_incomplete():
    euros = Lot("EUR", "cash", value=800, currency="EUR", is_local=True)
    book = risk(Lot("A", value=1000), euros)
    assert (book.flags, book.covered, book.cash_value) == (("no_rate",), 1, 0)
    assert_like(risk(euros, prices="EURUSD"), EURUSD=1000)
    alone = risk(Lot("USD", "cash", value=5))
    assert (alone.gross, alone.var_value, alone.cash_value, alone.flags) == (0, 0, 5, ())


def test_closes_in_pence_are_seen_and_other_prices_are_flagged():
    pence = risk(Lot("A", quantity=1000, price=0.51, currency="GBP"), account="GBP")
    assert (pence.gross, pence.flags) == (pytest.approx(500), ())
    assert risk(Lot("A", quantity=10, price=200)).flags == ("other_price",)


def test_a_backtest_values_the_book_in_the_same_way():
    lots = Lot("X", quantity=16, currency="EUR"), Lot("USD", "cash", value=5), Lot("Y", value=0)
    held = Positions.of_lots(lots, "USD")
    found = intgarch.backtest_portfolio(held, [A, EURO], aliases={"X": "A"}).forecasts
    plain = intgarch.backtest_portfolio({"A": 1, "EURUSD": 1}, [A, EURO]).forecasts
    assert found.return_volatility == pytest.approx(2 * plain.return_volatility)
    with pytest.raises(InputError, match="no rate of exchange for X"):
        intgarch.backtest_portfolio(held, [A], aliases={"X": "A"})


RATES = {"USD": 1, "EUR": 1.25, "JPY": 0.008}
cuts = st.lists(
    st.tuples(
        st.sampled_from("AB"),
        st.integers(-(10**6), 10**6),
        st.sampled_from(["value", "quantity", "local"]),
        st.sampled_from(list(RATES)),
    ),
    max_size=8,
)


@settings(max_examples=25, derandomize=True)
@given(cuts, st.randoms(use_true_random=False))
def test_cutting_a_book_into_lots_accounts_or_currencies_never_changes_its_risk(cuts, random):
    rest, lots = {"A": 700_000, "B": -400_000}, []
    for symbol, money, form, currency in cuts:
        rest[symbol] -= money
        local, account = money / RATES[currency], {"Account": random.choice("123")}
        amount = {
            "value": {"value": money},
            "quantity": {"quantity": local / FITS[symbol].bars.close[-1]},
            "local": {"value": local, "is_local": True},
        }[form]
        lots.append(Lot(symbol.lower(), currency=currency, columns=account, **amount))
    lots += [Lot(symbol, value=money) for symbol, money in rest.items()]
    random.shuffle(lots)
    book = risk(*lots, rates={"EUR": 1.25, "JPY": 0.008})
    assert (book.gross, book.net, len(book.positions)) == pytest.approx((1.1e6, 3e5, 2))
    assert_like(book, A=700_000, B=-400_000)


@pytest.mark.parametrize(
    ("row", "aliases", "flags"),
    [
        ("US,USD,", None, set()),
        ("GB,,", None, {"missing", "other_listing"}),
        (",GBP,50", None, {"missing", "other_listing"}),
        (",GBP,", None, {"other_listing"}),
        ("GB,,", {"IBM": "IBM"}, set()),
    ],
)
def test_a_foreign_ticker_does_not_quietly_take_american_prices(
    data, tmp_path, row, aliases, flags
):
    file, currency = tmp_path / "book.csv", row.split(",")[1]
    file.write_text(f"symbol,value,country,currency,price\nIBM,50,{row}\nFT,50,GB,{currency},\n")
    prices = {
        symbol: intgarch.read_bars(data / "daily" / name)
        for symbol, name in (("IBM", "IBM.csv"), ("FT", "FTSE100_stooq.csv"))
    }
    book = value_book(to_holdings(file, aliases=aliases), prices, ended_after=timedelta.max)
    assert [set(each.flags) for each in book.positions] == [flags, set()]


def test_a_doubt_about_the_file_flags_the_figures():
    held = Positions.of_lots([Lot("A", value=100)], doubts=["A table is left out."])
    assert portfolio_risk(held, FITS).flags == ("file_in_doubt",)


def test_a_future_keeps_its_own_price_when_a_fund_stands_for_it():
    book = risk(Lot("AZ6", "future", -1, 50, price=500), aliases={"AZ6": "A"})
    assert (book.net, book.flags) == (-25_000, ())


@pytest.mark.parametrize(
    ("rate", "points", "currency", "dollars"), [(EURO, 1e5, "EUR", 1250), (YEN, 1e3, "JPY", 8)]
)
def test_a_rate_in_points_converts_as_the_rate_does(rate, points, currency, dollars):
    lot = Lot("A", value=1000, currency=currency, is_local=True)
    assert risk(lot, prices=[FITS["A"], rescaled(rate, points)]).net == pytest.approx(dollars)
