"""Running commands inside the test's process."""

import asyncio
import csv
import io
from types import SimpleNamespace

from typer.testing import CliRunner

from intgarch.errors import IntGarchError
from intgarch.files import write_bars
from intgarch_stream.cli.app import app
from intgarch_stream.cli.failures import exit_code_of


class Commands:
    def __init__(self, url, folder, caplog):
        self.url = url
        self.folder = folder
        self._caplog = caplog

    async def __call__(self, *words, code=0, url=None):
        """Check the exit code, and return what it printed as `out` and logged as `said`."""
        self._caplog.clear()
        redis = ["--redis", url or self.url] if url or self.url else []
        result = await asyncio.to_thread(CliRunner().invoke, app, [*map(str, words), *redis])
        said, error = self._caplog.text, result.exception
        if isinstance(error, IntGarchError):
            said, result.exit_code = said + str(error), exit_code_of(error)
        elif error is not None and not isinstance(error, SystemExit):
            raise error
        assert result.exit_code == code, said + result.output
        return SimpleNamespace(out=result.stdout, said=said)

    def saved(self, bars, name="prices.csv"):
        with (self.folder / name).open("w") as file:
            write_bars([bars], file)
        return name

    async def load(self, bars, *words, **options):
        return await self("load", self.saved(bars), "--calendar", "24/7", *words, **options)

    async def bars(self, symbol="ABC", **options):
        """The stored bars, as `(day, low, high, close, partial)`."""
        rows = csv.DictReader(io.StringIO((await self("export", symbol, **options)).out))
        prices = ("low", "high", "close")
        return [(r["day"], *(float(r[p]) for p in prices), r["partial"] == "true") for r in rows]


def rows_of(bars):
    """What `Commands.bars` should give for these."""
    columns = (bars.day.astype(str), bars.low, bars.high, bars.close, bars.partial)
    return list(zip(*(column.tolist() for column in columns), strict=True))


def dump(client):
    return {key: client.dump(key) for key in client.scan_iter()}
