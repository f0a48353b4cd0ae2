"""When notifications are sent. Most tests take the notifier's steps themselves, not waiting."""

import asyncio
import json
import time
from contextlib import AsyncExitStack

import msgspec
import pytest

from intgarch.units import to_datetime
from intgarch_stream.config.schema import Config, LiveConfig, NotifyConfig, RedisConfig, Seconds
from intgarch_stream.problems import Kind
from intgarch_stream.service.service import Service
from intgarch_stream.store.live import add_alerts
from intgarch_stream.store.notices import add_notice
from intgarch_stream.store.store import Store
from tests.stream.store.test_released_acl import RELEASED_ACL
from tests.support.live_desk import store_history
from tests.support.processes import eventually
from tests.support.receivers import TOKEN, alert_of, notice_of, webhook
from tests.support.web import NOON, running_site


@pytest.fixture
async def hook():
    async with webhook() as running:
        yield running


@pytest.fixture
async def instance(server, hook):
    """Starts a service's notifier, as far as its first claim."""
    async with AsyncExitStack() as stack:

        async def start(url=hook.url, redis=server.url, **keys):
            store = Store(redis, "intgarch")
            config = Config((), RedisConfig(redis), notify=(NotifyConfig(url, **keys),))
            service = Service(config, store)
            (notifier,) = service.notifiers
            stack.push_async_callback(store.redis.close)
            stack.push_async_callback(notifier.stop)
            await notifier.claim()
            notifier.service = service
            return notifier

        yield start


def troubles(notifier):
    return {each.kind: each.message for each in notifier.service.context.problems.open()}


async def tell(store, *ids, kind="problem"):
    for id in ids:
        await add_notice(store, notice_of(id, kind=kind), id)


async def test_it_sends_the_kinds_asked_for_and_nothing_from_before_its_time(
    instance, store, hook, server
):
    server.client.xadd("intgarch:notices", {"json": msgspec.json.encode(notice_of("old"))}, id=1)
    notifier = await instance()
    await add_alerts(store, [alert_of("A", kind) for kind in ("var_95", "var_99", "range")])
    server.client.xadd("intgarch:notices", {"json": "corrupt"})
    for kind in "problem", "resolved", "limit":
        await tell(store, kind, kind=kind)
    await notifier.deliver()
    await notifier.deliver()
    assert [each["kind"] for each in hook.taken] == ["problem", "resolved", "limit", "var_99"]
    assert hook.taken[3] == json.loads(server.client.xrange("intgarch:alerts")[1][1][b"json"])


async def test_a_failure_is_a_problem_and_is_retried_under_one_id_ever_less_often(
    instance, store, hook
):
    notifier, hook.status = await instance(), 503
    await add_alerts(store, [alert_of("A")])
    pauses = [await notifier.deliver() or notifier.pause for _ in range(12)]
    assert pauses[0] <= 1 and all(30 <= each <= 60 for each in pauses[6:])
    assert "503" in troubles(notifier)["notify_failing"] and TOKEN not in str(troubles(notifier))
    hook.status, hook.headers = 429, {"Retry-After": "120"}
    await notifier.deliver()
    assert notifier.pause == 120

    hook.status = 200
    await notifier.deliver()
    await notifier.deliver()
    assert len(hook.taken) == 1 and len(hook.ids) == 14 and len(set(hook.ids)) == 1
    assert troubles(notifier) == {}


async def test_one_of_two_sends_and_the_other_goes_on_where_it_stopped(instance, store, hook):
    first, second = await instance(), await instance()
    await tell(store, "a", "b")
    hook.answers = [200, 500]
    for each in second, first, second:
        await each.deliver()
    assert hook.ids == ["a", "b"]

    await first.stop()
    await tell(store, "c")

    async def has_taken_over():
        await second.claim()
        await second.deliver()
        return len(hook.taken) == 3

    await eventually(has_taken_over)
    await first.claim()
    await first.deliver()
    assert hook.ids == ["a", "b", "b", "c"]


async def test_after_a_kill_nothing_is_lost_under_the_first_releases_acl(
    instance, store, hook, server
):
    server.client.execute_command("ACL SETUSER old on >secret", *RELEASED_ACL.split())
    url = server.url.replace("//", "//old:secret@")
    killed = await instance(redis=url)
    await tell(store, "saved")
    await killed.deliver()
    await killed.claim()
    await tell(store, "unsaved")
    await killed.deliver()
    await tell(store, "meanwhile")
    server.client.delete(*server.client.keys("intgarch:notifier:*"))  # Its lease runs out.
    await (await instance(redis=url)).deliver()
    assert hook.ids == ["saved", "unsaved", "unsaved", "meanwhile"]
    assert TOKEN.encode() not in b"".join(server.client.keys())


async def test_one_that_is_rejected_or_a_day_old_is_dropped_aloud_and_blocks_no_other(
    instance, store, hook, server
):
    notifier = await instance()
    await notifier.claim()
    (progress,) = server.client.keys("intgarch:notified:*")
    await notifier.stop()
    server.client.set(progress, '{"notices": [0, 0], "alerts": [0, 0]}')
    server.client.delete(*server.client.keys("intgarch:notifier:*"), "none")
    for hours in 25, 23:
        notice = msgspec.json.encode(notice_of(f"{hours}h"))
        server.client.xadd(
            "intgarch:notices", {"json": notice}, int(time.time() - 3600 * hours) * 1000
        )
    await tell(store, "bad", "good")

    notifier, hook.answers = await instance(), [200, 422, 422, 422]
    for _ in range(3):
        await notifier.deliver()
    assert hook.ids == ["23h", "bad", "bad", "bad", "good"]
    assert "has missed 2 notifications" in troubles(notifier)["notifications_dropped"]


async def test_a_webhook_that_lags_is_a_problem_and_a_notice_passes_its_backlog(
    instance, store, hook, monkeypatch
):
    monkeypatch.setattr("intgarch_stream.service.publish.notifier._LATE_SECONDS", -1e9)
    notifier = await instance()
    await add_alerts(store, [alert_of(f"S{number}") for number in range(250)])
    await notifier.deliver()
    assert "behind" in troubles(notifier)["notify_failing"] and notifier.pause == 0
    await tell(store, "urgent", kind="limit")
    for _ in range(3):
        await notifier.deliver()
    assert hook.ids.index("urgent") == 100 and len(set(hook.ids)) == len(hook.ids) == 251
    assert troubles(notifier) == {}


async def test_a_crash_of_2000_symbols_is_a_few_digests(instance, store, hook):
    kinds = "var_95", "var_99", "range"
    notifier, seconds = await instance(f"json://{hook.address}", kinds=kinds), 0
    falling = [f"S{number}" for number in range(2000)]
    while falling:  # A hundred more fall each second.
        await add_alerts(store, [alert_of(s, k) for s in falling[:100] for k in kinds])
        falling, seconds = falling[100:], seconds - 1
        if seconds <= 0 or not falling:
            await notifier.deliver()
            seconds = notifier.pause
    counts = [int(each["title"].split()[-2].replace(",", "")) for each in hook.taken]
    assert sum(counts) == 2000 and len(counts) <= 4
    assert max(len(each["message"]) for each in hook.taken) < 2000


async def test_an_address_is_not_told_of_its_own_failures_but_another_is(
    instance, store, hook, monkeypatch
):
    monkeypatch.setattr("intgarch_stream.service.episodes.SETTLE_SECONDS", 0)
    async with webhook() as other:
        urls = tuple(NotifyConfig(each.url) for each in (hook, other))
        service = Service(Config((), notify=urls), store)
        await tell(store, "a")
        hook.answers = [500]
        for _ in range(4):
            for each in service.notifiers:
                await each.claim()
                await each.deliver()
            await service.board.update()
        await asyncio.gather(*(each.stop() for each in service.notifiers))
    assert hook.ids == ["a", "a"]
    assert [each["kind"] for each in other.taken] == ["problem", "problem", "resolved"]
    assert other.taken[1]["problem"]["kind"] == "notify_failing"


async def test_that_redis_is_down_is_told_while_it_is_down_and_once(
    instance, hook, server, monkeypatch
):
    monkeypatch.setattr("intgarch_stream.service.episodes.SETTLE_SECONDS", 0)
    notifier = await instance()
    server.kill()
    notifier.service.context.problems.report(Kind.redis_failing, "Redis is down.")
    await asyncio.gather(notifier.service.board.update(), return_exceptions=True)
    await notifier.claim()
    await notifier.deliver()
    assert [each["message"] for each in hook.taken] == ["Redis is down."]

    server.start()
    notifier.service.context.problems.clear(Kind.redis_failing)
    for _ in range(2):
        await notifier.service.board.update()
        await notifier.claim()
        await notifier.deliver()
    assert [each["kind"] for each in hook.taken] == ["problem", "resolved"]


async def test_a_fall_reaches_the_webhook_and_one_that_hangs_delays_no_tick(server, hook):
    await store_history(server.url, to_datetime(NOON).date(), "A", "B")
    hook.may_answer.clear()
    notify = (NotifyConfig(hook.url, kinds=("var_99",)),)
    live = LiveConfig(Seconds(0.02))
    async with running_site(server.url, "A", "B", live=live, notify=notify) as site:
        await site.trade("A", 100, 89)
        await eventually(lambda: hook.requests)
        await site.trade("B", 100, 80)
        await eventually(lambda: server.client.xlen("intgarch:alerts") == 6)
        assert hook.taken == []
        hook.may_answer.set()
        await eventually(lambda: len(hook.taken) == 2)
    assert [(each["symbol"], each["low"]) for each in hook.taken] == [("A", 89), ("B", 80)]
