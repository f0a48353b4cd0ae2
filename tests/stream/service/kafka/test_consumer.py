"""One member of a group, polled by hand."""

from contextlib import closing

from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from intgarch_stream.config.loading import load_config
from intgarch_stream.feeds.venues.kafka import Kafka
from intgarch_stream.service.ingest.kafka.consumer import GroupConsumer
from intgarch_stream.service.ingest.kafka.cursor import Cursor
from tests.support.kafka_broker import TOPIC
from tests.support.kafka_desk import on
from tests.support.processes import wait_for
from tests.support.service import write_config


def test_the_clients_own_rewind_loses_and_repeats_nothing_but_a_second_is_a_loss(tmp_path, broker):
    broker.create_topic()
    broker.send(on(0, [b"a", b"b", b"c"]))
    (feed,) = load_config(write_config(tmp_path, "redis://127.0.0.1:1", broker.feed())).feeds
    cursor, batches = Cursor(2), []
    with closing(GroupConsumer("desk", TOPIC, Kafka(feed).client_settings())) as consumer:

        def read():
            batches.extend(batch for _, batch in consumer.poll({0: cursor}).batches)
            return b"".join(frame for batch in batches for frame in batch.frames)

        def rewind():
            """The client does this if a seek overtook its first look-up, which is hard to time."""
            consumer._client.seek(TopicPartition(TOPIC, 0, OFFSET_BEGINNING))

        wait_for(read)
        rewind()
        broker.send(on(0, [b"d"]))
        wait_for(lambda: b"d" in read())
        assert read() == b"cd" and not any(batch.follows_loss for batch in batches)

        rewind()
        wait_for(lambda: b"a" in read())
        assert [batch.start for batch in batches if batch.follows_loss] == [0]
