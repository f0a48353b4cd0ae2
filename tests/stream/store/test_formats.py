"""Each file in formats/ is a store as a release left it, beside its export. None may change."""

import asyncio
from dataclasses import replace

import pytest

from intgarch_stream.config.schema import Config
from intgarch_stream.service.service import Service
from intgarch_stream.store.keys import Keys
from tests.support.commands import rows_of
from tests.support.formats import FORMATS, fill
from tests.support.ledger import Book
from tests.support.loopback import Loopback
from tests.support.made_bars import made_bars
from tests.support.processes import eventually, intgarch
from tests.support.service import latest


@pytest.fixture(params=sorted(FORMATS.glob("*.json")), ids=lambda path: path.stem)
def stored(request, server):
    fill(server.client, request.param)
    return request.param


def test_every_key_that_has_a_name_is_of_a_listed_kind():
    keys = Keys()
    names = [getattr(keys, name) for name in vars(Keys) if not name.startswith("_")]
    names = [name for name in names if name not in (keys.of, keys.parse, keys.prefix)]
    assert all(keys.parse(name("ABC") if callable(name) else name) for name in names)


def test_its_bars_and_forecast_read_as_they_were_written(stored, server):
    exported = intgarch("export", "--redis", server.url).stdout
    assert exported == stored.with_suffix(".csv").read_text()
    assert "ABC\t2020-02-15\tok" in intgarch("get", "--redis", server.url).stdout


async def test_a_service_carries_on_with_its_open_day_fit_and_scorecard(stored, server, store):
    before, book = latest(server.client, "ABC"), Book(store)
    async with Loopback() as desk:
        feed = desk.config("ABC", "NEW", name="desk", clock="event")
        running = asyncio.create_task(Service(Config((feed,)), store).run())
        await eventually(lambda: desk.peers)
        # The bad print that was dropped comes again, and the print that was held is the high.
        ticks = [(40, "2020-02-15T02:00:10Z"), (77, "2020-02-16T01:00:00Z")]
        await desk.send([{"symbol": "ABC", "price": price, "time": time} for price, time in ticks])
        await eventually(lambda: latest(server.client, "ABC") != before)
        running.cancel()
        await asyncio.gather(running, return_exceptions=True)
    after = latest(server.client, "ABC")
    assert (after["day"], after["bar"]) == (
        "2020-02-16",
        {"low": 75.51, "high": 78.51, "close": 78.51},
    )
    assert (after["params"], after["scorecard"]["days"]) == (before["params"], 4)
    assert after["volatility"] == pytest.approx(await book.reference(after), rel=1e-9)


class TestRepairsOfRelease020:
    """Each symbol had these bars loaded, and then the command that it is named after.

    AHEAD has the split 2:1 on 2020-01-22, and TYPO on 2062-12-28. REWOUND went back to 2020-01-18.
    """

    BARS = made_bars(21)
    LOADED = BARS[:20]

    @pytest.fixture(autouse=True)
    def filled(self, server):
        fill(server.client, FORMATS / "repairs" / "2.json")

    def close(self, server, symbol):
        return latest(server.client, symbol)["bar"]["close"]

    @pytest.mark.parametrize("symbol", ["REMOVED", "REWOUND", "RENAMED"])
    async def test_its_last_command_can_be_undone(self, cli, symbol):
        await cli("undo", symbol)
        assert await cli.bars(symbol) == rows_of(self.LOADED)

    async def test_a_service_corrects_the_close_that_a_split_ahead_had_halved(self, server, store):
        assert self.close(server, "AHEAD") == self.LOADED.close[-1] / 2
        running = asyncio.create_task(Service(Config(()), store).run())
        await eventually(lambda: self.close(server, "AHEAD") == self.LOADED.close[-1])
        running.cancel()
        await asyncio.gather(running, return_exceptions=True)

    async def test_so_does_a_restore_and_the_split_then_applies_once(self, cli, server):
        server.client.flushall()
        await cli("restore", FORMATS / "repairs" / "2.backup")
        assert self.close(server, "AHEAD") == self.LOADED.close[-1]
        await cli.load(replace(self.BARS, symbol="AHEAD"))
        assert self.close(server, "AHEAD") == self.BARS.close[-1]
        (cli.folder / "AHEAD.csv").write_text("date,low,high,close\n2020-01-22,45,46,45.5")
        await cli("load", "AHEAD.csv")
        assert [row[3] for row in await cli.bars("AHEAD")] == [*self.BARS.close / 2, 45.5]

    async def test_a_mistyped_split_can_be_withdrawn(self, cli, server):
        await cli("split", "TYPO", "2062-12-28", "1:1")
        assert self.close(server, "TYPO") == self.LOADED.close[-1]
        assert await cli.bars("TYPO") == rows_of(self.LOADED)
