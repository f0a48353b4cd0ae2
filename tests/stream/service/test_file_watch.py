import os
import time

import pytest

from intgarch.errors import InputError
from intgarch_stream.service.sources.file_watch import FileWatch
from intgarch_stream.service.sources.price_names import PriceNames


class Watching:
    def __init__(self, *names, left_out=(), **options):
        self.now = time.time()
        self.names = PriceNames(map(str, names), map(str, left_out))
        self.watch = FileWatch(self.names.find, clock=lambda: self.now, **options)

    def write(self, path, text):
        path.write_text(text)
        self.now = path.stat().st_ctime

    async def ready_after(self, seconds):
        await self.watch.look()
        self.now += seconds
        return [await self.watch.read(path, lambda it: it.name) for path in await self.watch.look()]


async def test_a_file_is_read_once_after_it_has_stopped_changing(tmp_path):
    watching = Watching(path := tmp_path / "a.csv")
    watching.write(path, "1\n")
    assert await watching.ready_after(0.5) == []
    watching.write(path, "1\n2\n")
    assert await watching.ready_after(0.75) == []
    assert await watching.ready_after(0.5) == ["a.csv"]
    assert await watching.ready_after(100) == []
    path.unlink()
    assert (await watching.ready_after(4), await watching.ready_after(2)) == ([], ["a.csv"])
    assert not watching.watch.is_present(path)


@pytest.mark.parametrize("name", ["a.csv", "book", "book.pos"])
async def test_a_file_that_ends_inside_a_line_is_given_longer(tmp_path, name):
    watching = Watching(path := tmp_path / name)
    watching.write(path, "1\n47")
    assert (await watching.ready_after(4), await watching.ready_after(2)) == ([], [name])
    watching.write(path, "1\n471\n")
    assert await watching.ready_after(2) == [name]
    watching.write(path, "1\n471\n47")
    assert (await watching.ready_after(50), await watching.ready_after(11)) == ([], [name])


async def test_where_lines_count_a_file_that_has_lost_some_is_given_longer(tmp_path):
    watching = Watching(path := tmp_path / "a.csv", counts_lines=True)
    for text in "100\n200\n", "1\n2\n":
        watching.write(path, text)
        assert await watching.ready_after(2) == ["a.csv"]
    watching.write(path, "1000000\n")
    assert (await watching.ready_after(4), await watching.ready_after(2)) == ([], ["a.csv"])


async def test_a_file_that_is_written_to_while_it_is_read_is_read_again(tmp_path):
    watching = Watching(path := tmp_path / "a.csv")
    watching.write(path, "1\n")
    watching.now += 2
    assert await watching.watch.look() == [path]
    assert await watching.watch.read(path, lambda it: it.write_text("1\n2\n")) is None
    assert watching.watch.unfinished == {path}
    assert await watching.ready_after(2) == ["a.csv"]


async def test_a_copy_with_the_same_size_and_time_is_noticed(tmp_path):
    watching = Watching(path := tmp_path / "a.csv")
    for text in "1\n", "2\n":
        watching.write(new := tmp_path / "new", text)
        os.utime(new, (0, 0))
        new.replace(path)
        assert await watching.ready_after(2) == ["a.csv"]


@pytest.mark.parametrize("name", ["p[1]", "p*/*", "**/*"])
async def test_a_folder_or_pattern_gives_only_price_files_oldest_first(tmp_path, name):
    (folder := tmp_path / "p[1]").mkdir()
    watching = Watching(tmp_path / name, left_out=[folder / "events.csv"])
    assert (watching.names.find(), watching.names.unmatched) == ([], [str(tmp_path / name)])
    others = "c.csv.part", ".d.csv", "~$e.xlsx", "server.log", "events.csv"
    for age, each in enumerate(["a.CSV", "b.csv.gz", *others]):
        watching.write(folder / each, "1\n")
        os.utime(folder / each, (100 - age, 100 - age))
    assert await watching.ready_after(2) == ["b.csv.gz", "a.CSV"]


@pytest.mark.parametrize(("name", "said"), [("-", "Save it first"), ("SPY.cvs", "no file or")])
def test_names_that_cannot_be_followed_are_refused(name, said):
    with pytest.raises(InputError, match=said):
        PriceNames([name]).check()
