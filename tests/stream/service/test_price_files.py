from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from intgarch.files import write_bars
from intgarch_stream.config.schema import Config, RedisConfig
from intgarch_stream.problems import Kind
from intgarch_stream.service.service import Service
from intgarch_stream.store.symbols.records import read_bars
from tests.support.commands import rows_of
from tests.support.made_bars import made_bars, rescaled
from tests.support.service import history, latest

BARS = replace(made_bars(40), symbol="ABC")


@pytest.fixture
def follow(cli, store, files_are_finished):
    """Start following the test's folder. Each `update` then reads what has changed."""
    return lambda: Service(Config((), RedisConfig(cli.url)), store, files=[str(cli.folder)]).files


def problems_of(files):
    kinds = Kind.file_held, Kind.prices_missing, Kind.prices_refused
    return [each.message for each in files._context.problems.open(*kinds)]


def save(cli, bars, name="ABC.csv"):
    return cli.folder / cli.saved(bars, name)


async def test_a_new_day_is_published_once_and_a_restart_publishes_nothing(cli, follow, server):
    save(cli, BARS[:39])
    await (files := follow()).update()
    save(cli, BARS)
    for each in files, files, follow():
        await each.update()
    assert [each["as_of"] for each in history(server.client, "ABC")] == list(
        BARS.day[-2:].astype(str)
    )
    assert await cli.bars() == rows_of(BARS)


async def test_a_broken_short_or_missing_file_changes_nothing_until_it_is_whole(cli, follow):
    path = save(cli, BARS[:39])
    await (files := follow()).update()
    breakages = {
        "ABC.csv": lambda: path.write_text("<html>Too many requests</html>\n"),
        "seems cut short": lambda: save(cli, rescaled(BARS[:20], 0.5)),
        "no price file": path.unlink,
    }
    for said, breakage in breakages.items():
        breakage()
        await files.update()
        assert problems_of(files) and all(said in each for each in problems_of(files))
        assert await cli.bars() == rows_of(BARS[:39])
    save(cli, rescaled(BARS, 0.5))
    await files.update()
    assert (problems_of(files), await cli.bars()) == ([], rows_of(rescaled(BARS, 0.5)))


async def test_a_bad_file_does_not_hold_up_a_new_one(cli, follow, server):
    (cli.folder / "BAD.csv").write_text("\n")
    await (files := follow()).update()
    with (cli.folder / "more.csv").open("w") as file:
        write_bars([BARS, replace(BARS, symbol="XYZ")], file)
    await files.update()
    assert server.client.smembers("intgarch:symbols") == {b"ABC", b"XYZ"}
    assert len(problems_of(files)) == 1


async def test_files_of_one_symbol_go_out_as_one_and_the_newest_wins(cli, follow, server):
    for start in range(0, 40, 4):
        save(cli, BARS[start : start + 4], f"{start:02}.csv")
    save(cli, corrected := rescaled(BARS[10:11], 1.001), "fix.csv")
    for files in follow(), follow():
        await files.update()
    assert await cli.bars() == [*rows_of(BARS[:10]), *rows_of(corrected), *rows_of(BARS[11:])]
    assert [each["days_per_year"] for each in history(server.client, "ABC")] == [365]


async def test_what_was_removed_stays_out_and_what_redis_lost_comes_back(cli, follow, server):
    save(cli, BARS[:39])
    await (files := follow()).update()
    await cli("remove", "ABC", "--day", BARS.day[5])
    save(cli, BARS)
    await files.update()
    assert await cli.bars() == rows_of(BARS[:5]) + rows_of(BARS[6:])

    server.client.flushall()
    await files.audit()
    await files.update()
    assert await cli.bars() == rows_of(BARS[:5]) + rows_of(BARS[6:])

    await cli("remove", "ABC")
    await files.audit()
    await files.update()
    assert latest(server.client, "ABC") == {}


def hours_in_two_files(cli, cut):
    """Three days of hourly prices that fall by 1 an hour from 200, and their right bars."""
    start = datetime(2024, 5, 14, tzinfo=UTC)
    lines = [f"{(start + timedelta(hours=at)).isoformat()},ABC,{200 - at}" for at in range(72)]
    for name, some in ("a.csv", lines[:cut]), ("b.csv", lines[cut:]):
        (cli.folder / name).write_text("\n".join(["time,symbol,price", *some, ""]))
    day = np.datetime64("2024-05-14") + np.arange(3)
    high = np.array([200.0, 176, 152])
    return rows_of(replace(BARS[:3], day=day, low=high - 23, high=high, close=high - 23))


@pytest.mark.parametrize("cut", [25, 27, 40, 60])
@pytest.mark.parametrize("order", ["a.csv b.csv", "b.csv a.csv"])
async def test_load_joins_a_day_that_lies_in_two_files(cli, cut, order):
    expected = hours_in_two_files(cli, cut)
    await cli("load", *order.split(), "--no-guard")
    assert await cli.bars() == expected


async def test_load_warns_if_the_start_of_a_day_came_in_another_command(cli):
    hours_in_two_files(cli, 36)
    await cli("load", "a.csv", "--no-guard")
    assert "load both in one command" in (await cli("load", "b.csv", "--no-guard")).said


@pytest.mark.parametrize("later", ["a.csv", "b.csv"])
async def test_a_day_is_completed_by_a_file_that_comes_later(cli, follow, later):
    expected, files = hours_in_two_files(cli, 36), follow()
    hidden = (cli.folder / later).rename(cli.folder / ".hidden")
    await files.update()
    hidden.rename(cli.folder / later)
    await files.update()
    assert await cli.bars() == expected


async def test_a_split_in_one_file_rescales_the_files_before_it(cli, follow, store):
    traded = rescaled(BARS, np.where(np.arange(40) < 38, 1.25, 1)).to_pandas()
    traded = traded[["symbol", "low", "high", "close"]].assign(splitFactor=1.0)
    traded.loc[traded.index[38], "splitFactor"] = 1.25
    for start, end in (39, 40), (0, 37), (38, 39), (37, 38):
        traded[start:end].to_csv(cli.folder / f"{start}.csv")
    await follow().update()
    assert (await read_bars(store, "ABC")).low == pytest.approx(BARS.low)


async def test_an_index_that_halves_between_two_files_has_not_split(cli, server):
    bars = replace(rescaled(BARS, np.where(np.arange(40) < 39, 2, 1)), symbol="^ABC")
    await cli.load(bars[:39])
    await cli.load(bars[39:])
    assert latest(server.client, "^ABC")["flags"] == []
