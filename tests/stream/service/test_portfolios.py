import json
import re
from dataclasses import replace
from functools import partial

import pytest

import intgarch
from intgarch.units import DAY, MINUTE, day_number
from intgarch_stream import AccessError, AsyncClient
from intgarch_stream.config.schema import Config
from intgarch_stream.ledger import edits
from intgarch_stream.ledger.staleness import mark_overdue
from intgarch_stream.operations.repairs import rename
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.service.service import Service
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols.writer import Writer
from tests.support.ledger import closing_edit
from tests.support.loopback import Clock
from tests.support.made_books import made_market
from tests.support.topologies import Cluster, Topology

pytestmark = pytest.mark.usefixtures("files_are_finished")

# Between them, these three have a slot on each node of the Cluster.
MARKET = [replace(bars, symbol=s) for bars, s in zip(made_market(3, 300), "ACD", strict=True)]
POSITIONS = {"A": 5000, "C": -2000, "D": 1000}
KEY = "intgarch:portfolio:{main}"


class Desk:
    """A service's portfolio, updated by hand. Every symbol lacks its last day at first."""

    def __init__(self, url, folder):
        self.file, self.store = folder / "book.csv", Store(url, "intgarch")
        self.clock = Clock((day_number(MARKET[0].bar(-1).day) + 1) * DAY)
        self.config = Config((), portfolios={"main": str(self.file)})
        self.refitter = Refitter(Writer(self.store, self.clock), self.config.refit)
        self.service = Service(self.config, self.store, self.clock)
        (self.publisher,) = self.service.portfolios

    async def __aenter__(self):
        self.hold(POSITIONS)
        for bars in MARKET:
            await self.load(bars[:-1])
        return self

    async def __aexit__(self, *error):
        await self.store.redis.close()

    def problems(self):
        return [(each.kind, *each.symbols) for each in self.service.board.open()]

    def hold(self, positions):
        self.file.write_text("symbol,value\n" + "".join(f"{s},{v}\n" for s, v in positions.items()))

    async def load(self, bars):
        edit = partial(edits.load_file, bars=bars, entrance=edits.LOAD)
        await self.refitter.apply_and_fit(bars.symbol, edit, always=True)

    async def close(self, bars):
        await self.refitter.writer.apply(bars.symbol, closing_edit(*bars.bar(-1)[:4]))

    async def published(self):
        await self.publisher.update()
        await self.publisher.update()
        return json.loads(await self.store.redis.call("GET", KEY))

    async def settled(self):
        """A missing symbol is waited for, and looked for, only now and then."""
        for _ in range(8):
            await self.publisher.update()
        return await self.published()


def figures(answer):
    parts = (each["contribution"] for each in answer["positions"])
    return [answer[name] for name in ("return_volatility", "var", "es_value")] + list(parts)


@pytest.mark.parametrize("kind", [Topology, Cluster])
async def test_what_is_published_is_what_the_library_computes(kind, tmp_path):
    with kind(tmp_path) as topology:
        heard = topology.nodes[0].client.pubsub()
        heard.subscribe(KEY)
        heard.get_message(timeout=5)
        async with Desk(topology.url(), tmp_path) as desk:
            published = await desk.published()
            expected = intgarch.portfolio_risk(POSITIONS, [each[:-1] for each in MARKET]).to_dict()
            assert figures(published) == pytest.approx(figures(expected), rel=1e-9)
            assert (published["day"], published["flags"]) == (expected["day"], [])
            assert json.loads(heard.get_message(timeout=5)["data"]) == published
        async with AsyncClient(topology.url("subscriber")) as client:
            assert (await client.portfolio_risk(POSITIONS)).to_dict().items() <= published.items()
        assert topology.denied() == set()


async def test_it_waits_for_every_close_and_follows_corrections_and_its_file(server, tmp_path):
    heard = server.client.pubsub(ignore_subscribe_messages=True)
    heard.subscribe(KEY)
    async with Desk(server.url, tmp_path) as desk:
        sent = [await desk.published()]
        for bars in MARKET[:2]:
            await desk.close(bars)
        assert await desk.published() == sent[0]
        await desk.close(MARKET[2])
        sent.append(await desk.published())
        assert (sent[1]["as_of"], sent[1]["flags"]) == (str(MARKET[0].day[-1]), [])

        await desk.load(replace(MARKET[0], low=MARKET[0].low * 0.95)[-1:])
        sent.append(await desk.published())
        assert sent[2]["day"] == sent[1]["day"] and sent[2]["var"] > 1.3 * sent[1]["var"]

        desk.hold({"a": 70, "NEW": 1})
        sent.append(await desk.published())
        assert (sent[3]["gross"], sent[3]["flags"]) == (70, ["missing"])

        (standby,) = Service(desk.config, desk.store, desk.clock).portfolios
        while standby.published is None:
            await standby.update()
        server.client.delete(KEY)
        sent.append(await desk.published())
    messages = filter(None, [heard.get_message(timeout=0.01) for _ in range(10)])
    assert [json.loads(each["data"]) for each in messages] == sent


async def test_positions_whose_file_cannot_be_read_are_flagged_until_it_is_mended(
    server, tmp_path, monkeypatch
):
    heard = server.client.pubsub(ignore_subscribe_messages=True)
    heard.subscribe(KEY)

    def fail_in_the_reader():
        patch.setattr("intgarch.risk.valuation.holdings.to_positions", lambda *_: 1 / 0)
        desk.hold({"A": 1})

    def restart_without_it():
        desk.file.unlink()
        (desk.publisher,) = Service(desk.config, desk.store, desk.clock).portfolios

    async with Desk(server.url, tmp_path) as desk:
        sound = await desk.published()
        old = sound | {"flags": ["old_positions"]}
        for said, breakage in (
            ("Line 2", lambda: desk.file.write_text("symbol,value\nA,lots\n")),
            ("No such file", desk.file.unlink),
            ("could not be read", fail_in_the_reader),
            ("No such file", restart_without_it),
        ):
            with monkeypatch.context() as patch:
                breakage()
                assert [await desk.published(), await desk.published()] == [old, old]
            assert said in desk.publisher.problems[0]
            desk.hold(POSITIONS)
            assert (await desk.published(), desk.publisher.problems) == (sound, [])
    messages = filter(None, [heard.get_message(timeout=0.01) for _ in range(12)])
    assert [json.loads(each["data"]) for each in messages] == [sound, *[old, sound] * 4]


async def test_a_late_symbol_is_awaited_for_ten_minutes_and_then_is_a_problem(server, tmp_path):
    async with Desk(server.url, tmp_path) as desk:
        first = await desk.published()
        for bars in MARKET[:2]:
            await desk.close(bars)
        desk.clock.now += 10 * MINUTE - 1
        assert await desk.published() == first
        assert (desk.publisher.waiting_for, desk.problems()) == (["D"], [])
        desk.clock.now += 1
        flags = [each["flags"] for each in (await desk.published())["positions"]]
        assert flags == [[], [], ["stale"]]
        assert (desk.publisher.waiting_for, desk.problems()) == ([], [("portfolio_warning", "D")])
        await desk.close(MARKET[2])
        assert ((await desk.published())["flags"], desk.problems()) == ([], [])


async def test_a_symbol_that_has_caught_up_is_not_called_stale_while_another_is_late(
    server, tmp_path
):
    async with Desk(server.url, tmp_path) as desk:
        await desk.published()
        desk.clock.now += 13 * 60 * MINUTE
        for symbol in POSITIONS:
            await desk.refitter.writer.apply(symbol, partial(mark_overdue, now=desk.clock.now))
        await desk.published()
        assert desk.problems() == [("portfolio_warning", "A", "C", "D")]
        await desk.load(MARKET[0])
        assert (await desk.published())["as_of"] == str(MARKET[0].day[-1])
        assert desk.problems() == [("portfolio_warning", "C", "D")]


async def test_figures_that_no_service_vouches_for_do_not_stay(server, tmp_path):
    async with Desk(server.url, tmp_path) as desk:
        first = await desk.published()
        assert 23 * 3600 < server.client.ttl(KEY) <= 24 * 3600

        # It is renewed even while a close is awaited.
        await desk.close(MARKET[0])
        server.client.expire(KEY, 60)
        desk.publisher._stored_at -= 11 * MINUTE
        assert await desk.published() == first
        assert server.client.ttl(KEY) > 23 * 3600

        desk.hold({"UNKNOWN": 1})
        for _ in range(3):
            await desk.publisher.update()
        assert (server.client.get(KEY), desk.publisher.published) == (None, None)
        assert "UNKNOWN" in desk.publisher.problems[0]
        desk.hold({"A": 5})
        assert (await desk.published())["gross"] == 5


async def test_under_the_first_releases_acls_it_says_once_what_to_add(tmp_path, caplog):
    with Topology(tmp_path) as topology:
        narrow = "ACL", "SETUSER", "intgarch", "resetchannels", "&intgarch:forecast:*"
        topology.nodes[0].client.execute_command(*narrow)
        async with Desk(topology.url(), tmp_path) as desk:
            await desk.published()
            desk.hold({"A": 1})
            assert (await desk.published())["gross"] == 1
            assert desk.problems() == [("portfolio_unannounced",)]
            topology.nodes[0].client.execute_command("ACL SETUSER intgarch &intgarch:portfolio:*")
            await desk.published()
            assert desk.problems() == []
        assert caplog.text.count("Add &intgarch:portfolio:* to") == 1
        narrow = "ACL", "SETUSER", "subscriber", "resetkeys", "%R~intgarch:forecast:*"
        topology.nodes[0].client.execute_command(*narrow)
        async with AsyncClient(topology.url("subscriber")) as client:
            needed = "%R~intgarch:record:* %R~intgarch:bars:*"
            with pytest.raises(AccessError, match=re.escape(needed)):
                await client.risk("A")


async def test_a_position_follows_a_rename_to_another_spelling(server, tmp_path):
    async with Desk(server.url, tmp_path) as desk, AsyncClient(server.url) as client:
        await desk.load(replace(MARKET[0], symbol="BRK.B")[:-1])
        desk.hold({"BRK.B": 700, "C": 300})
        before = await desk.published()
        await rename(desk.refitter.writer, (), "BRK.B", "BRK-B")
        asked = await client.portfolio_risk({"BRK.B": 700, "C": 300})
        for after in asked.to_dict(), await desk.published():
            assert [each["symbol"] for each in after["positions"]] == ["BRK-B", "C"]
            assert (after["gross"], after["flags"]) == (1000, [])
            assert figures(after) == pytest.approx(figures(before), rel=1e-9)


async def test_a_symbol_stored_later_in_another_spelling_joins_unless_in_doubt(server, tmp_path):
    async with Desk(server.url, tmp_path) as desk:
        desk.hold({"BF.B": 700, "C": 300})
        assert (await desk.settled())["gross"] == 300
        # The only other spelling, then two of them, and then the exact name.
        for stored, used, gross in (
            ("BF-B", "BF-B", 1000),
            ("BF/B", "BF.B", 300),
            ("BF.B", "BF.B", 1000),
        ):
            await desk.load(replace(MARKET[0], symbol=stored)[:-1])
            published = await desk.settled()
            assert (published["positions"][0]["symbol"], published["gross"]) == (used, gross)
