"""One instance working through a backlog on Kafka, for sizing a deployment."""

import asyncio
import time

from confluent_kafka import Producer

from tests.benchmarks.rows import figure, rate
from tests.benchmarks.sender import DAY, MIDNIGHT, calls, names, trades, walks
from tests.support.kafka_broker import TOPIC, Tansu
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer
from tests.support.service import ServiceProcess, exported, write_config

SYMBOLS, PARTITIONS, TICKS = names(2000), 4, 2_000_000


async def measure(data, folder):
    prices = walks(SYMBOLS, TICKS)
    ticks = [*trades(SYMBOLS, prices), *((s, 100, MIDNIGHT + DAY + 60_000) for s in SYMBOLS)]
    with Tansu() as broker, RedisServer(folder) as server:
        broker.create_topic(PARTITIONS)
        room = {"queue.buffering.max.messages": len(ticks), "linger.ms": 100}
        producer = Producer({"bootstrap.servers": broker.url, **room})
        for number, (symbol, price, stamp) in enumerate(ticks):
            tick = f'{{"symbol":"{symbol}","price":{price},"time":{stamp}}}'
            producer.produce(TOPIC, tick, partition=number % PARTITIONS)
        assert producer.flush(120) == 0
        del producer
        feed = {"venue": "kafka", "url": broker.url, "topic": TOPIC}
        with ServiceProcess(write_config(folder, server.url, feed)) as running:
            await eventually(lambda: "partitions of" in running.log)
            start = time.perf_counter()
            await eventually(lambda: calls(server, "append") == len(SYMBOLS), 300)
            seconds = time.perf_counter() - start
            await asyncio.to_thread(running.stop)
        expected = {s: (p.min(), p.max()) for s, p in zip(SYMBOLS, prices.T, strict=True)}
        assert {bar[0]: bar[2:4] for bar in exported(server.url)} == expected
    yield figure("One instance on Kafka, guard on, 2,000 symbols", rate(TICKS)(seconds))
