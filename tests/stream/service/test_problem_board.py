"""Instances that share problems through a real Redis, on a clock that the test moves."""

import json
import signal
from types import SimpleNamespace

import pytest

from intgarch.units import SECOND
from intgarch_stream.errors import StoreError
from intgarch_stream.problems import Kind, Problems
from intgarch_stream.redaction import keep_secret
from intgarch_stream.service import problem_board
from intgarch_stream.service.problem_board import ProblemBoard
from intgarch_stream.store import notices
from intgarch_stream.store.notices import Notice, add_notice
from intgarch_stream.store.store import Store
from tests.stream.store.test_released_acl import RELEASED_ACL
from tests.support.redis_server import RedisServer
from tests.support.topologies import Cluster
from tests.support.web import NOON


class Instances:
    def __init__(self, store):
        self.store, self.seconds, self.running = store, 1000, []

    def clock(self):
        return NOON + (self.seconds - 1000) * SECOND

    def start(self, store=None):
        problems = Problems(self.clock)
        context = SimpleNamespace(problems=problems, store=store or self.store, clock=self.clock)
        board = ProblemBoard(context, steady=lambda: self.seconds)
        board.problems, board.file = problems, problems.about(file="SPY.csv")
        self.running.append(board)
        return board

    async def wait(self, seconds, step=1):
        for _ in range(0, seconds, step):
            for board in self.running:
                await board.update()
            self.seconds += step

    async def notices(self):
        entries = await self.store.redis.call("XRANGE", "intgarch:notices", "-", "+")
        return [json.loads(fields[b"json"]) for _, fields in entries]

    async def kinds(self):
        return [each["kind"] for each in await self.notices()]


@pytest.fixture
def instances(store, monkeypatch):
    made, read = Instances(store), notices.read_episodes

    async def read_at_the_tests_time(store):
        return (await read(store))[0], made.seconds

    monkeypatch.setattr(notices, "read_episodes", read_at_the_tests_time)
    return made


async def test_a_problem_shows_at_once_and_everywhere_and_is_announced_once(instances, server):
    one, other = instances.start(), instances.start()
    one.problems.about(feed="desk").report(Kind.symbols_refused, "No XYZ.", ["XYZ"])
    assert [each.message for each in one.open()] == ["desk: No XYZ."]
    await instances.wait(5)
    problem = {"kind": "symbols_refused", "severity": "warning", "since": "2020-01-31T12:00:00Z"}
    problem |= {"file": None, "symbols": ["XYZ"], "feed": "desk", "portfolio": None}
    problem |= {"message": "desk: No XYZ."}
    assert other.open() == one.open()
    assert json.loads(server.client.get("intgarch:problems")) == [problem]
    assert 0 < server.client.ttl("intgarch:problems") <= 15

    one.problems.clear(Kind.symbols_refused)
    assert one.open() == []
    await instances.wait(5)
    assert (other.open(), server.client.get("intgarch:problems")) == ([], b"[]")
    raised, resolved = await instances.notices()
    same = {"schema": 1, "problem": problem, "problem_id": (episode := raised["problem_id"])}
    same |= {"portfolio": None, "limit": None}
    assert raised == same | {"id": f"problem-{episode}", "time": "2020-01-31T12:00:03Z"} | {
        "kind": "problem",
        "message": "desk: No XYZ.",
    }
    assert resolved == same | {"id": f"resolved-{episode}", "time": "2020-01-31T12:00:08Z"} | {
        "kind": "resolved",
        "message": "Resolved: desk: No XYZ.",
    }


async def test_a_trouble_of_two_instances_is_one_problem_until_both_are_rid_of_it(instances):
    one, other = instances.start(), instances.start()
    one.file.report(Kind.prices_refused, "Bad.")
    await instances.wait(1)
    other.file.report(Kind.prices_refused, "Not good.")
    await instances.wait(5)
    one.file.report(Kind.prices_refused, None)
    await instances.wait(20)
    assert [(each.message, each.since.second) for each in one.open()] == [("Not good.", 0)]
    other.file.report(Kind.prices_refused, None)
    await instances.wait(5)
    assert await instances.kinds() == ["problem", "resolved"]


async def test_a_restart_keeps_since_and_says_nothing_again_however_long_it_took(instances):
    first = instances.start()
    first.file.report(Kind.prices_refused, "Bad.")
    await instances.wait(5)
    before = first.open()
    instances.running.clear()
    instances.seconds += 86_400
    second = instances.start()
    await instances.wait(30, step=3)
    assert second.open() == []
    second.file.report(Kind.prices_refused, "Bad.")
    await instances.wait(120, step=3)
    assert (second.open(), await instances.kinds()) == (before, ["problem"])


async def test_a_dead_instances_problem_goes_unless_nobody_could_find_it_again(instances):
    dead, standby = instances.start(), instances.start()
    dead.file.report(Kind.prices_refused, "Bad.")
    dead.problems.report(Kind.changes_lost, "Lost.")
    await instances.wait(5)
    instances.running.remove(dead)
    await instances.wait(16)
    assert [each.kind for each in standby.open()] == ["changes_lost"]
    await instances.wait(90, step=10)
    assert await instances.kinds() == ["problem", "problem", "resolved"]
    await instances.wait(600, step=100)
    assert (standby.open(), (await instances.kinds())[3:]) == ([], ["resolved"])


async def test_a_blip_is_no_news_and_a_trouble_that_keeps_returning_is_little(instances):
    board = instances.start()

    async def flap(times, seconds_there, seconds_gone):
        for message, seconds in [("Bad.", seconds_there), (None, seconds_gone)] * times:
            board.file.report(Kind.prices_refused, message)
            await instances.wait(seconds)

    await flap(3, 2, 5)
    assert await instances.kinds() == []
    await flap(20, 5, 10)
    assert await instances.kinds() == ["problem", "resolved"] * 2 + ["problem"]
    await instances.wait(5)
    ids = [each["id"] for each in await instances.notices()]
    assert len(set(ids)) == 6 and ids[-1].startswith("resolved")


async def test_thousands_of_a_kind_are_one_problem_and_an_earlier_one_is_not_resolved(instances):
    board, symbols = instances.start(), [f"S{number:04}" for number in range(3000)]

    def report(some, message):
        for symbol in some:
            board.problems.about(symbol=symbol).report(Kind.symbol_unwritable, message)

    report(["A"], "Corrupt.")
    await instances.wait(5)
    report(symbols, "Corrupt.")
    await instances.wait(5)
    assert [list(each.symbols) for each in board.open()] == [["A"], symbols]
    assert board.open()[1].message == "Corrupt. There are 2,999 more problems like this one."
    report(symbols[2:], None)
    await instances.wait(5)
    assert await instances.kinds() == ["problem", "problem"]
    report(["A", *symbols], None)
    await instances.wait(5)
    assert (await instances.kinds())[2:] == ["resolved", "resolved"]


async def test_an_outage_waits_in_memory_and_is_told_once_by_two_instances(instances, tmp_path):
    with RedisServer(tmp_path / "own") as server:
        instances.store = Store(server.url, "intgarch")
        boards = one, other = instances.start(), instances.start()
        one.file.report(Kind.prices_refused, "Bad.")
        await instances.wait(5)
        server.kill()
        for _ in range(5):
            for board in boards:
                board.problems.report(Kind.redis_failing, "Down.")
                with pytest.raises(StoreError):
                    await board.update()
            instances.seconds += 1
        assert [each.message for each in one.open()] == ["Bad.", "Down."]
        (unsent,) = one.unsent
        # Whichever notifies from memory, and whichever reaches Redis first, the id is the same.
        assert [each.id for each in other.unsent] == [unsent.id]
        server.start()  # empty
        for board in boards:
            board.problems.report(Kind.redis_failing, None)
        await instances.wait(5)
        ids = [each["id"] for each in await instances.notices()]
        assert ids == [unsent.id, f"resolved-{unsent.problem_id}"]
        assert [[each.since.second for each in board.open()] for board in boards] == [[0], [0]]
        await instances.store.redis.close()


async def test_a_hung_redis_holds_up_no_notice(instances, tmp_path, monkeypatch):
    monkeypatch.setattr(problem_board, "_PATIENCE_SECONDS_IF_FAILING", 0.01)
    with RedisServer(tmp_path / "own") as server:
        board = instances.start(store := Store(server.url, "intgarch"))
        server.process.send_signal(signal.SIGSTOP)
        board.problems.report(Kind.redis_failing, "Hung.")
        await instances.wait(5)
        assert [each.message for each in board.unsent] == ["Hung."]
        await store.redis.close()


async def test_the_first_releases_acl_will_do_and_a_narrower_one_is_a_problem(instances, server):
    server.client.execute_command("ACL SETUSER old on >secret", *RELEASED_ACL.split())
    board = instances.start(store := Store(server.url.replace("//", "//old:secret@"), "intgarch"))
    keep_secret("sesame-8765")
    board.file.report_all(Kind.prices_refused, ["It has sesame-8765."])
    await instances.wait(5)
    assert await instances.kinds() == ["problem"]
    assert {entry["object"] for entry in server.client.acl_log()} <= {"client|setinfo"}
    assert b"sesame" not in server.client.get("intgarch:episodes:{intgarch:notices}")

    server.client.execute_command("ACL SETUSER old resetkeys ~intgarch:record:*")
    await instances.wait(5)
    assert "intgarch:notices" in board.open()[1].message
    server.client.execute_command("ACL SETUSER old ~intgarch:*")
    await instances.wait(5)
    assert await instances.kinds() == ["problem", "problem", "resolved"]
    await store.redis.close()


@pytest.mark.parametrize("damage", [("SET", b"\xff"), ("SADD", "x")])
async def test_damaged_episodes_are_replaced(instances, server, damage):
    server.client.execute_command(damage[0], "intgarch:episodes:{intgarch:notices}", damage[1])
    instances.start().file.report(Kind.prices_refused, "Bad.")
    await instances.wait(5)
    assert await instances.kinds() == ["problem"]


async def test_on_a_cluster_a_last_problem_and_other_notices_are_added_once(tmp_path):
    with Cluster(tmp_path) as cluster:
        instances = Instances(Store(cluster.url(), "intgarch"))
        board = instances.start()
        board.problems.report(Kind.feed_stopped, "Stopped.")
        await board.finish()
        limit = Notice(id="loss-1", time=board.open()[0].since, kind="limit", message="Passed.")
        added = [await add_notice(instances.store, limit, "loss of main") for _ in range(2)]
        assert (added, await instances.kinds()) == ([True, False], ["problem", "limit"])
        assert cluster.denied() == set()
        await instances.store.redis.close()
