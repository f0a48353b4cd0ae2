import asyncio
import json
from functools import partial

import pytest

from intgarch_stream.errors import RecordError, StoreError
from intgarch_stream.ledger.splits import declare_split
from tests.support.commands import dump
from tests.support.ledger import ALWAYS, Book, closing_edit
from tests.support.made_bars import made_bars
from tests.support.service import history, latest

BARS = made_bars(400)
RECORD, ROWS, HISTORY = (f"intgarch:{kind}:{{ABC}}" for kind in ("record", "bars", "history"))


def go_back_to(client, saved):
    client.flushall()
    for key, value in saved.items():
        client.restore(key, 0, value)


def with_field(old, new):
    return lambda redis: redis.set(RECORD, redis.get(RECORD).replace(old, new))


async def audit(book):
    return await book.writer.audit({"ABC": ALWAYS})


@pytest.fixture
async def book(store):
    book = Book(store)
    await book.load(BARS[:300])
    return book


async def test_volatility_is_the_plain_recursion_after_a_close_refit_correction_and_restart(
    book, server
):
    for reason, step in [
        ("close", lambda: book.close(*BARS.bar(300)[:4])),
        ("refit", lambda: book.refitter.refit("ABC")),
        (
            "correction",
            lambda: book.close(BARS.bar(300).day, 1.1 * BARS.high[300], 1.1 * BARS.high[300]),
        ),
        ("close", lambda: Book(book.store).close(*BARS.bar(301)[:4])),
    ]:
        await step()
        message = latest(server.client, "ABC")
        assert message["reason"] == reason
        assert message["volatility"] == pytest.approx(await book.reference(message), rel=1e-9)


async def test_a_close_neither_reads_nor_rewrites_the_stored_bars(book, server):
    server.client.config_resetstat()
    await book.close(*BARS.bar(300)[:4])
    commands = server.client.info("commandstats")
    assert "cmdstat_getrange" not in commands
    assert (commands["cmdstat_evalsha"]["calls"], commands["cmdstat_append"]["calls"]) == (1, 1)


async def test_writers_that_race_lose_nothing_and_repeat_no_revision(book, server):
    async def close():
        for bar in map(BARS.bar, range(300, 340)):
            await book.close(*bar[:4])

    async def load(other):
        for end in range(290, 330, 4):
            await other.load(BARS[:end])

    async def refit(other):
        for _ in range(10):
            await other.refitter.refit("ABC")

    await asyncio.gather(close(), load(Book(book.store)), refit(Book(book.store)))
    messages = history(server.client, "ABC")
    positions = [(message["day"], message["revision"]) for message in messages]
    assert positions == sorted(set(positions))
    assert (await book.bars()).high.tolist() == BARS.high[:340].tolist()
    assert messages[-1]["volatility"] == pytest.approx(await book.reference(messages[-1]), rel=1e-9)


async def test_the_history_is_capped(store, server):
    store.history_length, book = 10, Book(store)
    for bar in map(BARS.bar, range(100)):
        await book.close(*bar[:4])
    assert 10 <= server.client.xlen(HISTORY) < 20


async def test_a_writer_that_loses_every_race_says_so_and_writes_nothing(book, server):
    before = server.client.get(ROWS), history(server.client, "ABC")

    def overtaken(transaction):
        transaction.add(BARS.full_bar(300), 0)
        server.client.append(RECORD, " ")

    with pytest.raises(StoreError, match="Others keep changing ABC"):
        await book.writer.apply("ABC", overtaken)
    assert (server.client.get(ROWS), history(server.client, "ABC")) == before


class TestLostWrites:
    async def test_an_emptied_redis_gets_back_the_fit_the_forecast_and_recent_bars(
        self, book, server, caplog
    ):
        before, lost = latest(server.client, "ABC"), book.histories_lost
        server.client.flushall()
        with server.client.pubsub() as subscriber:
            subscriber.subscribe("intgarch:forecast:{ABC}")
            subscriber.get_message(timeout=5)
            await audit(book)
            assert latest(server.client, "ABC") == before | {"flags": ["history_lost"]}
            assert (len(await book.bars()), lost) == (64, ["ABC"])
            assert "236 older bars could not be" in caplog.text
            reloaded = await book.load(BARS[:300])
            assert json.loads(subscriber.get_message(timeout=5)["data"])["revision"] == 1
        assert (reloaded.flags, reloaded.volatility) == ((), pytest.approx(before["volatility"]))

    async def test_a_close_on_an_emptied_redis_first_restores_the_rest(self, book, server):
        server.client.flushall()
        forecast = await book.close(*BARS.bar(300)[:4])
        assert (forecast.status, forecast.as_of) == ("ok", BARS.bar(300).day)
        assert server.client.smembers("intgarch:symbols") == {b"ABC"}

    async def test_a_redis_that_went_back_in_time_ends_as_it_was(self, book, server):
        old = dump(server.client)
        await book.apply(partial(declare_split, day=BARS.bar(300).day, ratio=2))
        for bar in map(BARS.bar, range(300, 310)):
            await book.close(bar.day, bar.low / 2, bar.high / 2)
        rows, message = server.client.get(ROWS), latest(server.client, "ABC")
        go_back_to(server.client, old)
        await audit(book)
        assert (server.client.get(ROWS), latest(server.client, "ABC")) == (rows, message)

    async def test_a_load_into_the_emptied_redis_is_kept_beside_what_was_remembered(
        self, book, server
    ):
        await book.close(*BARS.bar(300)[:4])
        server.client.flushall()
        await Book(book.store).load(BARS[:280])
        await audit(book)
        message = latest(server.client, "ABC")
        assert (len(await book.bars()), message["as_of"]) == (301, str(BARS.bar(300).day))
        assert message["volatility"] == pytest.approx(await book.reference(message), rel=1e-9)


class TestTrouble:
    @pytest.mark.parametrize(
        ("damage", "said"),
        [
            (lambda redis: redis.set(RECORD, b"\xff{"), "corrupt"),
            (
                lambda redis: redis.set(RECORD, redis.get(RECORD).replace(b"24/7", b"25/8")),
                "corrupt",
            ),
            (lambda redis: redis.set(RECORD, '{"format": 99, "new": []}'), "format 99.*Upgrade"),
            (with_field(b'{"format"', b'{"owner":"desk","format"'), "the field 'owner'"),
            (with_field(b'"params":{', b'"params":{"delta":1,'), "'fit.params.delta'"),
            (lambda redis: redis.delete(RECORD) and redis.lpush(RECORD, "x"), "is a list"),
            (lambda redis: redis.delete(RECORD), "bars but no record"),
            (lambda redis: redis.append(ROWS, "x"), "not as long"),
            (lambda redis: redis.set(HISTORY, "x"), "its history"),
        ],
    )
    async def test_a_corrupt_symbol_is_reported_and_left_while_others_go_on(
        self, book, server, damage, said
    ):
        damage(server.client)
        before = dump(server.client)
        edit = closing_edit(*BARS.bar(300)[:4])
        outcomes = await book.writer.apply_all({"ABC": edit, "XYZ": edit})
        with pytest.raises(RecordError, match=said):
            raise outcomes["ABC"]
        assert outcomes["XYZ"].record.bars == 1
        assert all(
            server.client.dump(key) == value for key, value in before.items() if b"ABC" in key
        )

    async def test_a_flipped_bit_in_old_bars_is_never_fitted(self, book, server):
        server.client.setbit(ROWS, 100, not server.client.getbit(ROWS, 100))
        with pytest.raises(RecordError, match="checksum"):
            await book.refitter.refit("ABC")

    @pytest.mark.parametrize("rule", ["-append", "-set", "-xadd", "resetchannels"])
    async def test_a_user_who_may_make_only_some_of_the_writes_makes_none(self, book, server, rule):
        before = dump(server.client)
        server.client.execute_command("ACL SETUSER default", rule)
        with pytest.raises(StoreError, match="refused access"):
            await book.close(*BARS.bar(300)[:4])
        assert dump(server.client) == before

    async def test_a_full_redis_takes_no_part_of_a_change_and_all_of_it_later(self, book, server):
        before = dump(server.client)
        server.client.config_set("maxmemory", 1)
        with pytest.raises(StoreError, match="is full"):
            await book.close(*BARS.bar(300)[:4])
        assert dump(server.client) == before
        server.client.config_set("maxmemory", 0)
        assert (await book.close(*BARS.bar(300)[:4])).revision == 0
