import asyncio
import re
import socket
from contextlib import ExitStack

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from yarl import URL

from intgarch.errors import InputError
from intgarch_stream.config.schema import HttpConfig
from intgarch_stream.demo import main as demo
from intgarch_stream.web import middleware
from intgarch_stream.web.server import listen
from tests.support.loopback import Loopback
from tests.support.processes import eventually
from tests.support.service import ServiceProcess, write_config
from tests.support.web import running_site


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        yield taken.getsockname()[1]


async def test_run_serves_at_the_address_it_logs_and_a_standby_takes_over_the_port(
    server, tmp_path
):
    async with Loopback() as venue:
        feed = {"venue": "generic", "url": venue.url, "symbols": ["ABC"]}
        with ServiceProcess(write_config(tmp_path, server.url, feed, http={"port": 0})) as service:
            url = (await eventually(lambda: re.search(r"dashboard is at (\S+)", service.log)))[1]
            await eventually(lambda: venue.handshakes)
            async with aiohttp.request("GET", f"{url}/healthz") as response:
                assert response.status == 200

            config = write_config(tmp_path, server.url, feed, http={"port": URL(url).port})
            with ServiceProcess(config, name="standby") as standby:
                await eventually(lambda: "on standby" in standby.log)
                assert f"http.port: port {URL(url).port}" in standby.log
                await asyncio.to_thread(service.stop)
                await eventually(lambda: f"dashboard is at {url}" in standby.log)
                async with aiohttp.request("GET", f"{url}/healthz") as response:
                    assert response.status == 200
                await asyncio.to_thread(standby.stop)


def test_the_demo_takes_another_port(taken_port, monkeypatch):
    monkeypatch.setattr(demo, "HttpConfig", lambda port=taken_port: HttpConfig(port=port))
    with demo._listen() as listener:
        assert listener.getsockname()[1] != taken_port


def test_a_host_that_cannot_be_one_is_refused_by_its_key():
    with pytest.raises(InputError, match=r"http\.host"):
        listen(HttpConfig("x" * 100, 0))


async def test_on_loopback_only_local_names_are_answered(server):
    async with running_site(server.url, "ABC") as site:
        for host in ("localhost:1", "LOCALHOST.", "127.0.0.1", "[::1]:8080"):
            await site.get("/healthz", headers={"Host": host})
        for host in ("rebound.test", "localhost.rebound.test:8080", "127.0.0.1.rebound.test", "["):
            assert "Host" in (await site.get("/", 421, headers={"Host": host}))["error"]


async def test_on_all_interfaces_a_probe_may_use_any_name(server):
    async with running_site(server.url, "ABC", host="0.0.0.0") as site:
        await site.get("/readyz", headers={"Host": "intgarch.risk.svc:8080"})


async def test_every_answer_carries_the_policy_and_nothing_can_be_written(server):
    async with running_site(server.url, "ABC") as site:
        for path in ("/", "/ui/app.js", "/api/forecasts", "/missing"):
            async with site.session.get(site.url + path) as response:
                policy = response.headers["Content-Security-Policy"]
            assert policy.startswith("default-src 'none'") and "unsafe" not in policy
        async with site.session.post(f"{site.url}/api/forecasts") as response:
            assert (response.status, response.headers["Allow"]) == (405, "GET")


async def test_idle_and_garbled_connections_shut_out_no_probe(server, monkeypatch, caplog):
    monkeypatch.setattr("intgarch_stream.web.server.MOST_CONNECTIONS", 5)
    async with running_site(server.url, "ABC") as site:
        with ExitStack() as stack:
            readers = []
            for _ in range(12):
                reader, writer = await asyncio.open_connection("127.0.0.1", URL(site.url).port)
                stack.callback(writer.close)
                readers.append(reader)
                await asyncio.sleep(0.005)
            assert await readers[0].read() == b""
            writer.write(b"not HTTP\r\n\r\n")
            assert b"400" in await reader.readline()
            await site.get("/healthz")
    assert not [record for record in caplog.records if record.exc_info]


async def test_clients_that_do_not_read_are_bounded_and_then_dropped():
    async def large(request):
        return web.Response(body=bytes(20_000_000))

    app = web.Application()
    app.router.add_get("/", middleware.at_most(1, seconds=1)(large))
    async with TestClient(TestServer(app)) as client:
        slow, refused = await client.get("/"), await client.get("/")
        assert (slow.status, refused.status, refused.headers["Retry-After"]) == (200, 503, "1")

        async def has_a_place():
            async with client.get("/") as response:
                return response.status == 200

        await eventually(has_a_place)
        with pytest.raises(aiohttp.ClientError):
            await slow.read()
