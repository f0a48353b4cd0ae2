"""What the store makes of limit days, crashes and breaks, and the evidence that it keeps."""

from dataclasses import replace
from datetime import timedelta
from functools import partial

import numpy as np
import pytest
from msgspec import structs

import intgarch
from intgarch.forecasting.calibration import WARM_UP
from intgarch.forecasting.state import run
from intgarch.market.splits import mark_real_jumps
from intgarch_stream.engine import Closing, Rules, RunningBar
from intgarch_stream.ledger.splits import declare_split
from tests.support.ledger import ALWAYS, Book
from tests.support.made_bars import continued, made_bars, rescaled

BARS = made_bars(300)
HALVED = continued(BARS, [(0.495, 0.505, 0.5)])
DAY = HALVED.bar(-1).day
REAL = intgarch.fit(mark_real_jumps(HALVED)).forecast()


@pytest.fixture
def book(store):
    return Book(store)


def all_of(bars):
    return [bars.full_bar(at) for at in range(len(bars))]


async def test_limit_days_are_stored_scored_and_stepped_as_the_library_steps_them(book):
    bars = continued(BARS, [(0.8,) * 3, (0.64,) * 3])
    await book.load(BARS)
    model = intgarch.fit(BARS).online()
    for at in 300, 301:
        message, expected = await book.close(*bars.bar(at)[:4]), model.update(*bars.bar(at)[:4])
        assert (message.status, message.as_of, message.flags) == ("ok", bars.day[at], ("no_range",))
        assert message.var == pytest.approx(expected.var)
    assert (message.scorecard.days, message.scorecard.breach_rate_99) == (2, 1)
    assert all_of(await book.bars()) == all_of(bars)


async def test_nothing_is_published_until_the_price_has_shown_a_move(book):
    days = BARS.day.tolist()
    assert [await book.close(day, 5, 5) for day in days[:3]] == [None] * 3
    message = await book.close(days[3], 5.1, 5.1)
    assert message.return_volatility == pytest.approx(0.02, rel=0.3)
    assert message.volatility == pytest.approx(0.02, rel=0.5)


async def test_a_files_evidence_outlasts_a_refit_and_a_load_without_it(book):
    await book.load(mark_real_jumps(HALVED))
    assert await book.load(HALVED) is None
    message = (await book.refitter.refit("ABC")).forecast
    assert (message.flags, message.var) == ((), pytest.approx(REAL.var))


async def test_a_jump_that_is_declared_real_enters_var_and_the_scorecard(book):
    await book.load(BARS)
    suspected = await book.close(*HALVED.bar(-1)[:4])
    assert (suspected.flags, suspected.scorecard) == (("suspected_split",), None)
    declare = partial(declare_split, day=DAY, ratio=1)
    real = await book.apply(declare)
    assert (real.flags, real.reason, real.scorecard.breach_rate_99) == ((), "correction", 1)
    assert real.var["99"] > 4 * suspected.var["99"]
    assert await book.apply(declare) is None

    split = await book.apply(partial(declare_split, day=DAY, ratio=2))
    assert (split.flags, split.scorecard.breach_rate_99) == ((), 0)


async def test_a_jump_in_a_market_with_no_splits_is_real_at_its_close(book):
    await book.load(BARS)
    closing = Closing(DAY, RunningBar(*HALVED.bar(-1)[:4], 1000, 0))
    outcomes = await book.writer.close_days(
        Rules(calendar=ALWAYS, has_splits=False), {"ABC": closing}
    )
    assert outcomes["ABC"].forecast.flags == ()
    assert (await book.refitter.refit("ABC")).forecast.var == pytest.approx(REAL.var)


async def test_so_is_a_jump_of_a_coin_on_any_venue(book):
    for at in -3, -2, -1:
        closing = Closing(HALVED.bar(at).day, RunningBar(*HALVED.bar(at)[:4], 1000, 0))
        closings = dict.fromkeys(["ABC", "BTC-USD"], closing)
        outcomes = await book.writer.close_days(Rules(calendar=ALWAYS), closings)
    assert [len(outcomes[symbol].forecast.flags) for symbol in closings] == [1, 0]


async def test_a_venue_that_lists_no_split_settles_a_jump_in_its_candles(book):
    await book.load(HALVED)
    assert (await book.candles(*all_of(HALVED[-5:]))).flags == ()


async def test_a_load_warns_of_a_suspected_split_and_says_what_became_of_var(book, caplog):
    await book.load(HALVED)
    assert f"split on {DAY} (2:1). return_volatility, VaR and ES leave" in caplog.text
    assert "`intgarch split ABC DAY RATIO`" in caplog.text


async def test_a_state_from_format_1_that_left_out_a_crash_is_made_again_at_the_next_close(book):
    crashed = continued(BARS, [(0.45, 0.55, 0.5), (0.49, 0.52, 0.5)])
    await book.load(crashed[:-1])

    def as_format_1(transaction):
        state, calm = transaction.record.state, run(BARS, transaction.record.calibration).memory
        memory = structs.replace(state.memory, returns=calm.returns, recent=None)
        transaction.update(state=structs.replace(state, memory=memory))

    await book.apply(as_format_1)
    await book.close(*crashed.bar(-1)[:4])
    record = book.writer.record("ABC")
    assert record.state == run(crashed, record.calibration)


OTHER = replace(rescaled(made_bars(10, seed=5), 16), day=BARS.day[-1] + 120 + np.arange(10))


@pytest.mark.parametrize("way", ["file", "candles", "ticks"])
async def test_after_a_break_the_old_fit_is_dropped_and_the_old_bars_are_kept(book, way):
    await book.load(BARS[:-1])
    await book.close(*BARS.bar(-1)[:4])
    if way == "ticks":
        message = [await book.close(*bar[:4]) for bar in all_of(OTHER)][-1]
    else:
        message = await (book.load(OTHER) if way == "file" else book.candles(*all_of(OTHER)))
    assert (message.status, message.flags) == ("warming_up", ("history_break",))
    assert book.writer.record("ABC").state.memory.returns.level == pytest.approx(
        run(OTHER, WARM_UP).memory.returns.level
    )
    assert (message.scorecard and message.scorecard.days) == (8 if way == "ticks" else None)
    assert (len(await book.bars()), await book.refitter.refit("ABC")) == (310, None)


async def test_a_break_is_warned_of_and_its_remedy_joins_the_history_again(book, caplog):
    await book.load(BARS)
    await book.load(OTHER)
    assert f"run `intgarch split ABC {OTHER.day[0]} 1:1`" in caplog.text
    declare = partial(declare_split, day=OTHER.bar(0).day - timedelta(1), ratio=1)
    message = (await book.refitter.apply_and_fit("ABC", declare)).forecast
    assert (message.status, book.writer.record("ABC").fit.days) == ("ok", 310)
