import os
import time

import pytest

from intgarch.errors import InputError
from intgarch_stream.service.sources.file_watch import FileWatch


class Watching:
    def __init__(self, *names, left_out=()):
        self.now = time.time()
        self.watch = FileWatch(map(str, names), map(str, left_out), lambda: self.now)

    def write(self, path, text):
        path.write_text(text)
        self.now = path.stat().st_ctime

    def ready_after(self, seconds):
        self.watch.look()
        self.now += seconds
        ready = self.watch.look().ready
        for path, stamp in ready.items():
            self.watch.mark_read(path, stamp)
        return [path.name for path in ready]


def test_a_file_is_read_once_after_it_has_stopped_changing(tmp_path):
    watching = Watching(path := tmp_path / "a.csv")
    watching.write(path, "1\n")
    assert watching.ready_after(0.5) == []
    watching.write(path, "1\n2\n")
    assert watching.ready_after(0.75) == []
    assert watching.ready_after(0.5) == ["a.csv"]
    assert watching.ready_after(100) == []


def test_a_file_that_ends_inside_a_line_is_given_longer(tmp_path):
    watching = Watching(path := tmp_path / "a.csv")
    watching.write(path, "1\n47")
    assert (watching.ready_after(4), watching.ready_after(2)) == ([], ["a.csv"])
    watching.write(path, "1\n471\n")
    assert watching.ready_after(2) == ["a.csv"]
    watching.write(path, "1\n471\n47")
    assert (watching.ready_after(50), watching.ready_after(11)) == ([], ["a.csv"])


def test_a_copy_with_the_same_size_and_time_is_noticed(tmp_path):
    watching = Watching(path := tmp_path / "a.csv")
    for text in "1\n", "2\n":
        watching.write(new := tmp_path / "new", text)
        os.utime(new, (0, 0))
        new.replace(path)
        assert watching.ready_after(2) == ["a.csv"]


@pytest.mark.parametrize("name", ["p[1]", "p*/*", "**/*"])
def test_a_folder_or_pattern_gives_only_price_files_oldest_first(tmp_path, name):
    (folder := tmp_path / "p[1]").mkdir()
    watching = Watching(tmp_path / name, left_out=[folder / "events.csv"])
    assert watching.watch.look().unmatched == [str(tmp_path / name)]
    others = "c.csv.part", ".d.csv", "~$e.xlsx", "server.log", "events.csv"
    for age, each in enumerate(["a.CSV", "b.csv.gz", *others]):
        watching.write(folder / each, "1\n")
        os.utime(folder / each, (100 - age, 100 - age))
    assert watching.ready_after(2) == ["b.csv.gz", "a.CSV"]


@pytest.mark.parametrize(("name", "said"), [("-", "Save it first"), ("SPY.cvs", "no file or")])
def test_names_that_cannot_be_followed_are_refused(name, said):
    with pytest.raises(InputError, match=said):
        FileWatch([name]).check_names()
