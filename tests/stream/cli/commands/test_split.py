"""`split`, for a day that is still to come."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from intgarch import Positions
from intgarch.risk.question import Question
from intgarch.risk.valuation import Holdings
from intgarch_stream.store.risk import risk_of_portfolio
from tests.support.commands import dump, rows_of
from tests.support.ledger import Book
from tests.support.made_bars import made_bars, rescaled
from tests.support.service import latest

_MADE = made_bars(40)
_IN_CENTS = {name: getattr(_MADE, name).round(2) for name in ("low", "high", "close")}
_LAST_DAY = np.datetime64(datetime.now(UTC).date()) + 2
BARS = replace(_MADE, day=_MADE.day + (_LAST_DAY - _MADE.day[-1]), **_IN_CENTS)


def prices(bar):
    return {"low": bar.low, "high": bar.high, "close": bar.close}


@pytest.mark.parametrize(("written", "ratio"), [("3:1", 3), ("21:20", 1.05), ("1:7", 1 / 7)])
async def test_it_changes_no_price_until_its_day(cli, server, store, written, ratio):
    await Book(store).load(BARS[:-2])
    await cli("split", "ABC", BARS.day[-1], written)
    assert latest(server.client, "ABC")["bar"] == prices(BARS.bar(-3))
    await Book(store).close(*BARS.bar(-2)[:4])
    assert latest(server.client, "ABC")["bar"] == prices(BARS.bar(-2))
    assert await cli.bars() == rows_of(BARS[:-1])
    one_share = Holdings(Positions({}, quantities={"ABC": 1}))
    book = await risk_of_portfolio(store, one_share, Question(99, 1), 0)
    assert book.gross == BARS.close[-2]

    in_new_shares = rescaled(BARS, 1 / ratio)
    await Book(store).close(*in_new_shares.bar(-1)[:4])
    message = latest(server.client, "ABC")
    assert (message["bar"], message["flags"]) == (prices(in_new_shares.bar(-1)), [])
    assert np.allclose([row[3] for row in await cli.bars()], in_new_shares.close, rtol=1e-12)


async def test_one_over_a_year_ahead_is_refused(cli, server):
    await cli.load(_MADE)
    today, before = datetime.now(UTC).date(), dump(server.client)
    for ratio in "2:1", "1:1":
        done = await cli("split", "ABC", today + timedelta(days=370), ratio, code=2)
        assert "over a year ahead" in done.said
    assert dump(server.client) == before
    await cli("split", "ABC", today + timedelta(days=360), "2:1")
