import asyncio

import msgspec

from intgarch_stream.config.schema import RefitConfig
from intgarch_stream.web import backtests
from intgarch_stream.web.paced_reader import PacedReader
from tests.support.made_bars import made_bars
from tests.support.processes import eventually
from tests.support.web import store_bars


async def test_a_history_that_changes_during_its_backtest_has_none_yet(server, store, monkeypatch):
    monkeypatch.setattr(backtests, "_WAIT_SECONDS", 60)
    tests = backtests.Backtests(PacedReader(store), RefitConfig())
    await store_bars(server.url, made_bars(30), "ABC")
    asked = asyncio.create_task(tests._of("ABC"))
    await eventually(lambda: tests._running is not None)
    await store_bars(server.url, made_bars(30, seed=1), "ABC")
    assert await asked == {"pending": True}
    await store_bars(server.url, made_bars(30), "ABC")
    assert "problem" in msgspec.json.decode(await tests._of("ABC"))  # it is too short
