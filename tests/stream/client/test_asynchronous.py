import asyncio
import json
import logging
import shutil
from collections import Counter

import pytest

from intgarch import InputError
from intgarch_stream import AccessError, AsyncClient, MissedError, RecordError, StoreError
from tests.support.closing_days import closing_days
from tests.support.messages import day, entry_id, label, message, publish
from tests.support.processes import PATIENCE, eventually
from tests.support.redis_server import RedisServer
from tests.support.relay import Relay
from tests.support.service import history, latest

HISTORY = "intgarch:history:{A}"


@pytest.fixture
async def client(server):
    async with AsyncClient(server.url) as opened:
        yield opened


async def taken(follower, count):
    return [label(await follower.poll(PATIENCE)) for _ in range(count)]


async def test_get_gives_the_latest_as_an_object_and_ignores_unknown_fields(server, client):
    publish(server.client, "A", 1)
    publish(server.client, "A", 2, skew=0.3, bar={"low": 1, "high": 2, "close": 2, "open": 1})
    forecast = await client.get("A")
    assert (forecast.day, forecast.var["99"], forecast.params.beta) == (day(2), 0.068, (0.47,))
    assert forecast.bar.high == 2
    assert await client.get("B") is None


async def test_a_corrupt_latest_forecast_costs_only_its_symbol(server, client, caplog):
    for symbol in "ABC":
        publish(server.client, symbol, 1)
    server.client.set("intgarch:forecast:{A}", "{")
    server.client.delete("intgarch:forecast:{B}")
    server.client.lpush("intgarch:forecast:{B}", "x")
    assert list(await client.get_all()) == ["C"]
    assert "A is left out" in caplog.text and "B is left out" in caplog.text
    with pytest.raises(RecordError, match="corrupt"):
        await client.get("A")


async def test_more_requests_at_once_than_the_pool_holds_all_succeed(server, client):
    publish(server.client, "A", 1)
    forecasts = await asyncio.gather(*(client.get("A") for _ in range(300)))
    assert set(map(label, forecasts)) == {("A", 1, 0)}


async def test_get_raises_in_an_outage(server, client):
    server.kill()
    with pytest.raises(StoreError, match="cannot be reached"):
        await client.get("A")


async def test_following_starts_now_and_takes_in_symbols_that_appear(server, client):
    publish(server.client, "A", 1)
    follower = await client.follow()
    publish(server.client, "A", 1, 1)
    assert await taken(follower, 1) == [("A", 1, 1)]
    publish(server.client, "日経*[225]", 5)
    assert await taken(follower, 1) == [("日経*[225]", 5, 0)]
    assert await follower.poll(0.05) is None


async def test_only_the_named_symbols_under_the_prefix_are_followed(server):
    async with AsyncClient(server.url, prefix="desk") as client:
        follower = await client.follow("BTC-USD")
        publish(server.client, "BTC-USD", 1)
        publish(server.client, "B", 1, prefix="desk")
        publish(server.client, "BTC-USD", 2, prefix="desk")
        assert await taken(follower, 1) == [("BTC-USD", 2, 0)]
        assert await follower.poll(0.05) is None


async def test_latest_starts_with_each_symbols_current_forecast(server, client):
    for symbol, number in [("A", 1), ("A", 2), ("B", 2)]:
        publish(server.client, symbol, number)
    follower = await client.follow(latest=True)
    resumed = await client.follow(position=follower.position)
    for each in (follower, resumed):
        assert await taken(each, 2) == [("A", 2, 0), ("B", 2, 0)]


async def test_a_saved_position_resumes_after_the_last_one_handed_out(server, client):
    for number in range(130):
        publish(server.client, "A", number)
    async with await client.follow(position={}) as follower:
        await taken(follower, 3)
        saved = json.dumps(follower.position)
    assert saved == '{"A": "20240103-0"}'
    publish(server.client, "B", 7)
    follower = await client.follow(position=json.loads(saved))
    found = sorted(await taken(follower, 128), key=lambda each: each[0])
    assert found == [*(("A", number, 0) for number in range(3, 130)), ("B", 7, 0)]


async def test_cancelled_waits_lose_nothing(server, client):
    follower, found = await client.follow(), []
    for number in range(40):
        publish(server.client, "A", number)
        waiting = asyncio.ensure_future(anext(follower))
        await asyncio.sleep(number * 0.0001)
        if not waiting.cancel():
            found.append(label(waiting.result()))
    found += await taken(follower, 40 - len(found))
    assert found == [("A", number, 0) for number in range(40)]


async def test_closing_the_client_ends_a_waiting_follower_and_its_connections(server, client):
    follower = await client.follow()
    waiting = asyncio.ensure_future(anext(follower, "ended"))
    await eventually(server.client.pubsub_numpat)
    await client.close()
    assert await waiting == "ended"
    await eventually(lambda: len(server.client.client_list()) == 1)


@pytest.mark.parametrize("position", [{"A": entry_id(1)}, {}])
async def test_a_trimmed_history_raises_once_and_then_goes_on(server, client, position):
    for number in range(1, 6):
        publish(server.client, "A", number)
    server.client.xtrim(HISTORY, maxlen=2, approximate=False)
    follower = await client.follow(position=position)
    with pytest.raises(MissedError, match="before 20240105-0 were missed") as raised:
        await follower.poll(PATIENCE)
    assert raised.value.symbol == "A"
    assert await taken(follower, 2) == [("A", 4, 0), ("A", 5, 0)]


async def test_skip_missed_logs_instead(server, client, caplog):
    publish(server.client, "A", 9)
    follower = await client.follow(position={"A": entry_id(1)}, skip_missed=True)
    assert await taken(follower, 1) == [("A", 9, 0)]
    assert "after 20240102-0 and before 20240110-0 were missed" in caplog.text


async def test_a_history_behind_the_position_is_reported_and_not_repeated(server, client, caplog):
    publish(server.client, "A", 1)
    follower = await client.follow(position={"A": entry_id(1, 3)})
    await eventually(lambda: "ends at 20240102-0, before this follower's" in caplog.text)
    publish(server.client, "A", 2)
    assert await taken(follower, 1) == [("A", 2, 0)]


@pytest.mark.parametrize(
    "fields", [{"json": b"\xff{"}, {"other": "1"}, {"json": "{}"}, {"json": message("B", 1, 1)}]
)
async def test_a_corrupt_entry_costs_only_itself(server, client, caplog, fields):
    publish(server.client, "A", 1)
    server.client.xadd(HISTORY, fields, id=entry_id(1, 1))
    publish(server.client, "A", 1, 2)
    follower = await client.follow(position={})
    assert await taken(follower, 2) == [("A", 1, 0), ("A", 1, 2)]
    assert caplog.text.count("Entry 20240102-1 in the history of A is corrupt") == 1


async def test_a_history_of_the_wrong_type_costs_only_its_symbol(server, client, caplog):
    server.client.set(HISTORY, "x")
    follower = await client.follow(["A", "B"])
    publish(server.client, "B", 1)
    assert await taken(follower, 1) == [("B", 1, 0)]
    assert caplog.text.count("is not a stream") == 1


async def test_a_forecast_that_is_written_back_unannounced_is_found(server):
    async with AsyncClient(server.url, timeout=0.5) as client:
        follower = await client.follow()
        publish(server.client, "A", 1)
        await taken(follower, 1)
        publish(server.client, "A", 2, announce=False)
        publish(server.client, "B", 2, announce=False)
        assert await taken(follower, 2) == [("A", 2, 0), ("B", 2, 0)]


@pytest.mark.parametrize("having_sent", [b"PSUBSCRIBE", b""], ids=["the subscription", "all"])
async def test_silently_dead_connections_are_replaced(server, having_sent):
    async with Relay(server.port) as relay, AsyncClient(relay.url, timeout=0.3) as client:
        follower = await client.follow()
        await eventually(server.client.pubsub_numpat)
        dead = {each["id"] for each in server.client.client_list("pubsub")}
        relay.silence(having_sent)
        publish(server.client, "A", 1)
        assert await taken(follower, 1) == [("A", 1, 0)]
        publish(server.client, "A", 2)
        assert await taken(follower, 1) == [("A", 2, 0)]

        async def subscribed_afresh():
            assert await follower.poll(0.01) is None
            return {each["id"] for each in server.client.client_list("pubsub")} - dead

        await eventually(subscribed_afresh)


async def test_following_waits_for_a_redis_that_is_not_up_yet(server, client, caplog):
    caplog.set_level(logging.INFO)
    server.kill()
    starting = asyncio.ensure_future(client.follow())
    await eventually(lambda: "Waiting for it" in caplog.text)
    server.start()
    follower = await starting
    publish(server.client, "A", 1)
    assert await taken(follower, 1) == [("A", 1, 0)]
    assert caplog.text.count("Waiting for it") == caplog.text.count("Redis is back") == 1


async def test_a_password_changed_under_a_follower_raises(server, client):
    follower = await client.follow()
    server.client.config_set("requirepass", "changed")
    server.client.client_kill_filter(_type="normal", skipme=True)
    with pytest.raises(AccessError):
        await follower.poll(PATIENCE)


async def test_ten_thousand_symbols_closing_at_once_each_come_once(server, client):
    symbols = [f"S{number}" for number in range(10_000)]
    follower = await client.follow()
    await eventually(server.client.pubsub_numpat)
    pipeline = server.client.pipeline(transaction=False)
    for symbol in symbols:
        publish(pipeline, symbol, 1)
    pipeline.execute()
    assert Counter(await taken(follower, len(symbols))) == {(s, 1, 0): 1 for s in symbols}
    assert await follower.poll(0.05) is None


@pytest.mark.parametrize(
    "arguments",
    [{"symbols": []}, {"symbols": ["{A}"]}, {"position": {"A": "$"}}, {"position": "20240101-0"}],
)
async def test_bad_arguments_are_refused(client, arguments):
    with pytest.raises(InputError):
        await client.follow(**arguments)


async def test_cut_off_for_three_days_and_across_a_restart_each_comes_once_in_order(tmp_path):
    with RedisServer(tmp_path / "redis", "--appendonly", "yes") as server:
        async with (
            closing_days(tmp_path, server.url, ["A", "B"]) as market,
            Relay(server.port) as relay,
            AsyncClient(relay.url) as client,
        ):

            async def close_a_day():
                await market.next_day()
                today = str(day(market.today))
                await eventually(
                    lambda: all(latest(server.client, s).get("day") == today for s in "AB")
                )

            follower = await client.follow()
            for _ in range(3):
                await market.next_day()
            found = await taken(follower, 2)

            relay.cut()
            await close_a_day()
            server.kill()
            server.start()
            await close_a_day()
            await close_a_day()
            assert await follower.poll(0.05) is None
            relay.refusing = False
            found += await taken(follower, 6)

            # This time Redis comes back empty, and the service writes the latest forecast back.
            server.kill()
            shutil.rmtree(server.folder / "appendonlydir")
            server.start()
            await close_a_day()
            found += await taken(follower, 2)
            assert [each["day"] for each in history(server.client, "A")] == [
                str(day(5)),
                str(day(6)),
            ]
            assert await follower.poll(0.05) is None
    assert sorted(found, key=lambda each: each[0]) == market.forecasts()
