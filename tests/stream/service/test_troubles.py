"""Each trouble of a running service is a problem while it lasts, and a healthy one has none."""

import asyncio
import json
import signal
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import date

import pytest

from intgarch.files import write_bars
from intgarch.units import DAY, MINUTE, SECOND, day_number
from intgarch_stream.chores import real_pause
from intgarch_stream.config.schema import Config, RedisConfig, RefitConfig, Seconds
from intgarch_stream.problems import Kind
from intgarch_stream.service import episodes, redis_monitor, symbol_checks
from intgarch_stream.service.ingest import feed_checks
from intgarch_stream.service.service import Service
from tests.support.exchanges import CoinbaseExchange
from tests.support.live_desk import history_before, store_history
from tests.support.loopback import Clock, Loopback
from tests.support.made_bars import made_bars
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer
from tests.support.service import latest
from tests.support.web import NOON, running_site

TODAY = date(2020, 1, 31)


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(episodes, "SETTLE_SECONDS", 0)
    for module in symbol_checks, feed_checks, redis_monitor:
        monkeypatch.setattr(module, "_ROUND_SECONDS", 0.05)
    monkeypatch.setattr(redis_monitor, "_ROUNDS_TO_ANSWER", 70)
    monkeypatch.setattr("intgarch_stream.service.problem_board._ROUND_SECONDS", 0.05)


def notices(server):
    found = (json.loads(fields[b"json"]) for _, fields in server.client.xrange("intgarch:notices"))
    return [(each["kind"], each["problem"]["kind"]) for each in found]


@asynccontextmanager
async def running(config, store, clock, **options):
    """The service, with its chores ten times as quick, and every problem that it ever raises."""

    async def pause(seconds, wake):
        await real_pause(seconds and max(seconds / 10, 0.02), wake)

    service, raised = Service(config, store, clock, pause=pause, **options), []
    service.context.problems.subscribe(lambda news: news.after and raised.append(news.after))
    task = asyncio.create_task(service.run())
    try:
        yield service, raised
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


async def test_a_venues_disconnect_shows_in_every_view_until_it_is_back(server, cli, monkeypatch):
    monkeypatch.setattr("intgarch_stream.web.metrics._STATS_CACHE_SECONDS", -1)
    metric = 'intgarch_problems{kind="feed_disconnected",severity="warning"} '
    async with running_site(server.url, "ABC") as site:
        assert (await site.problems(), f"{metric}0" in await site.get("/metrics")) == ({}, True)
        site.clock.now += 7 * MINUTE
        site.venue.refusals.extend([(503, {})] * 100)
        site.venue.cut()
        await eventually(
            lambda: notices(server) and b"desk" in server.client.get("intgarch:problems")
        )
        site.clock.now += 7 * MINUTE
        problem = (await site.problems())["feed_disconnected"]
        assert (problem["since"], problem["feed"]) == ("2020-01-31T12:07:00Z", "desk")
        assert f"{metric}1" in await site.get("/metrics")
        assert "feed_disconnected\twarning\tdesk: " in (await cli("doctor")).out
        site.venue.refusals.clear()
        await site.until_problems()
        await eventually(lambda: len(notices(server)) == 2)
    assert notices(server) == [("problem", "feed_disconnected"), ("resolved", "feed_disconnected")]


async def test_a_hung_redis_shows_in_the_api_before_its_request_times_out(tmp_path, monkeypatch):
    monkeypatch.setattr(redis_monitor, "_ROUNDS_TO_ANSWER", 7)
    with RedisServer(tmp_path) as server:
        async with running_site(server.url, "ABC") as site:
            server.process.send_signal(signal.SIGSTOP)
            try:
                problem = (await site.until_problems("redis_failing"))["redis_failing"]
                assert "does not answer" in problem["message"] and "Redis" in await site.reasons()
            finally:
                server.process.send_signal(signal.SIGCONT)
            await site.until_problems()


async def test_a_forecast_goes_stale_at_the_end_of_grace_and_is_mended_by_a_day(server):
    await store_history(server.url, TODAY, "ABC")
    async with running_site(server.url, "ABC") as site:
        site.end_day(seconds_past_grace=-1)
        await site.service.symbol_checks.check()
        assert await site.problems() == {}
        site.clock.now += SECOND
        problem = (await site.until_problems("forecast_stale"))["forecast_stale"]
        assert (problem["since"], problem["symbols"]) == ("2020-02-01T00:00:05Z", ["ABC"])
        await site.trade("ABC", 100, 101)
        site.end_day()
        await site.until_problems()


async def test_a_jump_is_in_doubt_until_a_command_settles_it(server, cli):
    bars, _ = history_before(TODAY)
    halved = {name: getattr(bars, name).copy() for name in ("low", "high", "close")}
    for prices in halved.values():
        prices[-1] = bars.close[-2] / 2 * prices[-1] / bars.close[-1]
    await cli.load(bars[:-1])
    await cli.load(replace(bars, **halved)[-1:])
    async with running_site(server.url, "ABC") as site:
        problem = (await site.until_problems("jump_in_doubt"))["jump_in_doubt"]
        assert "`intgarch split ABC DAY RATIO`" in problem["message"]
        await cli("split", "ABC", bars.day[-1], "2:1")
        await site.until_problems()


async def test_lost_bars_are_a_problem_across_a_restart_until_they_are_loaded(server, cli):
    await store_history(server.url, TODAY, "ABC")
    async with running_site(server.url, "ABC") as site:
        await eventually(lambda: site.service.context.writer.record("ABC"))
        server.client.flushall()
        await site.until_problems("history_lost")
    async with running_site(server.url, "ABC") as site:
        await eventually(lambda: site.service.context.problems.open(Kind.history_lost))
        await cli.load(history_before(TODAY)[0])
        await eventually(lambda: not site.service.context.problems.open())


async def test_a_corrupt_symbol_is_a_problem_until_it_is_mended_or_read_elsewhere(server):
    await store_history(server.url, TODAY, "ABC")
    sound = server.client.get(key := "intgarch:record:{ABC}")
    async with running_site(server.url, "ABC") as site:
        await eventually(lambda: site.service.context.writer.record("ABC"))
        server.client.set(key, "{")
        await site.until_problems("symbol_unwritable")
        await site.service.symbol_checks.check()
        server.client.set(key, sound)
        await site.until_problems()

        server.client.set(key, "{")
        await site.until_problems("symbol_unwritable")
        server.client.hincrby("intgarch:checkpoint:{desk}", "{epoch}", 1)
        await eventually(lambda: not site.service.feeds[0].engines)
        assert "symbol_unwritable" not in await site.problems()


async def test_many_refused_ticks_are_a_problem_while_they_come(server, monkeypatch):
    monkeypatch.setattr(feed_checks, "_ROUNDS_REMEMBERED", 15)
    async with running_site(server.url, "ABC") as site:
        await site.trade("ABC", 100, *[-1] * 11)
        problem = (await site.until_problems("ticks_refused"))["ticks_refused"]
        assert "not a positive number" in problem["message"]
        await site.until_problems()


async def test_a_corrupt_checkpoint_is_a_problem_for_an_hour(server):
    server.client.hset("intgarch:checkpoint:{desk}", "{header}", "{")
    async with running_site(server.url, "ABC") as site:
        assert "corrupt" in (await site.until_problems("ticks_lost"))["ticks_lost"]["message"]
        site.clock.now += 60 * MINUTE
        await site.until_problems()


async def test_a_leap_of_the_clock_is_a_problem_until_it_is_set_right(server, store):
    async with Loopback() as venue:
        config, clock = Config((venue.config("ABC"),), RedisConfig(server.url)), Clock(NOON)
        async with running(config, store, clock, steady=lambda: 0) as (service, _):
            await eventually(lambda: service.feeds[0].health.connected)
            clock.now += 400 * DAY
            assert [each.kind for each in await eventually(service.board.open)] == ["clock_leapt"]
            clock.now = NOON
            await eventually(lambda: not service.board.open())


async def test_a_feed_that_only_shares_anothers_name_is_a_problem(server, store):
    async with running_site(server.url, "ABC") as site:
        await site.trade("ABC", 100)
        await eventually(lambda: server.client.hexists("intgarch:checkpoint:{desk}", "ABC"))
        config = Config((site.venue.config("XYZ", name="desk"),), RedisConfig(server.url))
        async with running(config, store, site.clock):
            assert (
                "ABC"
                in (await site.until_problems("feed_name_taken"))["feed_name_taken"]["message"]
            )


@pytest.mark.parametrize("source", ["served files", "a feed's history", "a bare feed"])
async def test_a_healthy_first_start_has_no_problem(server, store, tmp_path, caplog, source):
    bars, book = made_bars(40), tmp_path / "book.csv"
    book.write_text("symbol,value\nABC,1000\nXYZ,500\n")
    files = [str(tmp_path / f"{symbol}.csv") for symbol in ("ABC", "XYZ")]
    clock = Clock((day_number(bars.bar(-1).day) + 1) * DAY + MINUTE)
    async with Loopback() as venue:
        feed = venue.config("ABC", "XYZ", history=tuple(files) if "history" in source else ())
        feeds, served = ((), files) if "served" in source else ((feed,), ())
        redis = RedisConfig(server.url, lease=Seconds(2))
        config = Config(feeds, redis, portfolios={"main": str(book)})
        for symbol in "ABC", "XYZ":
            with (tmp_path / f"{symbol}.csv").open("w") as file:
                write_bars([replace(bars, symbol=symbol)], file)
        async with running(config, store, clock, files=served) as (service, raised):
            (portfolio,) = service.portfolios
            await eventually(lambda: portfolio._computed_for)
            await service.symbol_checks.check()
    assert raised == [] and "spelling" not in caplog.text
    if "bare" not in source:
        assert latest(server.client, "ABC") and portfolio.published.risk.gross == 1500


async def test_skips_that_cost_days_or_symbols_are_problems(server):
    async with running_site(server.url, "ABC") as site:
        for reason in "overflow", "too_many_symbols", "outside_hours":
            site.service.feeds[0].skips.add(reason)
        await site.until_problems("days_lost", "too_many_symbols")


async def test_a_session_on_a_closed_day_is_a_problem(server):
    saturday_evening = NOON + DAY + 8 * 60 * MINUTE
    async with running_site(server.url, "ABC", now=saturday_evening, calendar="XNYS") as site:
        times = [saturday_evening - minutes * MINUTE for minutes in range(240, 0, -1)]
        await site.venue.send(
            [{"symbol": "ABC", "price": 100 + at % 7, "time": at} for at in times]
        )
        problem = (await site.until_problems("calendar_wrong"))["calendar_wrong"]
        assert "traded steadily on 2020-02-01" in problem["message"]


async def test_a_feed_that_has_closed_future_days_is_a_problem(server):
    async with running_site(server.url, "ABC", now=NOON + 9 * DAY) as site:
        site.end_day()
        await eventually(lambda: site.service.feeds[0].engines[0].closed_day)
        site.clock.now = NOON
        problem = (await site.until_problems("feed_in_future"))["feed_in_future"]
        assert "`intgarch rewind desk DAY`" in problem["message"]


async def test_a_silent_symbol_is_a_problem_until_its_first_tick(server):
    async with running_site(server.url, "ABC") as site:
        (venue := site.service.feeds[0].venue).first_tick_seconds = 0
        await site.until_problems("symbols_silent")
        venue.first_tick_seconds = 600
        await site.trade("ABC", 100)
        await site.until_problems()


async def test_candles_that_fail_or_are_impossible_are_problems_until_they_are_sound(server, store):
    def kinds():
        return [each.kind for each in service.board.open()]

    async def check_again(*expected):
        service.feeds[0].reload_history("ABC")
        await eventually(lambda: kinds() == list(expected))

    clock = Clock(NOON)
    async with CoinbaseExchange("ABC", clock=clock) as venue:
        venue.trades["ABC"] += [
            (NOON - days * DAY + at, 99 + at) for days in (2, 1) for at in (0, 1)
        ]
        config = Config((venue.config("ABC"),), refit=RefitConfig(window=60, min_days=30))
        async with running(config, store, clock) as (service, raised):
            await eventually(lambda: latest(server.client, "ABC"))
            assert raised == []
            venue.trades["ABC"].append((NOON - DAY + 2, -1))
            await check_again("candles_left_out")
            venue.trades["ABC"].pop()
            await check_again()
            listed, venue.listed = venue.listed, ()
            await check_again("candles_failing")
            venue.listed, clock.now = listed, NOON + 20 * SECOND
            await check_again()


@pytest.mark.usefixtures("files_are_finished")
async def test_what_a_reader_doubts_is_a_problem_but_what_it_repairs_is_not(
    server, store, cli, caplog
):
    def doubts():
        return [each.message for each in service.context.problems.open(Kind.file_in_doubt)]

    def write(*columns):
        rows = [",".join(map(str, (day, *prices[: len(columns)]))) for day, *prices in days]
        rows.insert(5, "2019-12-31" + "," * len(columns))
        file.write_text("\n".join([",".join(("date", *columns)), *rows, ""]))

    bars, file = made_bars(40), cli.folder / "ABC.csv"
    days = list(zip(bars.day, bars.low, bars.high, bars.close, strict=True))
    clock = Clock((day_number(bars.bar(-1).day) + 1) * DAY)
    service = Service(Config((), RedisConfig(server.url)), store, clock, files=[str(file)])
    write("low", "high")
    await service.files.update()
    assert len(doubts()) == 1 and "no close was found" in doubts()[0]
    write("low", "high", "close")
    await service.files.update()
    assert doubts() == [] and "skipped 1 row" in caplog.text

    days = days[:5] + days[5::2]
    write("low", "high", "close")
    await service.files.update()
    assert "does not fit the calendar" in doubts()[0]
    file.unlink()
    await service.files.update()
    assert doubts() == []


@pytest.mark.usefixtures("files_are_finished")
async def test_a_served_file_that_met_a_corrupt_symbol_is_stored_once_that_is_mended(
    server, store, cli
):
    bars = made_bars(40)
    clock, file = Clock((day_number(bars.bar(-1).day) + 1) * DAY), cli.saved(bars[:-1], "ABC.csv")
    service = Service(Config((), RedisConfig(server.url)), store, clock, files=[str(file)])
    await service.files.update()
    sound = server.client.set(key := "intgarch:record:{ABC}", "{", get=True)
    cli.saved(bars, "ABC.csv")
    await service.files.update()
    await service.symbol_checks.check()
    assert "symbol_unwritable" in [each.kind for each in service.board.open()]
    server.client.set(key, sound)
    await service.symbol_checks.check()
    await service.files.update()
    assert (service.board.open(), latest(server.client, "ABC")["as_of"]) == ([], str(bars.day[-1]))
