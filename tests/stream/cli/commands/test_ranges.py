import csv
import io
import json
import math
from dataclasses import replace

import numpy as np
import pytest

import intgarch
from intgarch_stream import Client
from tests.support.formats import FORMATS, fill
from tests.support.made_bars import made_bars
from tests.support.service import latest

BARS = made_bars(300)
FIT = intgarch.fit(BARS)


def first_row(done):
    return next(csv.DictReader(io.StringIO(done.out)))


async def answer(cli, *words):
    return json.loads((await cli("range", *words, "--json")).out)


async def test_redis_a_file_and_the_client_give_the_librarys_answer(cli, server):
    await cli.load(BARS)
    message, expected = latest(server.client, "ABC"), FIT.range(level=90, days=5, price=90)
    question = "--level", 90, "--days", 5, "--price", 90
    assert await answer(cli, "ABC", *question) == expected.to_dict()
    assert message["low_price"] == FIT.forecast().low_price
    stored = await answer(cli, "ABC", "--price", message["low_price"]["95"])
    assert (stored["high_price"], stored["touch"]) == (message["high_price"]["95"], 0.05)
    with Client(server.url) as client:
        assert client.range("ABC", level=90, days=5, price=90) == expected
        assert client.get("ABC").high_price == message["high_price"]
    lows = "\t".join(f"{price:.2f}" for price in message["low_price"].values())
    assert (await cli("get")).out.endswith(f"low above\tABC\t{lows}\n")
    published = first_row(await cli("get", "--format", "csv"))
    assert float(published["high_price_99"]) == message["high_price"]["99"]
    assert "for 2020-10-27, as Redis has no newer" in (await cli("range", "ABC")).said
    assert "no forecast for X" in (await cli("range", "X", code=2)).said

    cli.url = None
    assert await answer(cli, "ABC", "prices.csv", *question) == expected.to_dict()
    assert "touch" not in await answer(cli, "ABC", "prices.csv")
    table = (await cli("range", "ABC", "prices.csv", *question)).out
    assert f"low\t{expected.low_price:.2f}\t" in table and "\t10%\n" in table
    row = first_row(await cli("range", "ABC", "prices.csv", *question, "--format", "csv"))
    assert float(row["touch"]) == expected.touch
    fitted = first_row(await cli("fit", "prices.csv", "--format", "csv"))
    assert list(fitted.items())[-8:] == list(published.items())[-8:]


@pytest.mark.parametrize(("day", "shares"), [("2020-10-27", 4), ("2020-10-28", 1)])
async def test_prices_are_in_the_shares_that_trade_on_the_day_forecast(cli, server, day, shares):
    await cli.load(BARS)
    await cli("split", "ABC", day, "4:1")
    message, found = latest(server.client, "ABC"), await answer(cli, "ABC")
    assert (message["day"], message["bar"]["close"]) == ("2020-10-27", BARS.close[-1])
    assert found["close"] == BARS.close[-1] / shares
    for side in "low_price", "high_price":
        expected = getattr(FIT.forecast(), side)["95"] / shares
        assert [message[side]["95"], found[side]] == pytest.approx([expected] * 2)


@pytest.mark.parametrize("stored", ["1.json", "2.json"])
async def test_a_fit_that_a_release_stored_answers_with_the_typical_distances(cli, server, stored):
    fill(server.client, FORMATS / stored)
    message = latest(server.client, "ABC")
    expected = message["bar"]["close"] * math.exp(-1.19 * message["return_volatility"])
    assert (await answer(cli, "ABC", "--level", 80))["low_price"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("ABC", "prices.csv", "--price", 0), "price must be a number above 0"),
        (("ABC", "prices.csv", "--price", -1), "price must be a number above 0"),
        (("ABC", "prices.csv", "--level", 0.95), "from 50 to 99.9"),
        (("ABC", "no_close.csv"), "no close on 2020-10-26"),
        (("ABC", "prices.csv", "--to", "2020-01-01"), "needs two or more"),
        (("prices.csv",), "Name the symbol before the file"),
        (("ABC", "--to", "2020-01-01"), "for a price file"),
    ],
)
async def test_a_question_with_no_answer_is_refused_with_the_cause(bare_cli, words, said):
    bare_cli.saved(BARS)
    bare_cli.saved(replace(BARS, close=np.append(BARS.close[:-1], np.nan)), "no_close.csv")
    assert said in (await bare_cli("range", *words, code=2)).said
