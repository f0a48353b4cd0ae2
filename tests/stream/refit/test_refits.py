import asyncio
import signal

import pytest

import intgarch
from intgarch.errors import FitError
from intgarch.units import DAY, MINUTE
from intgarch_stream.chores import Chores
from intgarch_stream.config.schema import RefitConfig
from intgarch_stream.ledger import rows
from intgarch_stream.problems import Problems
from intgarch_stream.refit.pool import WorkerPool
from intgarch_stream.refit.refitter import Refitter, fit_in_this_process
from intgarch_stream.refit.schedule import RefitSchedule
from intgarch_stream.refit.worker import Job
from tests.support.ledger import Book
from tests.support.loopback import Clock
from tests.support.made_bars import made_bars
from tests.support.processes import eventually
from tests.support.service import history, latest

BARS = made_bars(400)


def job(bars=BARS):
    return Job("ABC", "24/7", rows.from_bars(bars, rows.Source.FILE).tobytes(), (1, 1, 1))


async def test_workers_fit_as_the_library_does_and_are_replaced_when_killed_or_hung():
    pool = WorkerPool(2)
    try:
        [fit], [failure, again] = await asyncio.gather(
            pool.fit([job()]), pool.fit([job(BARS[:3]), job()])
        )
        assert fit.params.beta == pytest.approx(intgarch.fit(BARS).params.beta)
        assert "bars" in failure and again == fit

        assert len(pool.processes) == 2
        for idle in list(pool.processes):
            idle.kill()
        assert await pool.fit([job()]) == [fit]

        [hung] = [each for each in pool.processes if each.returncode is None]
        hung.send_signal(signal.SIGSTOP)
        pool.time_limit = 0.05
        assert "no answer" in (await pool.fit([job()]))[0]
        assert hung.returncode == -signal.SIGKILL and hung not in pool.processes
    finally:
        await pool.close()


async def test_only_the_window_is_fitted(store):
    forecast = await Book(store, window=250).load(BARS)
    assert forecast.params == intgarch.fit(BARS[-250:]).params


async def test_a_fit_that_fails_leaves_the_good_one(store, server):
    good = await Book(store).load(BARS)
    with pytest.raises(FitError):
        await Book(store, window=30, min_days=30, order=(20, 20, 20)).refitter.refit("ABC")
    assert latest(server.client, "ABC")["params"]["k"] == good.params.k


async def test_a_stalled_refit_delays_no_close_and_cannot_replace_a_newer_fit(store):
    book, started, resume = Book(store), asyncio.Event(), asyncio.Event()
    await book.load(BARS[:300])

    async def stalling(jobs):
        started.set()
        await resume.wait()
        return await fit_in_this_process(jobs)

    stalled = asyncio.create_task(Refitter(book.writer, RefitConfig(), stalling).refit("ABC"))
    await started.wait()
    assert (await book.close(*BARS.bar(300)[:4])).reason == "close"
    await book.load(BARS)
    resume.set()
    assert await stalled is None
    assert book.writer.record("ABC").fit.last_day == BARS.bar(-1).day


async def test_the_first_fit_comes_with_enough_bars_and_the_next_on_schedule(store, server):
    book, clock = Book(store, lambda *seen: schedule.notice(*seen)), Clock(20_000 * DAY)
    schedule = RefitSchedule(book.refitter, lambda: ["ABC"], Chores(Problems()), clock)
    running = asyncio.create_task(schedule.run())
    await book.load(BARS[:249])
    await book.close(*BARS.bar(249)[:4])
    await eventually(lambda: latest(server.client, "ABC")["status"] == "ok")
    await book.close(*BARS.bar(250)[:4])
    clock.now += 15 * MINUTE
    await eventually(lambda: len(history(server.client, "ABC")) == 5)
    running.cancel()
    assert [(m["reason"], m["status"]) for m in history(server.client, "ABC")] == [
        ("load", "warming_up"),
        ("close", "warming_up"),
        ("refit", "ok"),
        ("close", "ok"),
        ("refit", "ok"),
    ]


async def test_a_batch_is_read_once_and_its_bad_symbols_stop_no_other(store, server):
    book = Book(store)
    await book.load(BARS)
    for kind in ("record", "bars"):
        server.client.copy(f"intgarch:{kind}:{{ABC}}", f"intgarch:{kind}:{{COPY}}")
    server.client.set("intgarch:record:{BAD}", "?")
    server.client.config_resetstat()
    outcomes = await book.refitter.refit_all(["BAD", "ABC", "NEW", "COPY"])
    assert "corrupt" in str(outcomes["BAD"]) and outcomes["NEW"] is None
    assert [latest(server.client, each)["reason"] for each in ("ABC", "COPY")] == ["refit"] * 2
    # Three records, and the bars of two.
    assert server.client.info("commandstats")["cmdstat_getrange"]["calls"] == 5
