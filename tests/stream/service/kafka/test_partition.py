"""When a partition's days close, with batches handed over as the consumer would."""

import asyncio
import contextlib
import json
from types import SimpleNamespace
from unittest import mock

from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.feeds.rules import rules_for
from intgarch_stream.feeds.venues.kafka import Kafka
from intgarch_stream.service.ingest.kafka.admission import Admission
from intgarch_stream.service.ingest.kafka.cursor import Batch
from intgarch_stream.service.ingest.kafka.partition import PartitionReader, partition_engine
from intgarch_stream.skips import Skips
from tests.support.kafka_desk import expected_bars, moment, on, trade, whole_day
from tests.support.processes import eventually
from tests.support.service import history, latest


async def test_an_idle_partition_follows_the_others_and_then_goes_stale(run, broker, server):
    broker.create_topic(2)
    thin = whole_day("THIN", 0) + whole_day("THIN", 1)
    busy = [each for day in range(4) for each in whole_day("BUSY", day)]
    broker.send(on(0, thin) + on(1, busy))
    async with run(broker.feed(silence="100ms"), clock=lambda: moment(9)) as one:
        await eventually(lambda: latest(server.client, "THIN").get("status") == "stale")
        assert await one.bars(5) == expected_bars(busy[:-4] + thin)
    said = [(message["day"], message["revision"]) for message in history(server.client, "THIN")]
    assert said == [("2026-03-12", 0), ("2026-03-13", 0)]


async def test_an_idle_partition_in_a_replay_closes_its_last_day_and_can_go_on_later(run, broker):
    broker.create_topic(2)
    slow = [each for day in range(4) for each in whole_day("SLOW", day)]
    broker.send(on(0, slow[:4]) + on(1, whole_day("FAST", 300)))
    async with run(broker.feed(silence="0s")) as one:
        assert await one.bars(1) == expected_bars(slow[:4])
        broker.send(on(0, slow[4:]))
        assert await one.bars(4) == expected_bars(slow)


async def test_on_the_wall_clock_a_backlog_is_read_before_its_days_close(run, broker, server):
    broker.create_topic()
    ticks = [each for day in range(4) for each in whole_day("ABC", day)]
    broker.send(on(0, [*ticks, trade("ABC", 101.5, 5, 1)]))
    now = moment(3, 23.5)
    async with run(broker.feed(clock="wall"), clock=lambda: now) as one:
        await one.has_saved(17)
        assert await one.bars(3) == expected_bars(ticks[:-4])
        now = moment(4, 0.01)
        assert await one.bars(4) == expected_bars(ticks)
        assert one.feed.skips.counts["future"] == 1
    assert [message["revision"] for message in history(server.client, "ABC")] == [0, 0, 0]


async def test_a_lagging_partition_has_no_day_closed_under_it():
    venue = Kafka(FeedConfig("kafka", url="127.0.0.1:1", topic="t", clock="wall", guard=False))
    admission = Admission("desk", (), 10, list)
    engine = partition_engine(rules_for(venue), Skips("desk"), lambda: moment(1, 1), admission)
    reader = PartitionReader("desk", venue, SimpleNamespace(engine=engine, position=None), ())
    frames = [json.dumps(each).encode() for each in whole_day("ABC", 0)]
    task = asyncio.create_task(reader.run(lambda: 0))

    # What was fetched before the day ended says nothing of what has come since.
    stale = reader.cursor
    stale.put(Batch(0, 2, False, frames[:2]))
    await eventually(lambda: reader.cursor is not stale)
    assert reader.cursor.offset == 2
    # The reader is already waiting for this batch, so its next call asks for the one after.
    with mock.patch.object(reader.cursor, "get", wraps=reader.cursor.get) as asks_for_more:
        reader.cursor.put(Batch(2, 4, False, frames[2:3]))
        await eventually(lambda: asks_for_more.called or engine.pending_symbols)
    assert engine.ticks == 3
    assert not engine.pending_symbols

    reader.cursor.put(Batch(3, 900, False, frames[3:]))
    await eventually(lambda: engine.pending_symbols)
    (closing,) = engine.pending("ABC").values()
    assert (closing.bar.low, closing.bar.high, closing.bar.close) == (99, 102, 101)
    task.cancel()
    with contextlib.suppress(asyncio.CancelledError):
        await task


async def test_other_work_runs_during_a_large_message_whose_offset_is_not_yet_passed():
    venue = Kafka(FeedConfig("kafka", url="127.0.0.1:1", topic="t", guard=False))
    admission = Admission("desk", (), 10, list)
    engine = partition_engine(rules_for(venue), Skips("desk"), lambda: moment(1, 1), admission)
    saved = SimpleNamespace(engine=engine, position=None)
    reader = PartitionReader("desk", venue, saved, ())
    task = asyncio.create_task(reader.run(lambda: 0))
    reader.cursor.put(Batch(7, 8, False, [json.dumps([trade("ABC", 100, 0, 1)] * 5000).encode()]))
    while not engine.ticks:
        await asyncio.sleep(0)
    assert (engine.ticks < 1000, saved.position) == (True, 7)
    await eventually(lambda: (engine.ticks, saved.position) == (5000, 8))
    task.cancel()
