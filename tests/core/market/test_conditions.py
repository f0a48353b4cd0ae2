import pytest

import intgarch
from intgarch.market.conditions import Sale, sale_from_letters, sale_from_numbers

# Alpaca's letter and Massive's number for each condition that keeps a trade out of the range.
INELIGIBLE = {
    "average price": ("W", 2),
    "cash sale": ("C", 7),
    "extended hours": ("T", 12),
    "extended hours, out of sequence": ("U", 13),
    "official close": ("M", 15),
    "official open": ("Q", 16),
    "next day": ("N", 20),
    "price variation": ("H", 21),
    "seller": ("R", 29),
    "odd lot": ("I", 37),
    "contingent": ("V", 52),
    "qualified contingent": ("7", 53),
}


@pytest.mark.parametrize(("letter", "number"), INELIGIBLE.values(), ids=INELIGIBLE)
def test_one_excluding_code_is_enough(letter, number):
    assert sale_from_letters(f"@F6{letter}", "C") is Sale.INELIGIBLE
    assert sale_from_numbers([14, 8, number]) is Sale.INELIGIBLE


def test_ordinary_codes_set_the_range_and_the_close():
    assert {sale_from_letters(code) for code in ["", *" @ADEFKLOXY5"]} == {Sale.REGULAR}
    assert {sale_from_numbers(codes) for codes in [[], [1], [14, 41], [17]]} == {Sale.REGULAR}


@pytest.mark.parametrize(("letter", "number"), [("G", 5), ("4", 10), ("P", 22), ("Z", 32)])
def test_trades_out_of_sequence_are_late(letter, number):
    assert sale_from_letters(letter) is sale_from_numbers([number]) is Sale.LATE


@pytest.mark.parametrize(
    ("letter", "number", "sale"),
    [("6", 8, Sale.CLOSING), ("6", 19, Sale.CLOSING), ("9", 38, Sale.CORRECTED_CLOSE)],
)
def test_the_auction_and_a_corrected_close(letter, number, sale):
    assert sale_from_letters(f"@{letter}X") is sale_from_numbers([number, 41]) is sale


def test_in_a_file_the_last_corrected_close_outranks_a_higher_auction(tmp_path):
    trades = [("10:00:00", 410, "@"), ("16:00:01", 412, "6"), ("16:10:00", 411.5, "9")]
    trades += [("17:15:00", 411, "9")]
    lines = [f"2026-03-10T{time}-04:00,{price},{code}" for time, price, code in trades]
    (tmp_path / "MSFT.csv").write_text("\n".join(["time,price,conditions", *lines]))
    bars = intgarch.read_bars(tmp_path / "MSFT.csv", calendar="XNYS")
    assert (bars.low[0], bars.high[0], bars.close[0]) == (410, 412, 411)


def test_b_is_a_bunched_trade_only_on_tape_c():
    assert sale_from_letters("B", "C") is Sale.REGULAR
    assert {sale_from_letters("B", tape) for tape in ("A", "B", None)} == {Sale.INELIGIBLE}
