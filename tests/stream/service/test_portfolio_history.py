"""A published portfolio's history: what was said, what was held, and what that then made."""

import json
from dataclasses import replace
from datetime import date
from functools import partial

import pytest

from intgarch.units import HOUR
from intgarch_stream.ledger.splits import declare_split
from intgarch_stream.store import portfolio_history
from intgarch_stream.store.portfolio_history import read_message, read_outcomes, why_no_message
from tests.stream.service.test_portfolios import MARKET, POSITIONS, Desk
from tests.stream.service.test_valued_portfolios import configured, restart
from tests.stream.store.test_released_acl import RELEASED_ACL
from tests.support.made_bars import rescaled
from tests.support.topologies import Cluster, Topology
from tests.support.web import running_site

pytestmark = pytest.mark.usefixtures("files_are_finished")

A, C, D = MARKET
DAY = date(2021, 12, 31)
HISTORY = "intgarch:portfolio-history:{main}"
MADE = sum(POSITIONS[it.symbol] * (it.close[-1] / it.close[-2] - 1) for it in MARKET)


async def closed(desk, market=MARKET):
    for bars in market:
        await desk.close(bars)
    return await desk.published()


def history(client):
    return [json.loads(fields[b"json"]) for _, fields in client.xrange(HISTORY)]


@pytest.mark.parametrize("kind", [Topology, Cluster])
async def test_a_days_var_is_scored_against_the_positions_that_it_was_made_for(kind, tmp_path):
    with kind(tmp_path) as topology:
        async with Desk(topology.url(), tmp_path) as desk:
            first = await desk.published()
            assert (first["scorecard"], first["change"]) == (None, None)
            untraded = await closed(desk)
            desk.hold({"D": -9000})
            traded = await desk.published()
            assert json.loads(await read_message(desk.store, "main", DAY)) == first
        assert topology.denied() == set()
    last = traded["scorecard"].pop("last")
    assert (last["day"], last["var_value"]) == (str(DAY), first["var_value"])
    assert last["pnl"] == pytest.approx(MADE)
    assert traded["scorecard"] == {"days": 1, "breaches": 0, "expected": 0.01, "light": "green"}
    market = untraded["var_value"] - first["var_value"]
    assert (untraded["change"]["market"], untraded["change"]["positions"]) == (market, 0)
    assert traded["change"] == {
        "since": str(DAY),
        "var_value": pytest.approx(traded["var_value"] - first["var_value"]),
        "positions": pytest.approx(traded["var_value"] - untraded["var_value"]),
        "market": pytest.approx(market),
    }


async def test_positions_that_come_after_the_close_do_not_stand_for_that_day(server, tmp_path):
    async with Desk(server.url, tmp_path) as desk:
        desk.clock.now -= HOUR
        desk.hold({"A": 1})
        await desk.published()
        desk.hold(POSITIONS)
        at_the_close = await desk.published()
        desk.clock.now += HOUR
        desk.hold({"D": 1})
        assert (await desk.published())["day"] == str(DAY)
        assert json.loads(await read_message(desk.store, "main", DAY)) == at_the_close
        after = await closed(desk)
    assert after["scorecard"]["last"]["pnl"] == pytest.approx(MADE)
    assert after["change"]["positions"] == pytest.approx(-at_the_close["var_value"], rel=0.3)
    assert len(history(server.client)) == 4


async def test_a_second_instance_adds_nothing_and_the_first_releases_acl_will_do(server, tmp_path):
    server.client.execute_command("ACL SETUSER old on >secret", *RELEASED_ACL.split())
    async with Desk(server.url.replace("//", "//old:secret@"), tmp_path) as desk:
        sent = [await desk.published(), await closed(desk)]
        restart(desk)
        assert await desk.published() == sent[-1]
    assert history(server.client) == sent


async def test_the_record_holds_through_a_split_and_follows_a_correction(server, tmp_path):
    async with Desk(server.url, tmp_path) as desk:
        desk.file.write_text("symbol,quantity\nA,1000\n")
        assert (await desk.published())["positions"][0]["quantity"] == 1000
        await desk.refitter.writer.apply("A", partial(declare_split, day=DAY, ratio=4))
        after = rescaled(A, 0.25)
        card = (await closed(desk, [after]))["scorecard"]
        made = 1000 * (A.close[-1] - A.close[-2])
        assert (card["last"]["pnl"], card["breaches"]) == (pytest.approx(made), 0)

        await desk.load(replace(after, low=after.low * 0.9, close=after.low * 0.9)[-1:])
        card = (await desk.published())["scorecard"]
        made = 1000 * (0.9 * A.low[-1] - A.close[-2])
        assert (card["last"]["pnl"], card["days"], card["breaches"]) == (pytest.approx(made), 1, 1)


async def test_a_day_keeps_its_outcome_when_a_symbol_is_gone(server, tmp_path):
    async with Desk(server.url, tmp_path) as desk:
        await desk.published()
        card = (await closed(desk))["scorecard"]
        server.client.delete("intgarch:record:{A}")
        desk.hold({"D": 1})
        later = await desk.published()
    assert (later["gross"], later["scorecard"], later["change"]) == (1, card, None)


async def test_the_history_is_capped_and_the_record_outlives_it(server, tmp_path, monkeypatch):
    monkeypatch.setattr(portfolio_history, "_BYTES_KEPT", 1)
    monkeypatch.setattr(portfolio_history, "_FEWEST_KEPT", 2)
    async with Desk(server.url, tmp_path) as desk:
        await desk.published()
        await closed(desk)
        for value in range(1, 12):
            desk.hold(POSITIONS | {"A": value})
            latest = await desk.published()
        assert await read_message(desk.store, "main", DAY) is None
        assert "older than" in await why_no_message(desk.store, "main", DAY)
        (outcome,) = await read_outcomes(desk.store, "main")
    assert outcome.pnl == latest["scorecard"]["last"]["pnl"] == pytest.approx(MADE)
    assert len(history(server.client)) < 7


async def test_a_corrupt_outcome_is_worked_out_again(server, tmp_path):
    async with Desk(server.url, tmp_path) as desk:
        await desk.published()
        server.client.hset("intgarch:portfolio-outcomes:{main}", str(DAY), "{")
        assert (await closed(desk))["scorecard"]["last"]["pnl"] == pytest.approx(MADE)


async def test_a_restore_brings_the_history_back_under_what_came_since(cli, server, tmp_path):
    async with Desk(server.url, tmp_path) as desk:
        sent = [await desk.published(), await closed(desk)]
    await cli("backup", "all.backup")
    server.client.flushall()
    async with Desk(server.url, tmp_path) as desk:
        desk.hold({"D": 7})
        for bars in MARKET:
            await desk.close(bars)
        sent.append(await desk.published())
        await cli("restore", "all.backup")
        assert history(server.client) == sent
        days = [await read_message(desk.store, "main", day) for day in (DAY, date(2022, 1, 1))]
        assert list(map(json.loads, days)) == [sent[0], sent[2]]
        restart(desk)
        assert (await desk.published())["scorecard"] == sent[1]["scorecard"]


async def test_the_route_finds_a_past_message_by_its_day(server, tmp_path):
    async with Desk(server.url, tmp_path) as desk:
        first = await desk.published()
        await closed(desk)
    async with running_site(server.url, "NEW") as site:
        assert await site.get("/api/portfolios/main?day=2021-12-31") == first
        refusal = await site.get("/api/portfolios/main?day=2021-12-30", 404)
        assert "runs from 2021-12-31 to 2022-01-01" in refusal["error"]
        await site.get("/api/portfolios/main?day=soon", 400)


async def test_the_daily_loss_limit_is_judged_on_the_day_that_closed(server, tmp_path):
    async with Desk(server.url, tmp_path) as desk:
        desk.config = configured(tmp_path, "{file: book.csv, limits: {loss: 400}}")
        restart(desk)
        await desk.published()
        fallen = replace(A, low=A.low * 0.8, close=A.low * 0.8)
        (limit,) = (await closed(desk, [fallen, C, D]))["limits"]
    loss = 5000 * (A.close[-1] - fallen.close[-1]) / A.close[-2] - MADE
    assert (limit["day"], limit["value"], limit["breached"]) == (
        str(DAY),
        pytest.approx(loss),
        True,
    )
