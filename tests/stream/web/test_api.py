from urllib.parse import quote

import aiohttp
import pytest
from yarl import URL

from intgarch_stream.errors import StoreError
from intgarch_stream.web.paced_reader import PacedReader
from tests.support.made_bars import made_bars, rescaled
from tests.support.messages import publish
from tests.support.service import history, latest
from tests.support.web import running_site, store_bars

ODD_SYMBOLS = ["BTC/USD", "^GSPC", "M&M.NS", "EURUSD=X", "トヨタ", "50%25 ?#", "<b>x</b>"]


async def test_any_symbol_is_found_by_its_name_and_an_unknown_one_is_404(server):
    await store_bars(server.url, made_bars(30), *ODD_SYMBOLS)
    async with running_site(server.url, "ABC") as site:
        for symbol in ODD_SYMBOLS:
            url = URL(f"{site.url}/api/forecasts/{quote(symbol, safe='')}", encoded=True)
            async with site.session.get(url) as response:
                assert (await response.json())["forecast"] == latest(server.client, symbol) != {}
        assert (await site.get("/api/forecasts/BTC/USD"))["forecast"]["symbol"] == "BTC/USD"
        assert "NOPE" in (await site.get("/api/forecasts/NOPE", 404))["error"]
        for path in ("/api/forecasts/a%7Db", "/api/forecasts/%00", "/api/forecasts/%ff", "/nope"):
            assert (await site.get(path, 404))["error"]


async def test_the_history_is_that_in_redis_oldest_first_up_to_the_limit(server, monkeypatch):
    monkeypatch.setattr("intgarch_stream.web.paced_reader._MESSAGES_PER_SLICE", 4)
    bars = made_bars(30)
    for days in range(20, 31):
        await store_bars(server.url, bars[:days], "ABC")
    await store_bars(server.url, rescaled(bars, 2), "ABC")
    stored = history(server.client, "ABC")
    assert len(stored) == 12
    async with running_site(server.url, "ABC") as site:
        assert (await site.get("/api/forecasts/ABC"))["history"] == stored
        assert (await site.get("/api/forecasts/ABC?limit=9"))["history"] == stored[-9:]
        assert (await site.get("/api/forecasts/ABC?limit=0"))["history"] == []
        for limit in ("-1", "2001", "many", "9" * 5000):
            assert "limit" in (await site.get(f"/api/forecasts/ABC?limit={limit}", 400))["error"]


async def test_the_list_has_every_readable_forecast_whoever_wrote_it(server):
    symbols = [f"S{number:03}" for number in range(300)]
    async with running_site(server.url, "ABC") as site:
        assert await site.get("/api/forecasts") == []
        await store_bars(server.url, made_bars(3), *symbols, "BAD", "WRONG")
        server.client.set("intgarch:forecast:{BAD}", b'{"cut": ')
        server.client.delete("intgarch:forecast:{WRONG}")
        server.client.lpush("intgarch:forecast:{WRONG}", 1)
        assert await site.get("/api/forecasts") == [latest(server.client, s) for s in symbols]
        assert "corrupt" in (await site.get("/api/forecasts/BAD", 500))["error"]


async def test_a_list_that_redis_cuts_short_does_not_pass_for_whole(server, monkeypatch):
    await store_bars(server.url, made_bars(3), *(f"S{number:03}" for number in range(130)))
    read = PacedReader.latest

    async def fail_after_the_first_slice(reader, symbols):
        if "S000" not in symbols:
            raise StoreError("gone")
        return await read(reader, symbols)

    monkeypatch.setattr(PacedReader, "latest", fail_after_the_first_slice)
    async with running_site(server.url, "ABC") as site:
        with pytest.raises(aiohttp.ClientError):
            await site.get("/api/forecasts")


async def test_a_day_gives_its_last_revision_and_other_parameters_are_refused(server):
    for symbol, number, revision in ("A", 1, 0), ("A", 2, 0), ("A", 2, 1), ("A", 4, 0), ("B", 4, 0):
        publish(server.client, symbol, number, revision)
    stored = history(server.client, "A")
    async with running_site(server.url, "ABC") as site:
        answer = await site.get("/api/forecasts/A?day=2024-01-03")
        assert answer == {"forecast": stored[2], "history": stored[:3]}
        assert await site.get("/api/forecasts?day=2024-01-03") == [stored[2]]
        assert await site.get("/api/forecasts?_=1&day=2024-01-03&_=2&_ts") == [stored[2]]
        for path, status, said in [
            ("forecasts/A?day=2023-12-31", 404, "The first that it has is for 2024-01-02"),
            ("forecasts/A?day=2024-01-04", 404, "not a trading day"),
            ("forecasts/A?day=2024-02-01", 404, "The latest is for 2024-01-05"),
            ("forecasts?day=", 400, "not a date"),
            ("forecasts/A?date=2024-01-03", 400, "no parameter 'date'. It takes day, limit."),
            ("forecasts/A?day=2024-01-03&day=2024-01-02", 400, "given twice"),
            ("forecasts?_=1&day_=2", 400, "no parameter 'day_'"),
            ("risk?positions=A=1&level=5&_=1", 400, "from 90 to 99.9"),
            ("live/A?day=2024-01-03", 400, "It takes none."),
            ("risk?positions=A=1&day=10", 400, "It takes positions, level, days, stress, shock."),
        ]:
            assert said in (await site.get(f"/api/{path}", status))["error"]
