"""Each file in formats/ is a store as a release left it, beside its export. None may change."""

import asyncio

import pytest

from intgarch_stream.config.schema import Config
from intgarch_stream.service.service import Service
from intgarch_stream.store.keys import Keys
from tests.support.formats import FORMATS, fill
from tests.support.ledger import Book
from tests.support.loopback import Loopback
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
