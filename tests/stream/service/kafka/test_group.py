"""Instances as real processes, sharing a topic."""

import random
import re
import signal
from contextlib import ExitStack

from tests.support.kafka_broker import Tansu
from tests.support.kafka_desk import expected_bars, on, trade, whole_day
from tests.support.processes import intgarch, wait_for
from tests.support.service import ServiceProcess, exported, history, latest, write_config

PARTITIONS = 6
SYMBOLS = [f"S{number:02}" for number in range(18)]


def partitions_of(service):
    """What it last said it reads, or `None`."""
    said = re.findall(r"are now: (.*)\.", service.log)
    return re.findall(r"\d+", said[-1]) if said else None


def share_the_topic(*services):
    shares = [partitions_of(each) for each in services]
    numbers = sorted(int(number) for share in shares for number in share or ())
    return all(shares) and numbers == list(range(PARTITIONS))


def random_walks(days):
    """A tick an hour for each symbol, in order of time."""
    draw, prices, ticks = random.Random(7), dict.fromkeys(SYMBOLS, 100.0), []
    for hour in range(24 * days + 2):
        for symbol in SYMBOLS:
            prices[symbol] = round(prices[symbol] * (1 + draw.gauss(0, 0.002)), 4)
            ticks.append(trade(symbol, prices[symbol], 0, hour + draw.random() / 2))
    return ticks


def test_three_instances_with_one_killed_and_one_added_in_mid_day_lose_nothing(
    tmp_path, server, broker
):
    broker.create_topic(PARTITIONS)
    config = write_config(tmp_path, server.url, broker.feed())
    ticks = random_walks(days=6)

    def send(first_hour, last_hour):
        part = ticks[first_hour * len(SYMBOLS) : last_hour * len(SYMBOLS)]
        broker.send((SYMBOLS.index(each["symbol"]) % PARTITIONS, each) for each in part)

    def all_have_read(hours):
        wanted = [hours * len(SYMBOLS) // PARTITIONS] * PARTITIONS
        return wait_for(lambda: broker.committed(PARTITIONS) == wanted)

    with ExitStack() as running:
        a, b, c = (running.enter_context(ServiceProcess(config, name=name)) for name in "abc")
        wait_for(lambda: share_the_topic(a, b, c))
        send(0, 60)
        all_have_read(60)
        send(60, 64)
        b.kill()
        send(64, 84)
        all_have_read(84)
        assert share_the_topic(a, c)
        d = running.enter_context(ServiceProcess(config, name="d"))
        send(84, 88)
        wait_for(lambda: share_the_topic(a, c, d))
        send(88, 146)
        wait_for(
            lambda: all(latest(server.client, s).get("as_of") == "2026-03-15" for s in SYMBOLS)
        )
        assert [each.stop() for each in (a, c, d)] == [0, 0, 0]

    assert exported(server.url) == expected_bars(ticks[: 144 * len(SYMBOLS)])
    for symbol in SYMBOLS:
        said = [(m["day"], m["revision"], m["flags"]) for m in history(server.client, symbol)]
        assert said == [(f"2026-03-{day}", 0, []) for day in range(12, 17)]


def test_a_paused_owner_that_wakes_undoes_nothing(tmp_path, server, broker):
    broker.create_topic()
    config = write_config(tmp_path, server.url, broker.feed())
    ticks = [each for day in range(5) for each in whole_day("ABC", day)]
    with ServiceProcess(config, name="paused") as paused:
        broker.send(on(0, ticks[:10]))
        wait_for(lambda: latest(server.client, "ABC"))
        paused.process.send_signal(signal.SIGSTOP)
        with ServiceProcess(config, name="heir"):
            broker.send(on(0, ticks[10:14]))
            wait_for(lambda: latest(server.client, "ABC")["as_of"] == "2026-03-12")
            paused.process.send_signal(signal.SIGCONT)
            wait_for(lambda: "are now: none" in paused.log)
            broker.send(on(0, ticks[14:]))
            wait_for(lambda: latest(server.client, "ABC")["as_of"] == "2026-03-13")

    assert exported(server.url) == expected_bars(ticks[:16])
    assert [message["revision"] for message in history(server.client, "ABC")] == [0, 0, 0]


def test_a_refused_login_stops_the_service_with_the_remedy_and_no_password(tmp_path, server):
    login = {
        "security.protocol": "SASL_PLAINTEXT",
        "sasl.mechanism": "SCRAM-SHA-256",
        "sasl.username": "desk",
        "sasl.password": "correct-horse",
        # Not a secret to librdkafka, which prints it.
        "client.id": "correct-horse",
        "debug": "conf,security",
    }
    with Tansu("--authentication") as broker:
        config = write_config(tmp_path, server.url, broker.feed(login))
        log = intgarch("run", "--config", config, "--log-format", "json", code=1).stderr
    assert "desk has stopped" in log and "Check sasl.username, sasl.password" in log
    assert "client.id = ***" in log and "correct-horse" not in log
    assert all(line.startswith('{"time"') for line in log.splitlines())
