"""One instance, and what can go wrong around it."""

import asyncio
import logging
import signal

from intgarch_stream.feeds.connections.transports.base import MAX_FRAME_BYTES
from intgarch_stream.problems import Kind
from intgarch_stream.service.ingest.kafka import cursor
from intgarch_stream.store.leases.lease import Header, Lease
from intgarch_stream.web.health import feed_problem
from tests.support.kafka_broker import ForgetfulBroker
from tests.support.kafka_desk import expected_bars, on, trade, whole_day
from tests.support.processes import eventually
from tests.support.service import history


def days(count, symbol="ABC"):
    return [each for day in range(count) for each in whole_day(symbol, day)]


def partial_days(bars):
    return [(symbol, day) for symbol, day, *_, partial in bars if partial]


async def test_it_waits_for_its_topic_and_counts_what_it_cannot_read(run, broker):
    ticks = days(3)
    padded = {**trade("ABC", 103, 0, 7), "note": "x" * MAX_FRAME_BYTES}
    async with run(broker.feed()) as one:
        await eventually(lambda: "Create the topic" in (one.feed.health.last_error or ""))
        assert not one.feed.health.connected
        broker.create_topic()
        broker.send(on(0, [*ticks[:2], b"\xff{", None, b"[" * 100_000, padded, ticks[2:]]))
        assert await one.bars(2) == expected_bars(ticks[:8])
        assert one.feed.skips.counts["malformed"] == 4
        await eventually(lambda: (one.feed.role, one.feed.health.connected) == ("active", 1))
    assert broker.committed() == [7]


async def test_a_topic_with_no_readable_message_is_not_ready_until_a_tick_comes(run, broker):
    broker.create_topic()
    broker.send(on(0, [{"s": "ABC", "p": 5}] * 3))
    async with run(broker.feed()) as one:
        await eventually(lambda: "cannot read its frames" in (feed_problem(one.feed) or ""))
        broker.send(on(0, days(1)))
        await eventually(lambda: not feed_problem(one.feed))


async def test_a_partition_owns_only_the_listed_symbols_that_come_on_it(
    run, broker, server, tmp_path
):
    broker.create_topic(2)
    (tmp_path / "ABC.csv").write_text(
        "day,low,high,close\n2026-03-08,98,103,99\n2026-03-09,97,101,100"
    )
    broker.send(on(0, days(2)) + on(1, days(5, "XYZ") + days(5, "OTHER")))
    feed = broker.feed(symbols=["ABC", "XYZ", "ABSENT"], history=["ABC.csv"])
    async with run(feed) as one:
        bars = await one.bars(7)
        assert sorted(one.feed.symbols()) == ["ABC", "XYZ"]
        await eventually(lambda: one.feed.skips.counts["unknown_symbol"] == 20)
    assert bars[2:] == expected_bars(days(1) + days(4, "XYZ"))
    said = [(m["day"], m["reason"], m["revision"]) for m in history(server.client, "ABC")]
    assert said == [("2026-03-10", "load", 0), ("2026-03-11", "close", 0)]


async def test_with_redis_stalled_a_long_backlog_waits_and_offsets_stay_put(
    run, broker, server, monkeypatch
):
    # Limits so low that a few weeks stand for years.
    for module in ("engine.days", "service.ingest.kafka.partition"):
        monkeypatch.setattr(f"intgarch_stream.{module}.MAX_PENDING", 20)
    monkeypatch.setattr(cursor, "_MOST_WAITING_BYTES", 1000)
    broker.create_topic()
    ticks = days(90)
    broker.send(on(0, ticks[:2]))
    async with run(broker.feed()) as one:
        await eventually(lambda: broker.committed() == [2])
        server.client.config_set("maxmemory", 1)
        broker.send(on(0, ticks[2:120]))
        await eventually(lambda: one.feed.ticks > 16)
        broker.send(on(0, ticks[120:240]))
        await eventually(lambda: one.feed._readers[0].cursor.is_full)
        broker.send(on(0, ticks[240:]))
        await eventually(lambda: one.service.redis_monitor.error)
        assert one.feed.ticks < 40 and broker.committed() == [2]
        server.client.config_set("maxmemory", 0)
        assert await one.bars(89) == expected_bars(ticks[:-4])
        await one.has_saved(len(ticks))
        assert one.feed.ticks == len(ticks)


async def test_a_lease_taken_by_a_former_owner_is_taken_back(run, broker, caplog):
    broker.create_topic()
    ticks = days(3)
    broker.send(on(0, ticks[:6]))
    async with run(broker.feed()) as one:
        await one.has_saved(6)
        await Lease(one.service.context.store, "desk/ticks/0").seize()
        broker.send(on(0, ticks[6:]))
        assert await one.bars(2) == expected_bars(ticks[:8])
    assert "another instance has taken over" in caplog.text


async def test_without_its_checkpoint_it_goes_on_from_the_groups_offset_and_flags_that_day(
    run, broker, server
):
    broker.create_topic()
    early = [trade("ABC", 103, 0, 0.01), trade("XYZ", 103, 0, 0.01)]
    broker.send(on(0, early))
    async with run(broker.feed()) as one:
        await one.has_saved(2)
    server.client.delete("intgarch:checkpoint:{desk/ticks/0}")
    ticks = sorted(days(3) + days(3, "XYZ"), key=lambda each: each["time"])
    broker.send(on(0, ticks))
    async with run(broker.feed()) as one:
        bars = await one.bars(4)
        await one.has_saved(len(early + ticks))
        assert one.feed.ticks == len(ticks)
    assert partial_days(bars) == [("ABC", "2026-03-10"), ("XYZ", "2026-03-10")]


async def test_days_that_retention_cut_into_are_flagged(run):
    ticks = days(5)
    with ForgetfulBroker() as broker:
        feed = broker.feed({"group.protocol": "consumer"})
        del feed["client"]["session.timeout.ms"], feed["client"]["heartbeat.interval.ms"]
        broker.send(on(0, ticks[:6]))
        async with run(feed) as one:
            await one.has_saved(6)
        broker.send(on(0, ticks[6:10]))
        for _ in range(7):
            broker.send([(0, b" " * 2**20)])
        broker.send(on(0, ticks[10:]))
        async with run(feed) as one:
            bars = await one.bars(4)
            (problem,) = await eventually(lambda: one.feed.health.problems.open(Kind.ticks_lost))
    assert partial_days(bars) == [("ABC", "2026-03-11"), ("ABC", "2026-03-12")]
    assert "was at offset 6" in problem.message


async def test_a_broker_that_hangs_costs_nothing_and_one_that_is_emptied_is_noticed(
    run, broker, caplog
):
    caplog.set_level(logging.INFO)
    broker.create_topic()
    ticks = days(6)
    broker.send(on(0, ticks[:10]))
    async with run(broker.feed()) as one:
        health = one.feed.health
        await one.has_saved(10)
        await eventually(lambda: health.connected)
        broker.process.send_signal(signal.SIGSTOP)
        await eventually(lambda: not health.connected)
        broker.process.send_signal(signal.SIGCONT)
        broker.send(on(0, ticks[10:14]))
        assert await one.bars(3) == expected_bars(ticks[:12])
        await eventually(lambda: health.connected and health.reconnects)

        broker.kill()
        await eventually(lambda: not health.connected and "Check url" in health.last_error)
        broker.start().create_topic()
        broker.send(on(0, ticks[15:]))
        assert partial_days(await one.bars(5)) == [("ABC", "2026-03-13")]


async def test_a_symbol_that_has_gone_leaves_max_symbols_and_the_checkpoint(run, broker, server):
    broker.create_topic()
    broker.send(on(0, whole_day("GONE", 0) + days(3)))
    async with run(broker.feed(max_symbols=2)) as one:
        await one.bars(3)
        broker.send(on(0, whole_day("NEW", 3) + whole_day("NEW", 4)))
        assert expected_bars(whole_day("NEW", 3))[0] in await one.bars(5)
        assert one.feed.symbols() == ["ABC", "NEW"]
        assert not server.client.hexists("intgarch:checkpoint:{desk/ticks/0}", "GONE")


async def test_a_symbol_that_another_feed_has_on_another_calendar_is_refused(
    run, broker, server, store
):
    rival = Lease(store, "stocks")
    await rival.seize()
    header = Header(calendar="XNYS", open_day=None, closed_day=None, heard_until=0)
    await rival.save(header, {"MSFT": b"{}"}, whole=True, release=False)
    server.client.sadd("intgarch:feeds", "stocks")
    broker.create_topic()
    broker.send(on(0, sorted(days(3, "MSFT") + days(3), key=lambda each: each["time"])))
    async with run(broker.feed()) as one:
        while one.feed.ticks < 24:
            await rival.save(header, {}, whole=False, release=False)
            await asyncio.sleep(0.05)
        assert await one.bars(2) == expected_bars(days(2))
        assert one.feed.skips.counts["other_calendar"] == 12
