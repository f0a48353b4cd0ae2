"""`intgarch run` as a real process: years of prices, the real clock, signals and standbys."""

import asyncio
import json
import signal
from datetime import UTC, datetime, timedelta

import pytest
import redis

from intgarch.files import write_bars
from tests.support.loopback import Loopback
from tests.support.made_bars import made_bars
from tests.support.prices import made_ticks
from tests.support.processes import eventually, free_port, intgarch
from tests.support.reference import group_by_day, reference_volatility
from tests.support.service import ServiceProcess, exported, history, latest, write_config

HOUR = 3_600_000
MONDAY = 1_772_409_600_000  # 2026-03-02


def tick(price, hour):
    return {"symbol": "ABC", "price": price, "time": MONDAY + int(hour * HOUR)}


def feed(desk, **keys):
    return {
        "name": "desk",
        "venue": "generic",
        "url": desk.url,
        "symbols": ["ABC"],
        "clock": "event",
        "guard": False,
    } | keys


def checkpointed(client, price):
    return f",{price}.0,".encode() in (client.hget("intgarch:checkpoint:{desk}", "ABC") or b"")


@pytest.fixture
async def desk():
    async with Loopback() as desk:
        yield desk


async def test_three_years_of_prices_give_the_right_bars_and_each_close_once(
    desk, server, tmp_path
):
    ticks = made_ticks(days=1095, per_day=96)
    expected = group_by_day(ticks)
    subscriber = server.client.pubsub(ignore_subscribe_messages=True)
    subscriber.subscribe("intgarch:forecast:{ABC}")
    with ServiceProcess(write_config(tmp_path, server.url, feed(desk))):
        await eventually(lambda: desk.peers)
        for start in range(0, len(ticks), 5000):
            part = (
                f'{{"symbol":"ABC","price":{p},"time":{t}}}' for t, p in ticks[start : start + 5000]
            )
            await desk.send(f"[{','.join(part)}]")
        await desk.send({"symbol": "ABC", "price": ticks[-1][1], "time": "2020-01-01T00:01:00Z"})
        await eventually(
            lambda: (
                latest(server.client, "ABC").items()
                >= {"day": "2020-01-01", "status": "ok"}.items()
            )
        )

    bars = exported(server.url)
    assert {day: (low, high, close) for _, day, low, high, close, _ in bars} == expected
    heard = [
        json.loads(each["data"]) for each in (subscriber.get_message() for _ in range(1200)) if each
    ]
    assert [m["as_of"] for m in heard if m["reason"] == "close"] == list(expected)[1:]
    reference = reference_volatility([bar[2:4] for bar in bars], heard[-1]["params"])
    assert heard[-1]["volatility"] == pytest.approx(reference, rel=1e-9)


async def test_on_the_real_clock_a_day_closes_with_no_later_tick(desk, server, tmp_path):
    end = (datetime.now(UTC) + timedelta(seconds=8)).replace(microsecond=0)
    today = (end - timedelta(seconds=1)).date()
    (tmp_path / "ABC.csv").write_text(f"date,low,high,close\n{today - timedelta(days=1)},9,11,10\n")
    calendar = {"day_starts": f"{end:%H:%M:%S}"}
    keys = feed(desk, clock="wall", grace="1s", calendar=calendar, history=["ABC.csv"])
    with ServiceProcess(write_config(tmp_path, server.url, keys)):
        await eventually(lambda: desk.peers)
        await desk.send(
            [{"symbol": "ABC", "price": p, "time": end.timestamp() - 20 + p} for p in (10, 12)]
        )
        message = await eventually(lambda: latest(server.client, "ABC"))
    assert (message["as_of"], message["bar"]["high"]) == (str(today), 12)
    assert datetime.fromisoformat(message["published_at"]) >= end + timedelta(seconds=1)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
async def test_stopped_in_mid_day_it_comes_back_with_the_mornings_high(desk, tmp_path, number):
    port = free_port()
    client = redis.Redis(port=port, retry=None)
    config = write_config(
        tmp_path, None, feed(desk), redis={"embedded": {"port": port}, "lease": 1}
    )
    with ServiceProcess(config) as service:
        await eventually(lambda: desk.peers)
        await desk.send([tick(10, 0), tick(11, 1), tick(10, 24), tick(15, 33)])
        if number == signal.SIGKILL:
            await eventually(lambda: checkpointed(client, 15))
            service.kill()
        else:
            await (await desk.peers[0].ping())
            assert await asyncio.to_thread(service.stop, number) == 0
            with pytest.raises(redis.ConnectionError):
                client.ping()
        service.start()
        await eventually(lambda: len(desk.peers) == 2)
        await desk.send([tick(12, 40), tick(12, 49)])
        await eventually(lambda: latest(client, "ABC"))
        message = json.loads(intgarch("get", "--json", "-c", config).stdout)
        assert await asyncio.to_thread(service.stop) == 0
    assert (message["bar"], message["flags"]) == (
        {"low": 10, "high": 15, "close": 12},
        ["partial_day"],
    )
    assert json.loads(intgarch("get", "--json", "-c", config).stdout) == message


async def test_a_standby_takes_over_and_the_holder_that_wakes_undoes_nothing(
    desk, server, tmp_path
):
    config = write_config(tmp_path, server.url, feed(desk))
    with ServiceProcess(config, name="first") as first:
        await eventually(lambda: desk.peers)
        with ServiceProcess(config, name="second") as second:
            await eventually(lambda: "on standby" in second.log)
            await desk.send([tick(10, 0), tick(11, 1), tick(10, 24), tick(15, 30)])
            await eventually(lambda: checkpointed(server.client, 15))
            assert len(desk.peers) == 1

            first.process.send_signal(signal.SIGSTOP)
            # What the first will read when it wakes closes the day with a low that is wrong.
            await desk.send([tick(1, 31), tick(12, 49)])
            await eventually(lambda: len(desk.peers) == 2)
            await desk.send([tick(10, 24), tick(15, 30), tick(16, 40), tick(12, 49), tick(17, 50)])
            await eventually(
                lambda: latest(server.client, "ABC") and checkpointed(server.client, 17)
            )
            first.process.send_signal(signal.SIGCONT)
            await eventually(lambda: "on standby" in first.log)
            assert await asyncio.to_thread(second.stop) == 0

        await eventually(lambda: len(desk.peers) == 3)
        await desk.send([tick(12, 49), tick(17, 50), tick(12, 73)])
        await eventually(lambda: latest(server.client, "ABC")["as_of"] == "2026-03-04")
        await asyncio.to_thread(first.stop)
    assert [(m["bar"], m["flags"]) for m in history(server.client, "ABC")] == [
        ({"low": 10, "high": 16, "close": 16}, []),
        ({"low": 12, "high": 17, "close": 17}, []),
    ]


async def test_load_refit_and_the_service_at_once_leave_a_forecast_that_matches(
    desk, server, tmp_path
):
    bars = made_bars(3000)
    for name, part in [("old", bars[:200]), ("new", bars[100:300])]:
        with (tmp_path / f"{name}.csv").open("w") as file:
            write_bars([part], file)
    config = write_config(tmp_path, server.url, feed(desk), refit={"min_days": 30})

    def others():
        for arguments in [("load", "old.csv"), ("refit",), ("load", "new.csv"), ("refit",)]:
            intgarch(*arguments, cwd=tmp_path)

    with ServiceProcess(config):
        await eventually(lambda: desk.peers)
        writing, count = asyncio.gather(*(asyncio.to_thread(others) for _ in range(2))), 300
        while not writing.done() and count < len(bars):
            bar = bars.bar(count)
            await desk.send(
                [
                    {"symbol": "ABC", "price": p, "time": f"{bar.day}T00:0{n}:00Z"}
                    for n, p in enumerate(bar[1:4], 1)
                ]
            )
            # A command gives up if the next close always comes before its edit is ready. The
            # closes slow down as time passes, so they are as frequent as this machine can bear.
            await asyncio.sleep(0.01 * 1.02 ** (count - 300))
            count += 1
        await writing
        await eventually(lambda: latest(server.client, "ABC")["as_of"] == str(bars.day[count - 2]))
    stored, message = exported(server.url), latest(server.client, "ABC")
    assert [bar[2] for bar in stored] == bars.low[: count - 1].tolist()
    reference = reference_volatility([bar[2:4] for bar in stored], message["params"])
    assert message["volatility"] == pytest.approx(reference, rel=1e-9)


async def test_stopped_while_redis_is_down_it_logs_the_days_held_and_fails(desk, server, tmp_path):
    with ServiceProcess(write_config(tmp_path, server.url, feed(desk))) as service:
        await eventually(lambda: desk.peers)
        server.kill()
        await desk.send([tick(10, 0), tick(11, 1), tick(12, 25)])
        await (await desk.peers[0].ping())
        assert await asyncio.to_thread(service.stop) == 1
    assert "ABC,2026-03-02,10.0,11.0,11.0,false" in service.log
