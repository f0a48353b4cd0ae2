"""`undo` takes back the last command, whichever it was. `test_repairs.py` has a wrong `load`."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from intgarch.market.events import Event
from intgarch_stream.ledger.events import Entry, pack
from intgarch_stream.ledger.transaction import Transaction
from tests.support.commands import dump, rows_of
from tests.support.ledger import Book
from tests.support.made_bars import made_bars, rescaled
from tests.support.service import latest

ALL = made_bars(263)
BARS, SHORT = ALL[:260], ALL[:40]
JUMPING = rescaled(BARS, np.where(BARS.day < BARS.day[-3], 3.0, 1.0))
FIGURES = "as_of", "bar", "volatility", "var", "params", "scorecard", "flags", "events"


def figures(server):
    return {name: latest(server.client, "ABC")[name] for name in FIGURES}


@pytest.fixture(autouse=True)
def no_wait_for_followers(monkeypatch):
    monkeypatch.setattr("intgarch_stream.operations.rewind._FOLLOWERS_SECONDS", 0, raising=False)


@pytest.mark.parametrize(
    "command",
    [
        f"split ABC {BARS.day[-3]} 3:1",
        f"split ABC {BARS.day[-3]} 1:1",
        f"split ABC {ALL.day[-1]} 21:20",
        "events events.csv",
        "refit",
        "replay ticks.csv",
        f"rewind ABC {BARS.day[-3]}",
        "restore earlier",
        "remove ABC",
        "rename ABC XYZ",
    ],
)
async def test_it_takes_back_that_command_and_not_the_load_before(cli, server, store, command):
    await cli.load(JUMPING[:255])
    await cli("backup", "earlier")
    await cli.load(JUMPING[:-1])
    await Book(store).close(*JUMPING.bar(-1)[:4])
    (cli.folder / "events.csv").write_text(f"symbol,date\nABC,{ALL.day[-2]}\nABC,{ALL.day[200]}")
    ticks = [f"ABC,{day}T{hour}:00:00Z,{90 + hour}" for day in ALL.day[-3:] for hour in (10, 12)]
    (cli.folder / "ticks.csv").write_text("\n".join(["symbol,time,price", *ticks]))
    before, stored = figures(server), dump(server.client)

    await cli(*command.split())
    assert dump(server.client) != stored
    assert f"Took back the {command.split()[0]} of ABC" in (await cli("undo", "ABC")).said
    assert await cli.bars() == rows_of(JUMPING)
    if not command.startswith("replay"):  # whose later days the followers have passed
        assert figures(server) == before
    assert "nothing to undo" in (await cli("undo", "ABC", code=2)).said


async def test_the_days_that_closed_since_a_split_stay_as_they_traded(cli, store, server):
    await cli.load(SHORT[:-3])
    await cli("split", "ABC", SHORT.day[-1], "2:1")
    for at in -3, -2, -1:
        await Book(store).close(*SHORT.bar(at)[:4])
    scored = latest(server.client, "ABC")["scorecard"]["days"]
    await cli("undo", "ABC")
    assert await cli.bars() == rows_of(SHORT)
    assert latest(server.client, "ABC")["scorecard"]["days"] == scored > 0


async def test_the_events_that_the_service_stored_since_a_load_stay(cli, store, server):
    await cli.load(SHORT[:-1])
    await cli.load(SHORT)
    schedule = pack([Entry(Event(ALL.bar(41).day, "pre"), 0)])
    await Book(store).apply(partial(Transaction.use_events, schedule=schedule))
    await cli("undo", "ABC")
    assert [each["day"] for each in latest(server.client, "ABC")["events"]] == [str(ALL.day[41])]


@pytest.mark.parametrize("restored", [False, True])
async def test_undoing_the_command_that_brought_a_symbol_removes_it(cli, server, restored):
    await cli.load(SHORT)
    if restored:
        await cli("backup", "file")
        server.client.flushall()
        await cli("restore", "file")
    await cli("undo", "ABC")
    assert not server.client.exists("intgarch:symbols", "intgarch:forecast:{ABC}")


class TestUnderANewName:
    @pytest.fixture(autouse=True)
    async def renamed(self, cli):
        await cli.load(SHORT[:35])
        await cli.load(replace(SHORT[35:], symbol="NEW"))
        await cli("rename", "ABC", "NEW")

    @pytest.mark.parametrize("names", [["NEW"], ["ABC", "NEW"]])
    async def test_both_names_go_back(self, cli, names):
        for name in names:
            await cli("undo", name)
        assert await cli.bars() == rows_of(SHORT[:35])
        assert await cli.bars("NEW") == rows_of(SHORT[35:])

    async def test_the_only_copy_of_the_history_is_not_dropped(self, cli):
        await cli.load(SHORT[:3])
        assert "ABC has had a load since" in (await cli("undo", "NEW", code=2)).said
        assert await cli.bars("NEW") == rows_of(SHORT)
