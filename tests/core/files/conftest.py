import logging

import pytest

from intgarch.files import ReadOptions, read_all


@pytest.fixture
def write(tmp_path):
    def write(content, name="ABC.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write, caplog):
    """Read a file's content to rows of symbol, day, low, high and close."""
    caplog.set_level(logging.INFO)

    def read(content, name="ABC.csv", **options):
        found = read_all(write(content, name), ReadOptions(**options))
        bars = [(each.symbol, each.bar(at)) for each in found for at in range(len(each))]
        return [(symbol, str(bar.day), bar.low, bar.high, bar.close) for symbol, bar in bars]

    return read
