import asyncio

import pytest
from aiohttp import web

from intgarch_stream.errors import FeedError
from intgarch_stream.feeds import pacing
from intgarch_stream.feeds.pacing import Limiter
from intgarch_stream.feeds.rest import client as rest
from intgarch_stream.redaction import keep_secret
from tests.support.loopback import Loopback
from tests.support.processes import free_port


class Waiting:
    """Stands in for the limiter's clock and its sleep, so that waits are exact and take no time."""

    Lock = asyncio.Lock
    now = 0.0

    def monotonic(self):
        return self.now

    async def sleep(self, seconds):
        self.now += seconds


@pytest.fixture
def waited(monkeypatch):
    waiting = Waiting()
    monkeypatch.setattr(pacing, "time", waiting)
    monkeypatch.setattr(pacing, "asyncio", waiting)
    return waiting


@pytest.fixture
async def venue(waited, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "")
    async with Loopback() as venue:
        venue.rest = lambda path, query: web.json_response([query["n"]])
        client = rest.RestClient(venue.rest_url + "/", Limiter(0.25), {"X-Key": "open-sesame"})
        venue.get = lambda n=1: client.get("/numbers", {"n": n}, list[int])
        yield venue
        await client.close()


async def test_callers_share_one_rate_limit(venue, waited):
    assert await asyncio.gather(*map(venue.get, range(5))) == [[0], [1], [2], [3], [4]]
    assert waited.now == 1
    assert (venue.requests[0].path, venue.requests[0].headers["X-Key"]) == (
        "/numbers",
        "open-sesame",
    )


@pytest.mark.parametrize("status", [418, 429, 503])
async def test_retry_after_is_waited_out(venue, waited, status):
    venue.faults.append(web.Response(status=status, headers={"Retry-After": "40"}))
    assert (await venue.get(), waited.now) == ([1], 40)


async def test_during_a_long_ban_callers_are_told_at_once_and_nothing_is_sent(venue, waited):
    venue.faults.append(web.Response(status=418, headers={"Retry-After": "7200"}))
    for _ in range(2):
        with pytest.raises(FeedError, match="no requests for 7200 s"):
            await venue.get()
    assert len(venue.requests) == 1
    waited.now += 7200
    assert await venue.get() == [1]


async def test_retries_are_bounded(venue):
    venue.faults += [web.Response(status=500, text="oops") for _ in range(9)]
    with pytest.raises(FeedError, match="HTTP 500: oops"):
        await venue.get()
    assert len(venue.requests) == 4


async def test_a_request_that_hangs_is_tried_again(venue, monkeypatch):
    monkeypatch.setattr(rest, "REQUEST_SECONDS", 0.3)
    venue.faults.append(asyncio.Event().wait)
    assert await venue.get() == [1]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ({"status": 403, "text": "open-sesame is wrong"}, r"HTTP 403: \*\*\* is wrong"),
        ({"status": 302, "headers": {"Location": "/numbers?n=2"}}, "HTTP 302"),
        ({"text": "<html>"}, "cannot be read"),
        ({"text": "[" + "1," * 600 + "1]"}, "more than 1,000 bytes"),
    ],
)
async def test_an_answer_that_will_not_change_is_not_retried(venue, answer, words, monkeypatch):
    monkeypatch.setattr(rest, "MAX_BODY_BYTES", 1000)
    keep_secret("open-sesame")
    venue.faults.append(web.Response(**answer))
    with pytest.raises(FeedError, match=words):
        await venue.get()
    assert len(venue.requests) == 1
