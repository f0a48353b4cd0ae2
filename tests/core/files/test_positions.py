import gzip

import pandas as pd
import polars as pl
import pytest

from intgarch import InputError, Positions, read_positions
from intgarch.files.positions import to_positions

BOOK = {"SPY": 100_000, "TLT": -1000}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "book.csv").write_text(text, encoding)
        return read_positions(tmp_path / "book.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "symbol,value\nSPY,100000\nTLT,-1000",
        'Ticker,Market Value\nSPY,"100,000"\nTLT,"(1,000)"\nTotal,"99,000"\n',
        'Ticker,Mkt Val (USD)\nSPY," $100,000.00 "\nTLT,"($1,000.00)"\n,"$99,000.00"\n',
        'symbol,notional\nSPY,100k\nTLT,"-$1,000"\nNet,99000\nGross,101000\n',
        "Symbol;Marktwert\nSPY;100.000,00 €\nTLT;1.000,00-\nSumme;99.000,00\n",
        "Symbol;Wert\nSPY;100.000\nTLT;-1.000\n",
        "symbol\texposure\nSPY\t100 000\nTLT\t−1'000\n",
        "symbol,value\nSPY,60000\nTLT,-1000\nSPY,40000\n",
        "symbol,side,value\nSPY,Long,100000\nTLT,SHORT,1000\n",
        "symbol,Type,value\nSPY,Long,100000\nTLT,Short,1000\nTotal,,99000\n",
        "symbol,value,Position\nSPY,100000,L\nTLT,1000,S\n",
        "symbol,value,Term,Type\nSPY,100000,Short,ETF\nTLT,-1000,Long,ETF\n",
        "symbol,sign,value,notional\nSPY,+,100000,100000\nTLT,-,-1000,1000\n",
        "symbol,detail,value\nSPY,SUMMARY,1e5\nSPY,LOT,6e4\nSPY,LOT,4e4\nTLT,SUMMARY,-1000\n",
        "symbol,value,book\nSPY,100000,long\nTLT,-1000,short\n",
        "symbol,value\nSPY,$100000\nLong Total,1\nTLT,-1000 USD\nNet Exposure,99000\n",
        "Name,Symbol,Qty,Price,Value\nS&P,SPY,200,500,100000\nBonds,TLT,-10,100,-1000\nTotal,,,,1\n",
        "Positions at 5 May\n\nsymbol,value\n# hedged\nSPY,100000\n\nsymbol,value\nTLT,-1000\n"
        "Cash & Cash Investments,512\nFor information only, and not for tax purposes in 2024\n",
        '{"symbol": "SPY", "value": 1e5}\n{"symbol": "ＴＬＴ", "value": -1000}\n',
    ],
)
def test_a_book_is_read_as_people_save_it(read, text):
    assert read(text) == Positions(BOOK)


def test_quantities_are_kept_apart_and_a_row_may_have_either(read):
    assert read("coin,units\nBTC,0.125\nETH,-2.500\n").quantities == {"BTC": 0.125, "ETH": -2.5}
    mixed = read("symbol,shares,value\nSPY,10,\nTLT,,-1000\nSPY,,5\n", "utf-16")
    assert mixed.value_of("SPY", price=500) == 5005
    assert mixed.value_of("TLT", price=90) == -1000


def test_a_ticker_that_looks_like_a_total_or_like_cash_is_a_position(read):
    found = read("symbol,value\nA,10\nB,20\nNET,25\nSUM,5\nCASH,7\n")
    assert found.values == {"A": 10, "B": 20, "NET": 25, "SUM": 5, "CASH": 7}


def test_contracts_are_multiplied_and_a_value_is_not(read):
    found = read("symbol,qty,multiplier,value\nES,-2,50,\nSPY,5,,\nCL,1,1000,70000\n")
    assert found == Positions({"CL": 70_000}, {"ES": -100, "SPY": 5})


def test_an_option_is_not_added_to_its_underlying(read):
    book = read("symbol,strike,quantity,multiplier\nSPY,,100,1\nSPY,500,-2,100\n")
    assert book.spelled_as(["SPY"]).quantities == {"SPY": 100, "SPY option": -200}


def test_a_row_that_may_be_a_name_is_not_left_out_in_silence(read, caplog):
    assert read("symbol,value\nSPY,1\nTLT US Equity,\n").values == {"SPY": 1}
    assert "Line 3, 'TLT US Equity', has no amount" in caplog.text


def test_an_amount_is_taken_for_money_and_says_so(read, caplog):
    assert read("symbol,Amount\nSPY,100000\nTLT,-1000\n") == Positions(BOOK)
    assert "'Amount' is read as money" in caplog.text


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("SPY,100\nTLT,50\n", "No line names its columns"),
        ("symbol,position\nSPY,100\n", "'position' could hold money or shares"),
        ("symbol,value,value\nSPY,1,2\n", "Both 'value' and 'value'"),
        ("symbol,Value ($000)\nSPY,100\n", "in thousands or millions"),
        ("symbol,value\n", "no positions"),
        ("symbol,value\nSPY,1\nTLT,100,000\n", "Line 3 does not have the header's 2 cells"),
        ("symbol,value\nSPY,1\nTLT,\n", "Line 3 has no amount for TLT"),
        ("name,symbol,value\nBig Bond Fund,TLT,n/a\n", "Line 2 has no amount for TLT"),
        ("symbol,value\nSPY,1\nTLT,lots\n", "Line 3 has the value 'lots'"),
        ("symbol,value\nSPY,1\nTLT,(-5)\n", "Line 3 has the value '(-5)'"),
        ("symbol,value\nSPY,1\nTLT,2\n,7\n", "Line 4 has no symbol"),
        ("symbol,value\nSPY,100.000\n", "Line 2 has '100.000', which could be 100000"),
        ("symbol;shares\nSPY;1,500\n", "Line 2 has '1,500', which could be 1500"),
        ("symbol;value\nA;1.5\nB;2.25\nC;3,5\n", "Line 4 has the value '3,5'"),
        ("symbol,qty,value\nSPY,-10,5000\n", "Line 2 has the value 5000 and the quantity -10"),
        ("symbol,side,value\nSPY,long,-5\n", "Line 2 has the side 'long'"),
        ("symbol,weight\nSPY,60%\nTLT,0.4\n", "Line 2 is a percentage and line 3 is not"),
        ("symbol,value\nA,100\nB,100\nNET,200\n", "Line 4 could be the symbol NET"),
        ("symbol,value\nA,1\nTLT US Equity,#N/A\n", "Line 3 has no amount for TLT"),
        ("symbol,value,book\nA,1,long\nB,2,short\n", "Line 3 has 'short' under 'book'"),
        ("symbol,value,Short?\nA,1,no\nB,2,yes\n", "Line 3 has 'yes' under 'Short?'"),
        ("symbol,sign,value\nA,+,1\nB,-,2\n", "Line 3 has '-' under 'sign'"),
        ("symbol,value,notional\nES,1200,500000\n", "Line 2 has the value 1200 and the exposure"),
        ("symbol,qty,multiplier\nES,1,x\n", "Line 2 has the multiplier 'x'"),
        ("date,symbol,value\n2024-05-01,A,5\n2024-05-02,A,6\n", "Line 3 and line 2 give A"),
        ("symbol,value\n=A1,5\n", "Line 2: The symbol '=A1'"),
    ],
)
def test_what_is_ambiguous_is_refused(read, text, said):
    with pytest.raises(InputError, match=r"book\.csv: ") as refusal:
        read(text)
    assert said in str(refusal.value)


def test_frames_mappings_text_and_other_containers_give_the_same(tmp_path):
    frame = pl.DataFrame({"Ticker": list(BOOK), "value": list(BOOK.values())})
    frame.write_parquet(tmp_path / "book.parquet")
    (tmp_path / "book.gz").write_bytes(gzip.compress(frame.write_csv().encode()))
    series = pd.Series(BOOK, name="value")
    files = tmp_path / "book.parquet", str(tmp_path / "book.gz")
    for source in BOOK, "SPY=1e5, TLT=-400,TLT=-600", frame, series, series.to_frame(), *files:
        assert to_positions(source) == Positions(BOOK)


@pytest.mark.parametrize(
    "source", ["SPY=100,000", "SPY=", "SPY=nan", {"SPY": "5"}, {"SPY": True}, {5: 5}, {}, [1]]
)
def test_bad_positions_are_an_input_error(source):
    with pytest.raises(InputError):
        to_positions(source)
