import math
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pytest

import intgarch
from intgarch.market.bars import Bar
from intgarch.market.calendars import get_calendar
from intgarch_stream.ledger import edits
from intgarch_stream.ledger.transaction import Transaction
from tests.support.ledger import ALWAYS, Book
from tests.support.made_bars import made_bars
from tests.support.prices import sp500
from tests.support.service import history, latest


def march(day):
    return date(2026, 3, day)


@pytest.fixture
async def book(store):
    """With bars on 1 and 2 March."""
    book = Book(store)
    assert await book.close(march(1), 100, 104) is None
    await book.close(march(2), 101, 103)
    return book


async def test_the_second_bar_gives_the_message_of_the_contract(book, server):
    message = latest(server.client, "ABC")
    center, radius = math.log(101 * 103 / (100 * 104)) / 2, math.log(103 * 104 / (100 * 101)) / 2
    mu = radius / 1.76 * (1 - 0.038 * math.sqrt(2 / math.pi) - 0.485 * 1.76)
    h = mu + 0.038 * abs(center) + 0.485 * radius
    assert (
        message.items()
        >= {
            "schema": 1,
            "symbol": "ABC",
            "day": "2026-03-03",
            "as_of": "2026-03-02",
            "revision": 0,
            "reason": "close",
            "status": "warming_up",
            "flags": [],
            "days_per_year": 365,
        }.items()
    )
    assert message["bar"] == {"low": 101, "high": 103, "close": 103}
    assert message["interval_return"] == pytest.approx(
        {"low": math.log(101 / 104), "high": math.log(1.03)}
    )
    assert message["params"] == {
        "k": 1.76,
        "mu": pytest.approx(mu),
        "alpha": [0.038],
        "beta": [0.485],
        "gamma": [0],
    }
    assert message["h"] == pytest.approx(h)
    assert message["volatility_annualized"] == pytest.approx(h * math.sqrt(2.76 * 365))
    assert history(server.client, "ABC") == [message]
    assert server.client.smembers("intgarch:symbols") == {b"ABC"}


async def test_a_close_that_is_repeated_publishes_nothing(book):
    assert await book.close(march(2), 101, 103) is None


async def test_a_day_with_no_trade_is_stale_and_the_next_bar_spans_a_gap(book, server):
    before = latest(server.client, "ABC")
    stale = await book.close(march(3))
    assert (stale.day, stale.as_of, stale.status, stale.h) == (
        march(4),
        march(2),
        "stale",
        before["h"],
    )
    after = await book.close(march(4), 110, 112)
    center, radius = math.log(110 * 112 / (101 * 103)) / 2, math.log(112 * 103 / (110 * 101)) / 2
    assert after.flags == ("gap",)
    assert after.h == pytest.approx(
        after.params.mu + 0.038 * center / math.sqrt(2) + 0.485 * radius
    )


async def test_a_bar_that_comes_for_a_stale_day_revises_its_forecast(book):
    await book.close(march(3))
    late = await book.close(march(3), 100, 101, partial=True)
    assert (late.day, late.revision, late.reason, late.as_of) == (
        march(4),
        1,
        "correction",
        march(3),
    )


async def test_a_partial_day_steps_with_at_least_its_expected_radius(store):
    book = Book(store)
    before = await book.load(made_bars())
    last = (await book.bars()).full_bar(-1)
    low, high = last.close, last.close * 1.00001
    after = await book.close_next(low, high, partial=True)
    center, radius = (
        math.log(a / b) / 2
        for a, b in [(low * high, last.low * last.high), (high * last.high, low * last.low)]
    )
    [alpha], [beta], [gamma], expected = (
        after.params.alpha,
        after.params.beta,
        after.params.gamma,
        after.params.k * before.h,
    )
    assert radius < expected
    assert after.h == pytest.approx(
        after.params.mu + alpha * abs(center) + beta * expected + gamma * before.h
    )
    assert after.flags == ("partial_day",)


async def test_late_ticks_widen_a_bar_and_only_a_later_stamp_moves_its_close(book):
    await book.close(march(1), 99, 99, at=999, fragment=True)
    assert (await book.bars()).full_bar(0) == Bar(march(1), 99, 104, 104)
    revised = await book.close(march(1), 102, 102, at=1001, fragment=True)
    assert (await book.bars()).full_bar(0) == Bar(march(1), 99, 104, 102)
    assert (revised.day, revised.revision, revised.reason) == (march(3), 2, "correction")


async def test_an_official_candle_outranks_ticks_before_and_after_it(book):
    assert (await book.candles(Bar(march(2), 101.5, 102.5, 102))).revision == 1
    assert await book.close(march(2), 90, 110) is None
    assert (await book.bars()).full_bar(1) == Bar(march(2), 101.5, 102.5, 102)


async def test_a_candle_that_agrees_publishes_nothing_and_one_revised_days_later_does(book):
    assert await book.candles(Bar(march(1), 100, 104, 104), Bar(march(2), 101, 103, 103)) is None
    revised = await book.candles(Bar(march(1), 100, 105, 104))
    assert (revised.reason, revised.interval_return.low) == (
        "correction",
        pytest.approx(math.log(101 / 105)),
    )


async def test_a_fragment_can_make_a_bar_partial_and_a_new_day_from_one_is(book):
    assert (await book.close(march(1), partial=True, fragment=True)).flags == ("partial_day",)
    await book.close(date(2026, 2, 28), 100, 101, fragment=True)
    assert (await book.bars()).partial.tolist() == [True, True, False]


async def test_history_files_only_fill_gaps_while_a_deliberate_load_replaces(store):
    book, bars = Book(store), made_bars(5)
    await book.load(bars[1:])
    mended = bars.full_bar(2)._replace(high=bars.high[2] * 1.01)
    await book.close(*mended[:4])
    await book.candles(mended)
    await book.load(bars, overrule=False)
    assert (len(await book.bars()), (await book.bars()).full_bar(2)) == (5, mended)
    assert (await book.load(bars)).reason == "load"
    assert (await book.bars()).full_bar(2) == bars.full_bar(2)


async def test_replaying_part_of_a_day_leaves_its_whole_bar(book):
    def replay(*bar):
        return book.apply(partial(edits.replay_day, calendar=ALWAYS, bar=Bar(*bar)))

    assert await replay(march(2), 101.5, 102, 102) is None
    await book.close(march(3), 101, 102, partial=True)
    await replay(march(3), 100, 102, 100)
    assert (await book.bars()).full_bar(-1) == Bar(march(3), 100, 102, 100)


async def test_a_new_calendar_is_not_taken_on_in_silence(book, caplog):
    forecast = await book.apply(
        lambda transaction: transaction.use_calendar(get_calendar("weekdays"))
    )
    assert forecast.days_per_year == 252
    assert "moved from the calendar 24/7 to weekdays" in caplog.text


async def test_naming_the_exchange_is_no_problem_but_losing_it_is(book, caplog):
    for name in "weekdays", "XNYS", "weekdays":
        await book.apply(partial(Transaction.use_calendar, calendar=get_calendar(name)))
    assert "weekdays to XNYS" not in caplog.text and "XNYS to weekdays" in caplog.text


async def test_a_bar_without_a_close_is_flagged_and_published_as_null(store, server):
    bars = made_bars(5)
    await Book(store).load(replace(bars, close=bars.close * math.nan))
    message = latest(server.client, "ABC")
    assert (message["flags"], message["bar"]["close"]) == (["no_close"], None)


async def test_a_forecast_is_dated_and_annualized_by_its_calendar(store):
    bars = intgarch.to_bars(sp500(), calendar="XNYS")
    forecast = await Book(store).load(bars[bars.day <= date(2018, 8, 31)])
    assert (forecast.day, forecast.days_per_year, forecast.flags) == (date(2018, 9, 4), 252, ())


@pytest.mark.parametrize("order", [(1, 1, 1), (2, 2, 0)])
async def test_the_service_publishes_what_the_library_computes(store, order):
    bars = made_bars(800, volatility=np.resize([0.03] * 5 + [0.015] * 2, 800))
    book = Book(store, order=order)
    await book.load(bars[:-20])
    online = intgarch.fit(bars[:-20], order=order).online()
    for bar in map(bars.bar, range(-20, 0)):
        published = await book.close(*bar[:4])
        online.update(*bar[:4])
        computed = online.forecast()
        assert published.day == computed.day
        for name in ("volatility", "return_volatility", "return_volatility_over", "var", "es"):
            assert getattr(published, name) == pytest.approx(getattr(computed, name), rel=1e-12)


class TestScorecard:
    async def test_it_scores_the_forecasts_that_were_published(self, store, server):
        book, bars = Book(store), made_bars(400)
        await book.load(bars[:300])
        for bar in map(bars.bar, range(300, 400)):
            await book.close(*bar[:4])
        *earlier, last = history(server.client, "ABC")
        changes = [math.log(bars.close[at] / bars.close[at - 1]) for at in range(300, 400)]
        pairs = list(zip(earlier, changes, strict=True))
        losses = [
            math.log(m["return_volatility"] ** 2) + (r / m["return_volatility"]) ** 2
            for m, r in pairs
        ]
        assert last["scorecard"]["days"] == 100
        assert last["scorecard"]["qlike"] == pytest.approx(sum(losses) / 100)
        assert (
            last["scorecard"]["breach_rate_95"] == sum(-r > m["var"]["95"] for m, r in pairs) / 100
        )

    async def test_a_bad_close_that_is_corrected_leaves_no_breach_behind(self, book):
        assert (await book.close(march(3), 80, 103, 80)).scorecard.breach_rate_99 == 1
        card = (await book.candles(Bar(march(3), 101, 103, 102.5))).scorecard
        assert (card.days, card.breach_rate_99) == (1, 0)

    async def test_a_day_that_comes_by_load_is_scored_too(self, store):
        book, bars = Book(store), made_bars(12)
        assert (await book.load(bars[:10])).scorecard is None
        await book.load(bars[:11])
        assert (await book.load(bars)).scorecard.days == 2

    async def test_new_fits_and_corrected_bars_never_change_the_forecast_that_is_scored(
        self, store
    ):
        def qlike(bars):
            change = math.log(bars.close[300] / bars.close[299])
            return math.log(sent.return_volatility**2) + (change / sent.return_volatility) ** 2

        book, bars = Book(store), made_bars(301)
        sent = await book.load(replace(bars, high=bars.high * 1.03)[:300])
        assert (await book.load(bars)).scorecard.qlike == pytest.approx(qlike(bars))
        corrected = replace(bars, close=np.append(bars.close[:300], bars.low[300]))
        card = (await book.load(corrected)).scorecard
        assert (card.days, card.qlike) == (1, pytest.approx(qlike(corrected)))

    async def test_a_late_bar_is_scored_only_if_its_forecast_went_out(self, store):
        book, bars = Book(store), made_bars(13)
        await book.load(bars[:10])
        await book.close(bars.bar(10).day)
        await book.close(bars.bar(11).day)
        await book.close(bars.bar(12).day)
        assert (await book.load(bars[:11])).scorecard.days == 1
        # No forecast for the twelfth day was made from the eleventh's bar.
        assert (await book.load(bars[:12])).scorecard.days == 1
