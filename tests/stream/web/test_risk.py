from intgarch_stream import AsyncClient
from tests.support.made_bars import made_bars
from tests.support.made_books import made_market
from tests.support.web import running_site, store_bars


async def test_the_route_answers_as_the_client_does_within_its_limits(server):
    for bars in made_market(2, 60, last="2020-01-30"):
        await store_bars(server.url, bars, bars.symbol)
    async with running_site(server.url, "NEW") as site, AsyncClient(server.url) as client:
        positions = {"S0": 100, "S1": -50}
        expected = (await client.portfolio_risk(positions, level=97.5, days=2)).to_dict()
        assert await site.get("/api/risk?positions=S0=100,S1=-50&level=97.5&days=2") == expected

        async def post(status, **body):
            async with site.session.post(f"{site.url}/api/risk", **body) as response:
                assert response.status == status
                return await response.json()

        assert await post(200, json={"positions": positions, "level": 97.5, "days": 2}) == expected
        stressed = await site.get("/api/risk?positions=S0=100&stress=1&shock=S0=-5%25")
        assert (stressed["shock"]["moves"], len(stressed["stress"]["worst_days"])) == (
            {"S0": -0.05},
            5,
        )
        for count, days in (1001, 1), (101, 250):
            many = {"positions": {f"S{at}": 1 for at in range(count)}, "days": days}
            assert "up to 1,000 symbols" in (await post(400, json=many))["error"]
        await post(400, data=b"{")
        for query in "", "positions=S0", "positions=X=1", "positions=S0=1&days=x", "lvl=95":
            await site.get(f"/api/risk?{query}", 400)
        assert await site.get("/api/portfolios") == {}
        await site.get("/api/portfolios/main", 404)


async def test_the_range_route_answers_as_the_client_does(server):
    await store_bars(server.url, made_bars(60), "BTC/USD")
    async with running_site(server.url, "NEW") as site, AsyncClient(server.url) as client:
        expected = await client.range("BTC/USD", level=80, days=2, price=99.5)
        assert await site.get("/api/range/BTC/USD?level=80&days=2&price=99.5") == expected.to_dict()
        low = (await site.get("/api/range/BTC%2FUSD?_=1"))["low_price"]
        assert low == (await client.get("BTC/USD")).low_price["95"]
        metrics = await site.get("/metrics/forecasts")
        assert f'intgarch_forecast_low_price{{symbol="BTC/USD",level="95"}} {low}\n' in metrics
        for query in "price=0", "price=-1", "price=nan", "price=x", "level=49", "days=1.5", "x=1":
            await site.get(f"/api/range/BTC/USD?{query}", 400)
        await site.get("/api/range/NONE", 404)
