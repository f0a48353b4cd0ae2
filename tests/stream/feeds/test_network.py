"""Certificates and proxies, for sockets and REST alike."""

import asyncio
import ssl
import sys
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import certifi
import pytest
import trustme
from websockets.asyncio.client import ClientConnection

from intgarch.errors import InputError
from intgarch.market.calendars import get_calendar
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.errors import FatalFeedError, FeedError
from intgarch_stream.feeds import make_venue, network
from intgarch_stream.feeds.rest import client as rest
from tests.support.exchanges import CoinbaseExchange
from tests.support.loopback import Clock, Loopback, history_of, reading
from tests.support.moments import NOON, TODAY
from tests.support.processes import free_port


@pytest.fixture
def authority(tmp_path, monkeypatch):
    """The PEM file of a private authority, on a machine that trusts none."""
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "none.pem"))
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path / "none"))
    monkeypatch.setattr(rest, "FIRST_RETRY_SECONDS", 0.001)
    made = trustme.CA()
    made.cert_pem.write_to_path(tmp_path / "authority.pem")
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    made.issue_cert("127.0.0.1").configure_cert(server)
    network.tls_context.cache_clear()
    yield str(tmp_path / "authority.pem"), server
    network.tls_context.cache_clear()


async def stream_and_candles_work(venue, **keys):
    config = venue.config("BTC-USD", **keys)
    async with reading(config, venue.clock) as feed, history_of(config, venue.clock) as history:
        await venue.trade("BTC-USD", (NOON, 7))
        await feed.took(1)
        assert (await history.day_so_far("BTC-USD", get_calendar("24/7"), TODAY)).close == 7


@pytest.mark.parametrize("source", ["certifi", "SSL_CERT_FILE"])
async def test_a_python_with_no_certificates_trusts_certifi_or_the_file(
    authority, monkeypatch, source
):
    pem, tls = authority
    if source == "certifi":
        assert "BEGIN CERTIFICATE" in Path(certifi.where()).read_text()
        monkeypatch.setattr(certifi, "where", lambda: pem)
    else:
        monkeypatch.setenv("SSL_CERT_FILE", pem)
    async with CoinbaseExchange("BTC-USD", clock=Clock(NOON), tls=tls) as venue:
        await stream_and_candles_work(venue)


@pytest.mark.parametrize("transport", ["websockets", "picows"])
async def test_an_untrusted_certificate_names_the_remedy(authority, transport):
    async with CoinbaseExchange("BTC-USD", tls=authority[1]) as venue:
        config = venue.config("BTC-USD", transport=transport)
        with pytest.raises(FeedError, match=r"certificate verify failed.*SSL_CERT_FILE"):
            await make_venue(config).probe()
        async with history_of(config, Clock(NOON)) as history:
            with pytest.raises(FeedError, match=r"certificate verify failed.*SSL_CERT_FILE"):
                await history.day_so_far("BTC-USD", get_calendar("24/7"), TODAY)


@asynccontextmanager
async def socks_proxy():
    """A SOCKS5 proxy that leads only to loopback. It gives its port, and the ports asked for."""
    asked = []

    async def pipe(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                writer.write(data)
        writer.close()

    async def serve(reader, writer):
        version, methods = await reader.readexactly(2)
        assert version == 5
        await reader.readexactly(methods)
        writer.write(b"\5\0")
        is_name = (await reader.readexactly(4))[3] == 3
        await reader.readexactly((await reader.readexactly(1))[0] if is_name else 4)
        asked.append(int.from_bytes(await reader.readexactly(2)))
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", asked[-1])
        writer.write(b"\5\0\0\1" + bytes(6))
        await asyncio.gather(pipe(reader, far_writer), pipe(far_reader, writer))

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield server.sockets[0].getsockname()[1], asked


@pytest.mark.parametrize(("scheme", "transport"), [("socks5", "websockets"), ("socks5h", "picows")])
async def test_a_socks_proxy_carries_the_stream_and_the_candles(monkeypatch, scheme, transport):
    monkeypatch.setattr(network, "is_loopback", lambda url: False)
    async with (
        CoinbaseExchange("BTC-USD", clock=Clock(NOON)) as venue,
        socks_proxy() as (port, asked),
    ):
        monkeypatch.setenv("http_proxy", f"{scheme}://127.0.0.1:{port}")
        await stream_and_candles_work(venue, transport=transport)
    assert asked == [int(url.rpartition(":")[2]) for url in (venue.url, venue.rest_url)]


def test_a_socks_proxy_without_the_extra_is_refused_with_the_remedy(monkeypatch):
    monkeypatch.setenv("https_proxy", "socks5://127.0.0.1:1")
    monkeypatch.setitem(sys.modules, "aiohttp_socks", None)
    with pytest.raises(InputError, match=r"SOCKS proxy.*\.\[socks\]"):
        make_venue(FeedConfig("coinbase", symbols=("BTC-USD",)))


async def test_a_websockets_without_the_methods_we_override_stops_the_feed(monkeypatch):
    for owner in ClientConnection.__mro__:
        if "send_data" in vars(owner):
            monkeypatch.delattr(owner, "send_data")
    config = FeedConfig("generic", symbols=("ABC",), url=f"ws://127.0.0.1:{free_port()}")
    async with reading(config, connected=False) as feed:
        with pytest.raises(FatalFeedError, match=r"websockets [\d.]+ has changed.*picows"):
            await feed.task


async def test_a_probe_shakes_hands_and_sends_nothing():
    async with Loopback() as venue:
        await make_venue(venue.config("ABC", subscribe=("hello",))).probe()
        assert (venue.handshakes, venue.received) == (1, [])
