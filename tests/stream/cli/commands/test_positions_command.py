import re
from pathlib import Path

from tests.support.commands import Commands

BOOK = """Account,Symbol,Class,Currency,FX Rate To Base,Quantity,Price,Value
one,AAA,STK,USD,0.9,10,50,500
two,AAA,STK,USD,0.9,-2,50,-100
one,BBB,STK,EUR,1,4,0,0
one,CCC,STK,USD,0.9,3,10,
one,DDD,STK,USD,0.9,7,,
one,USD,Cash,USD,0.9,,,100
"""


async def printed(text, tmp_path, caplog, *options, code=0):
    (tmp_path / "book.csv").write_text(text)
    command = Commands(None, tmp_path, caplog)
    return await command("positions", tmp_path / "book.csv", *options, code=code)


async def test_lots_are_summed_in_the_accounts_currency(tmp_path, caplog):
    assert (await printed(BOOK, tmp_path, caplog)).out.splitlines() == [
        "symbol,kind,quantity,value,currency",
        "AAA,security,8,360,EUR",
        "BBB,security,4,0,EUR",
        "CCC,security,3,27,EUR",
        "DDD,security,7,,USD",
        "USD,cash,,90,EUR",
    ]


async def test_currencies_with_no_rate_stay_apart_and_read_back_the_same(tmp_path, caplog):
    first = await printed("symbol,ccy,value\nA,USD,5\nA,JPY,700\n", tmp_path, caplog)
    assert first.out.splitlines()[1:] == ["A,security,,5,USD", "A,security,,700,JPY"]
    assert (await printed(first.out, tmp_path, caplog)).out == first.out


async def test_a_doubtful_number_is_refused_until_its_mark_is_named(tmp_path, caplog):
    text = "symbol,value\nA,100.000\n"
    assert "Line 2 has '100.000'" in (await printed(text, tmp_path, caplog, code=2)).said
    assert (
        "A,security,,100000," in (await printed(text, tmp_path, caplog, "--decimal", "comma")).out
    )


async def test_the_manuals_example_prints_what_it_shows(tmp_path, caplog):
    page = (Path(__file__).parents[4] / "docs" / "positions.md").read_text(encoding="utf-8")
    book, shown, *_ = re.findall(r"```csv\n(.*?)```", page, re.DOTALL)
    assert (await printed(book, tmp_path, caplog)).out == shown
