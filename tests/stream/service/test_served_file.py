"""Files that `serve` must not take, or has lost, and the flag that says so."""

from dataclasses import replace

import numpy as np
import pytest

from intgarch.files import write_bars
from intgarch_stream.config.schema import Config, RedisConfig
from intgarch_stream.service.service import Service
from tests.support.commands import rows_of
from tests.support.made_bars import made_bars, rescaled
from tests.support.service import history, latest

BARS = made_bars(100)
RIGHT, WRONG = BARS[10:90], rescaled(made_bars(100, seed=1), 3)


class Served:
    def __init__(self, cli, store, server):
        self.cli, self.store, self.client = cli, store, server.client
        self.restart()

    def restart(self):
        config = Config((), RedisConfig(self.cli.url))
        self.service = Service(config, self.store, files=[str(self.cli.folder)])

    async def look(self, bars=None):
        """Save any bars as ABC.csv. Returns each problem's kind and symbols, and ABC's flags."""
        if bars is not None:
            self.cli.saved(bars, "ABC.csv")
        await self.service.files.audit()
        await self.service.files.update()
        problems = [(each.kind, *each.symbols) for each in self.service.context.problems.open()]
        return problems, latest(self.client, "ABC").get("flags")


@pytest.fixture
async def served(cli, store, server, files_are_finished):
    served = Served(cli, store, server)
    assert await served.look(RIGHT) == WELL
    return served


WELL = [], []
HELD = [("file_held", "ABC")], ["old_prices"]
MISSING = [("prices_missing", "ABC")], ["old_prices"]


async def test_another_securitys_file_is_held_until_the_right_one_comes(served, cli, server):
    assert await served.look(WRONG) == HELD
    served.restart()
    assert await served.look() == HELD
    assert await cli.bars() == rows_of(RIGHT)
    assert await served.look(RIGHT) == WELL
    sent = history(server.client, "ABC")
    assert [each["flags"] for each in sent] == [[], ["old_prices"], []]
    assert all(each["var"] == sent[0]["var"] for each in sent)


async def test_it_stays_held_when_redis_is_emptied(served, cli, server):
    await served.look(WRONG)
    server.client.flushall()
    for _ in range(2):
        problems, flags = await served.look()
    assert ("file_held", "ABC") in problems and "old_prices" in flags
    assert await cli.bars() == rows_of(RIGHT[-64:])


async def test_a_restore_after_a_loss_keeps_the_days_served_since_the_backup(served, cli, server):
    await cli("backup", "file.backup")
    await served.look(BARS[10:91])
    server.client.flushall()
    await served.look()
    await cli("restore", "file.backup")
    assert await cli.bars() == rows_of(BARS[10:91])
    message = latest(server.client, "ABC")
    assert (message["as_of"], message["scorecard"]["days"]) == (str(BARS.day[90]), 1)


async def test_load_takes_it_and_its_extra_bars_go_with_the_right_file(served, cli, server):
    await served.look(WRONG)
    await cli("load", "ABC.csv")
    assert (await served.look(), await cli.bars()) == (WELL, rows_of(WRONG))
    assert await served.look(RIGHT) == HELD
    assert "drops 20 of them" in (await cli("load", "ABC.csv")).said
    assert (await served.look(), await cli.bars()) == (WELL, rows_of(RIGHT))
    assert latest(server.client, "ABC")["scorecard"] is None


async def test_after_undo_the_right_file_is_not_cut_short(served, cli):
    await served.look(WRONG)
    await cli("load", "ABC.csv")
    await served.look()
    await cli("undo", "ABC")
    assert (await served.look(BARS[10:91]), await cli.bars()) == (WELL, rows_of(BARS[10:91]))


async def test_load_takes_a_file_that_seems_cut_short(served, cli):
    assert await served.look(RIGHT[:50]) == ([("prices_refused", "ABC")], ["old_prices"])
    await cli("load", "ABC.csv")
    assert await served.look() == WELL


async def test_a_file_that_is_adjusted_again_or_corrected_is_taken(served, cli):
    factors = np.where(np.arange(80) < 70, 0.25, 1) * np.where(np.arange(80) < 40, 0.97, 1)
    factors[[5, 60, 78]] *= 1.05
    problems, _ = await served.look(again := rescaled(RIGHT, factors))
    assert (problems, await cli.bars()) == ([], rows_of(again))


async def test_a_file_that_leaves_its_folder_is_missed_also_after_a_restart(served, cli):
    cli.saved(replace(BARS, symbol="XYZ"), "XYZ.csv")
    (cli.folder / "ABC.csv").unlink()
    assert await served.look() == MISSING
    served.restart()
    assert await served.look() == MISSING
    assert await served.look(RIGHT) == WELL

    (cli.folder / "ABC.csv").rename(cli.folder / "renamed.csv")
    assert await served.look() == WELL
    with (cli.folder / "renamed.csv").open("w") as file:
        write_bars([replace(BARS, symbol="XYZ")], file)
    assert await served.look() == MISSING
    await cli("remove", "ABC")
    assert await served.look() == ([], None)


async def test_a_file_that_went_bad_during_a_restart_flags_its_symbol(served, cli):
    (cli.folder / "ABC.csv").write_text("<html>Too many requests</html>\n")
    for _ in range(2):
        served.restart()
        assert await served.look() == ([("prices_refused", "ABC")], ["old_prices"])
    assert await served.look(RIGHT) == WELL


async def test_half_of_an_adjusted_file_is_refused_after_a_restart_too(served, cli):
    adjusted = rescaled(RIGHT, 0.9)
    served.restart()
    assert await served.look(adjusted[:70]) == ([("prices_refused", "ABC")], ["old_prices"])
    assert await cli.bars() == rows_of(RIGHT)
    with (cli.folder / "rest.csv").open("w") as file:
        write_bars([replace(adjusted[70:], symbol="ABC")], file)
    served.restart()
    assert (await served.look(), await cli.bars()) == (WELL, rows_of(adjusted))
