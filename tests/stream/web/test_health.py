import json

from intgarch_stream.redaction import keep_secret
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer
from tests.support.web import running_site


async def test_without_redis_it_is_alive_but_not_ready_and_tells_no_password(tmp_path):
    with RedisServer(tmp_path, "--requirepass", "hunter-two") as server:
        url = f"redis://:hunter-two@127.0.0.1:{server.port}"
        async with running_site(url, "ABC") as site:
            server.kill()
            await site.until_reason(f"Redis at 127.0.0.1:{server.port} cannot be reached")
            assert await site.get("/healthz") == {"alive": True}
            answers = [
                await site.get("/readyz", 503),
                await site.get("/api/forecasts", 503),
                await site.get("/api/forecasts/ABC", 503),
                await site.get("/ui/board"),
                await site.get("/metrics"),
            ]
            assert "hunter-two" not in json.dumps(answers)
            server.start()

            async def recovered():
                return not await site.reasons()

            await eventually(recovered)


async def test_a_feed_that_is_cut_off_or_stopped_is_the_reason_without_its_secret(server):
    async with running_site(server.url, "ABC") as site:
        site.venue.refusals.extend([(500, {})] * 100)
        site.venue.cut()
        await site.until_reason("The feed desk is not connected.")
        site.venue.refusals.clear()
        site.venue.refusals.append((451, {}))
        await site.until_reason("The feed desk has stopped.")
        assert "region" in await site.reasons()

        keep_secret("sesame-1234")
        site.service.feeds[0].health.last_error = "The key sesame-1234 is wrong."
        assert "The key *** is wrong." in await site.reasons()
        assert "sesame" not in json.dumps(await site.get("/ui/board"))


async def test_a_standby_is_ready(server):
    async with running_site(server.url, "ABC"), running_site(server.url, "ABC") as standby:
        assert standby.service.feeds[0].role == "standby"
        assert await standby.get("/readyz") == {"ready": True, "reasons": []}
