"""Live forecasts and alerts on Kafka."""

from tests.support.kafka_desk import on, trade
from tests.support.live_desk import alerts, live, of_a_crash, store_history
from tests.support.moments import TODAY
from tests.support.processes import eventually


async def test_each_partition_has_its_own_time_and_a_new_owner_repeats_no_alert(
    run, broker, server
):
    await store_history(server.url, TODAY, "ABC", "XYZ")
    broker.create_topic(partitions=2)
    broker.send(on(0, [trade("ABC", 100, 0, 0.1), trade("ABC", 89, 0, 12)]))
    broker.send(on(1, [trade("XYZ", 100, 0, 0.1), trade("XYZ", 100.5, 0, 3)]))
    async with run(broker.feed(guard=False)):
        await eventually(lambda: alerts(server.client) and live(server.client, "XYZ"))
    times = [live(server.client, symbol)["time"] for symbol in ("ABC", "XYZ")]
    assert times == [f"{TODAY}T12:00:00Z", f"{TODAY}T03:00:00Z"]

    broker.send(on(0, [trade("ABC", 88, 0, 13)]))
    async with run(broker.feed(guard=False)):
        await eventually(lambda: live(server.client, "ABC")["price"] == 88)
    assert alerts(server.client) == of_a_crash("ABC", TODAY)
