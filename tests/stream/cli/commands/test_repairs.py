"""`remove`, `rename`, `undo` and a wrong `load`, with no service running."""

import time
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pytest

from intgarch.units import DAY
from intgarch_stream import AsyncClient
from intgarch_stream.ledger.edits import replay_day
from intgarch_stream.ledger.splits import record_splits
from intgarch_stream.store.keys import KINDS, Kind
from tests.support.commands import dump, rows_of
from tests.support.ledger import Book, closing_edit
from tests.support.made_bars import made_bars, rescaled
from tests.support.processes import PATIENCE
from tests.support.service import history, latest, write_config

BARS = made_bars(260)
SHORT = BARS[:40]
OTHER = rescaled(made_bars(300, seed=5), 7)
FIGURES = ("as_of", "volatility", "return_volatility", "var", "params", "scorecard", "flags")


def figures(server, symbol="ABC"):
    return {name: latest(server.client, symbol)[name] for name in FIGURES}


def with_bad_high(bars):
    return replace(bars, high=bars.high * np.where(bars.day == bars.day[-2], 1.6, 1))


class TestRemove:
    async def test_without_its_bad_bar_a_symbol_is_as_if_it_had_never_had_it(self, cli, server):
        good = replace(BARS[BARS.day != BARS.day[-2]], symbol="GOOD")
        await cli.load(good)
        await cli.load(with_bad_high(BARS))
        wrong = figures(server)
        async with AsyncClient(server.url) as client:
            follower = await client.follow(["ABC"])
            await cli("remove", "ABC", "--day", BARS.day[-2])
            heard = await follower.poll(PATIENCE)
        assert (heard.revision, heard.var) == (1, figures(server, "GOOD")["var"])
        assert await cli.bars() == rows_of(good)
        await cli("undo", "ABC")
        assert (figures(server), await cli.bars()) == (wrong, rows_of(with_bad_high(BARS)))

    async def test_only_a_load_gives_a_removed_day_a_bar_again(self, cli, store):
        await cli.load(SHORT)
        await cli("remove", "ABC", "--day", SHORT.day[-1])
        book = Book(store)
        await book.load(SHORT, overrule=False)
        await book.candles(SHORT.full_bar(-1))
        await book.close(*SHORT.bar(-1)[:4])
        assert await cli.bars() == rows_of(SHORT[:-1])
        await cli.load(SHORT)
        assert await cli.bars() == rows_of(SHORT)

    @pytest.mark.parametrize("again", [SHORT, SHORT[:30]], ids=["same days", "fewer days"])
    async def test_a_revision_is_not_used_again_after_a_removal(self, cli, server, again):
        await cli.load(with_bad_high(SHORT))
        async with AsyncClient(server.url) as client:
            follower = await client.follow(["ABC"])
            await cli("remove", "ABC")
            kept = {b"intgarch:record:{ABC}", b"intgarch:undo:{ABC}"}
            assert (set(server.client.keys()), await client.get_all()) == (kept, {})
            await cli.load(again)
            heard = await follower.poll(PATIENCE)
            assert heard == await client.get("ABC")
        assert (str(heard.day), heard.revision) == ("2020-02-10", 1)
        assert heard.as_of == again.bar(-1).day

    async def test_a_corrupt_symbol_can_be_removed_but_not_one_from_a_newer_release(
        self, cli, server
    ):
        await cli.load(SHORT)
        server.client.set("intgarch:record:{ABC}", '{"format": 99}')
        assert "Upgrade" in (await cli("remove", "ABC", code=1)).said
        server.client.delete("intgarch:record:{ABC}")
        server.client.lpush("intgarch:record:{ABC}", "?")
        await cli("remove", "ABC")
        await cli.load(SHORT)
        assert latest(server.client, "ABC")["revision"] == 1

    @pytest.mark.parametrize(
        ("words", "said"),
        [
            (["remove", "abc"], "Did you mean ABC?"),
            (["remove", "ABC", "--day", "1999-01-01"], "has no bar for 1999-01-01"),
            (["remove", "ABC", "--day", "soon"], "is not a date"),
            (["remove", "ABC", "--day", ""], "is not a date"),
            (["rename", "ABC", "ABC"], "has that name already"),
            (["rename", "ABC", "{X}"], "brace"),
            (["rename", "ABC", "XYZ"], "Remove one of the two first"),
            (["undo", "NONE"], "nothing to undo"),
            (["rewind", "desk", "2020-01-01"], "no feed or symbol called desk"),
            (["rewind", "ABC", "2019-02-01"], "would drop more than 10 bars"),
        ],
    )
    async def test_a_mistake_is_named_and_changes_nothing(self, cli, server, store, words, said):
        book = Book(store)
        await book.load(SHORT)
        await cli.load(replace(SHORT[:3], symbol="XYZ"))
        before = dump(server.client)
        assert said in (await cli(*words, code=2)).said
        assert dump(server.client) == before


class TestWrongLoad:
    async def test_it_warns_and_undo_puts_back_the_bars_the_fit_and_the_scorecard(
        self, cli, server, store
    ):
        await cli.load(BARS[:255])
        for bar in map(BARS.bar, range(255, 260)):
            await Book(store).close(*bar[:4])
        before, rows = figures(server), server.client.get("intgarch:bars:{ABC}")
        assert "disagrees with 260 of the stored bars" in (await cli.load(OTHER)).said
        assert await cli.bars() == rows_of(OTHER)
        await cli("undo", "ABC")
        assert (figures(server), server.client.get("intgarch:bars:{ABC}")) == (before, rows)
        assert [m["revision"] for m in history(server.client, "ABC")[-2:]] == [0, 1]
        assert "nothing to undo" in (await cli("undo", "ABC", code=2)).said

    @pytest.mark.parametrize("earlier_ratio", ["1:1", "8:1"])
    async def test_undo_keeps_the_days_and_a_venues_split_that_came_since(
        self, cli, store, earlier_ratio
    ):
        await cli.load(SHORT[:-2])
        await cli("split", "ABC", SHORT.day[-1], earlier_ratio)
        await cli.load(OTHER[:20])
        await Book(store).close(*SHORT.bar(-2)[:4])
        await Book(store).apply(partial(record_splits, news={SHORT.bar(-1).day: 2}))
        await Book(store).close(*rescaled(SHORT, 0.5).bar(-1)[:4])
        await cli("undo", "ABC")
        assert await cli.bars() == rows_of(rescaled(SHORT, 0.5))

    async def test_one_undo_takes_back_all_the_files_of_one_load(self, cli):
        await cli.load(SHORT)
        files = cli.saved(OTHER[:30], "a.csv"), cli.saved(rescaled(OTHER[20:50], 2), "b.csv")
        await cli("load", *files)
        await cli("load", "b.csv")  # nothing new, and so nothing to undo
        await cli("undo", "ABC")
        assert await cli.bars() == rows_of(SHORT)

    async def test_a_file_that_agrees_to_within_a_spread_draws_no_warning(self, cli):
        narrow = replace(SHORT, high=SHORT.close, low=SHORT.close * 0.999, partial=~SHORT.partial)
        await cli.load(narrow[20:])
        await cli.load(SHORT[:20])
        assert "disagrees" not in (await cli.load(rescaled(SHORT, 1.002))).said

    async def test_a_dry_run_tells_what_would_change_and_writes_nothing(self, cli, server):
        await cli.load(SHORT)
        before = dump(server.client)
        done = await cli.load(OTHER[30:45], "--dry-run")
        assert done.out.splitlines()[1] == "ABC\t24/7\t2020-01-31\t2020-02-14\t5\t10\t10"
        assert "disagrees" in done.said
        assert dump(server.client) == before


class TestRename:
    async def test_everything_of_a_listed_kind_goes_to_the_new_name(self, cli, server, monkeypatch):
        await cli.load(BARS)
        await cli("refit")
        before = figures(server)
        monkeypatch.setitem(KINDS, "notes", Kind(of_symbol=True))
        server.client.hset("intgarch:notes:{ABC}", "desk", "rates")
        await cli("rename", "ABC", "BTC/USD")
        assert (figures(server, "BTC/USD"), await cli.bars("BTC/USD")) == (before, rows_of(BARS))
        messages = history(server.client, "BTC/USD")
        assert [(m["symbol"], m["revision"]) for m in messages] == [
            ("BTC/USD", n) for n in range(3)
        ]
        assert server.client.keys("intgarch:notes:*") == [b"intgarch:notes:{BTC/USD}"]
        assert server.client.smembers("intgarch:symbols") == {b"BTC/USD"}

    async def test_the_days_that_the_new_name_already_has_follow_the_old_ones(self, cli, server):
        await cli.load(replace(SHORT[:35], symbol="OLD"))
        await cli.load(SHORT[35:])
        await cli("rename", "OLD", "ABC")
        assert await cli.bars() == rows_of(SHORT)
        assert [m["revision"] for m in history(server.client, "ABC")] == [0, 1]


class TestRefitOfADayThatHasEnded:
    async def test_a_symbol_that_left_long_ago_is_stale_and_an_old_file_is_not(
        self, cli, server, monkeypatch
    ):
        yesterday = np.datetime64(datetime.now(UTC).date()) - 1
        await cli.load(replace(BARS, symbol="WAS", day=BARS.day + (yesterday - BARS.day[-1])))
        await cli.load(BARS)
        await cli("refit")
        assert [latest(server.client, s)["status"] for s in ("WAS", "ABC")] == ["ok", "ok"]
        weeks_later = time.time_ns() + 21 * DAY
        monkeypatch.setattr(time, "time_ns", lambda: weeks_later)
        for _ in range(2):
            await cli("refit")
            assert [latest(server.client, s)["status"] for s in ("WAS", "ABC")] == ["stale", "ok"]

    async def test_so_is_one_that_left_a_feed_of_past_days(self, cli, server, store):
        symbols, book = ("LEFT", "STAYS", "FILE", "REPLAYED"), Book(store)
        for symbol in symbols:
            await cli.load(replace(BARS[:-1], symbol=symbol))
        last = BARS.full_bar(len(BARS) - 1)
        close = closing_edit(*last[:4], at=BARS.calendar.day_from(last.day).end - 1)
        for symbol in symbols[:2]:
            await book.writer.apply(symbol, close)
        replayed = partial(replay_day, calendar=BARS.calendar, bar=last)
        await book.writer.apply("REPLAYED", replayed)
        feed = {"venue": "generic", "url": "ws://127.0.0.1:1", "symbols": ["STAYS"]}
        await cli("refit", "--config", write_config(cli.folder, server.url, feed))
        assert [latest(server.client, s)["status"] for s in symbols] == ["stale", "ok", "ok", "ok"]


class TestEvents:
    NEXT = SHORT.day[-1] + 1

    async def store_events(self, cli, **days_ahead):
        rows = [f"{symbol},{self.NEXT + days},pre" for symbol, days in days_ahead.items()]
        (cli.folder / "events.csv").write_text("\n".join(["symbol,date,time", *rows]))
        await cli("events", "events.csv")

    def days_ahead(self, server, symbol="ABC"):
        days = [np.datetime64(each["day"]) for each in latest(server.client, symbol)["events"]]
        return [int((day - self.NEXT).astype(int)) for day in days]

    async def test_a_symbol_that_is_removed_and_loaded_again_keeps_them(self, cli, server):
        await cli.load(SHORT)
        await self.store_events(cli, ABC=0)
        await cli("remove", "ABC")
        await cli.load(SHORT)
        assert self.days_ahead(server) == [0]

    @pytest.mark.parametrize("way_back", ["undo ABC", "restore saved"])
    async def test_one_that_moved_while_its_symbol_was_away_has_moved(self, cli, server, way_back):
        await cli.load(SHORT)
        await self.store_events(cli, ABC=3)
        await cli("backup", "saved")
        await cli("remove", "ABC")
        await self.store_events(cli, ABC=1)
        await cli(*way_back.split())
        assert self.days_ahead(server) == [1]

    @pytest.mark.parametrize("listed_as", ["OLD", "ABC"])
    @pytest.mark.parametrize("has_bars", [False, True])
    async def test_a_rename_keeps_those_of_both_names(self, cli, server, listed_as, has_bars):
        await cli.load(replace(SHORT[:35] if has_bars else SHORT, symbol="OLD"))
        if has_bars:
            await cli.load(SHORT[35:])
        rows = f"symbol,date,kind\n{listed_as},{self.NEXT + 2},earnings\n*,{self.NEXT + 4},fomc"
        (cli.folder / "events.csv").write_text(rows)
        await cli("events", "events.csv")
        done = await cli("rename", "OLD", "ABC")
        assert {2, 4} <= set(self.days_ahead(server))
        assert "lists them under OLD, change the symbol there" in done.said


async def test_export_finds_the_symbols_that_the_set_has_lost(cli, server):
    await cli.load(SHORT)
    server.client.delete("intgarch:symbols")
    await cli.load(replace(SHORT, symbol="XYZ"))
    done = await cli("export")
    assert (done.out.count("\nABC,"), "lacked 1 stored symbols" in done.said) == (40, True)
    assert server.client.smembers("intgarch:symbols") == {b"ABC", b"XYZ"}
