import csv
import json
import math

import pytest

import intgarch
from intgarch_stream import Client
from intgarch_stream.config.schema import EmbeddedConfig
from intgarch_stream.store.embedded.server import EmbeddedServer
from tests.support.formats import FORMATS, fill
from tests.support.made_books import made_market
from tests.support.processes import free_port
from tests.support.service import latest

MARKET = made_market(2, 300)
POSITIONS = {"S0": 100_000, "S1": -50_000}
LISTED = "S0=100000,S1=-50000"


async def test_redis_files_and_the_client_give_the_librarys_answer(cli, server):
    (cli.folder / "book.csv").write_text('Ticker,Value\nS0,"100,000"\ns1,"(50,000)"\n')
    (cli.folder / "events.csv").write_text("symbol,date,time\nS0,2022-01-02,pre\n")
    for bars in MARKET:
        await cli.load(bars)
    expected = intgarch.portfolio_risk(POSITIONS, MARKET, level=97.5, days=3)
    question = "--level", 97.5, "--days", 3, "--json"
    stored = json.loads((await cli("risk", "book.csv", *question)).out)
    assert stored["es_value"] == pytest.approx(expected.es_value)
    with_event = json.loads((await cli("risk", LISTED, *question, "--events", "events.csv")).out)
    assert with_event["flags"] == ["event"] and with_event["var"] > 1.5 * stored["var"]
    with Client(server.url) as client:
        assert client.portfolio_risk(POSITIONS, level=97.5, days=3).to_dict() == stored
        assert client.risk("S0", level=97.5).es == client.get("S0").es["97.5"]
        with pytest.raises(intgarch.InputError, match="no forecast for X"):
            client.risk("X")

    cli.url, files = None, [cli.saved(bars, f"{bars.symbol}.csv") for bars in MARKET]
    assert json.loads((await cli("risk", LISTED, *files, *question)).out) == expected.to_dict()
    table = (await cli("risk", f"{LISTED},GONE=5", *files, *question[:-1], code=2)).out
    assert table.startswith("INCOMPLETE: these figures leave out GONE.")
    assert "INCOMPLETE" not in (await cli("risk", f"{LISTED},SOLD=0", *files)).out
    assert f"VaR 97.5%\t{expected.var_value:,.0f}\t{expected.var:.2%}" in table
    assert "GONE\tmissing\t5" in table
    assert "with commas" in (await cli("risk", *LISTED.split(","), *files, code=2)).said
    assert "from 90 to 99.9" in (await cli("risk", LISTED, *files, "--level", 0.99, code=2)).said


async def test_a_record_that_the_first_release_fitted_answers(cli, server):
    fill(server.client, FORMATS / "1.json")
    answer = json.loads((await cli("risk", "ABC=1000", "--json")).out)
    message = latest(server.client, "ABC")
    assert answer["day"] == message["day"]
    assert answer["var_value"] == pytest.approx(1000 * (1 - math.exp(-message["var"]["99"])))
    assert f"VaR {message['var']['99']:.2%}" in (await cli("risk", "ABC=1000")).out
    done = await cli("risk", "ABC=-1,NEW=1", "--days", 10, "--json", code=2)
    assert json.loads(done.out)["var"] > 0


async def test_a_corrupt_symbol_is_named_and_the_others_are_measured(cli, server):
    for bars in MARKET:
        await cli.load(bars)
    server.client.append("intgarch:bars:{S1}", "x")
    done = await cli("risk", LISTED, "--json", code=2)
    assert json.loads(done.out)["flags"] == ["missing"] and "S1 is corrupt" in done.said
    assert "incomplete, as they leave out S1" in done.said
    assert "Redis has no newer prices" in done.said


async def test_a_portfolios_backtest_writes_its_forecasts(cli):
    cli.url, files = None, [cli.saved(bars, f"{bars.symbol}.csv") for bars in MARKET]
    done = await cli("backtest", *files, "--positions", LISTED, "--forecasts", "out.csv")
    assert "RiskMetrics, 99%" in done.out and "historical simulation" in done.out
    rows = list(csv.DictReader((cli.folder / "out.csv").read_text().splitlines()))
    assert {(row["symbol"], row["volatility"]) for row in rows} == {("portfolio", "")}
    expected = intgarch.backtest_portfolio(POSITIONS, MARKET).forecasts.var_99
    assert [float(row["var_99"]) for row in rows] == pytest.approx(expected)


async def test_with_no_config_it_reads_the_server_that_is_running(cli, monkeypatch):
    theirs = EmbeddedConfig(free_port(), str(cli.folder / "elsewhere"))
    monkeypatch.setattr("intgarch_stream.store.embedded.search.running_or_own", lambda _: theirs)
    (running := EmbeddedServer(theirs)).join()
    try:
        cli.url = None
        await cli.load(MARKET[0][:40])
        assert "Gross 50,000" in (await cli("risk", "S0=50000")).out
    finally:
        running.leave()


async def test_a_stress_a_shock_and_groups_come_alike_from_redis_files_and_the_client(cli, server):
    market = made_market(3, 800)
    (book := cli.folder / "book.csv").write_text("Ticker,Value,Desk\nS0,100000,=x\nS1,-50000,\n")
    for bars in market:
        await cli.load(bars)
    asked = {"stress": True, "shock": {"S2": -0.1, "S1": 0.0}, "by": "desk"}
    expected = intgarch.portfolio_risk(book, market, **asked)
    question = "--stress", "--shock", "s2=-10%", "--shock", "S1=0%", "--by", "desk"
    stored = json.loads((await cli("risk", book, *question, "--json")).out)
    assert stored["stress"] == expected.stress.to_dict()
    assert stored["shock"]["moves"] == pytest.approx(expected.shock.moves)
    assert stored["groups"]["=x"]["contribution"] == pytest.approx(
        expected.groups["=x"].contribution
    )
    with Client(server.url) as client:
        assert client.portfolio_risk(book, **asked).to_dict() == stored

    cli.url, files = None, [cli.saved(bars, f"{bars.symbol}.csv") for bars in market]
    whole = "risk", book, *files, *question
    assert json.loads((await cli(*whole, "--json")).out) == expected.to_dict()
    table, (period,) = (await cli(*whole)).out, expected.stress.periods
    assert f"Covid crash\t2020-02-19\t2020-03-23\t{period.pnl:,.0f}\t" in table
    assert f"makes {expected.shock.pnl:,.0f}" in table and "(none)\t50,000\t-50,000" in table
    rows = list(csv.DictReader((await cli(*whole, "--format", "csv")).out.splitlines()))[3:]
    kinds = ["group"] * 2 + ["shock"] + ["move"] * 3 + ["worst_day"] * 5 + ["period"]
    assert [row["kind"] for row in rows] == kinds
    assert (rows[0]["name"], float(rows[-1]["pnl"])) == ("'=x", period.pnl)
    assert "with commas" in (await cli(*whole, "S0=-5%", code=2)).said
