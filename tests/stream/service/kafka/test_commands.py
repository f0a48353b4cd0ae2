"""`doctor` and `rewind` on a Kafka feed, whose checkpoints are its partitions'."""

from tests.support.kafka_desk import expected_bars, on, trade, whole_day
from tests.support.processes import eventually
from tests.support.service import latest


async def test_a_partition_is_rewound_and_reads_on_from_its_offset(run, broker, cli, server):
    broker.create_topic()
    real = [*whole_day("ABC", 0), *whole_day("ABC", 1), *whole_day("ABC", 2)]
    broker.send(on(0, [*real[:10], *whole_day("ABC", 8), trade("ABC", 100, 9, 1)]))
    async with run(broker.feed()) as one:
        await eventually(lambda: latest(server.client, "ABC").get("day") == "2026-03-19")
        assert "has 1 partitions" in (await cli("doctor")).out
        await cli("rewind", one.feed.name, "2026-03-12")
        assert latest(server.client, "ABC")["day"] == "2026-03-12"
        broker.send(on(0, [*real[10:], trade("ABC", 100, 3, 1)]))
        *whole, reopened = expected_bars(real)
        assert await one.bars(3) == [*whole, (*reopened[:-1], True)]
