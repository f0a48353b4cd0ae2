"""A webhook and a mail server on loopback, which keep what they are sent."""

import asyncio
import json
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from email import message_from_bytes, policy
from math import log
from unittest import mock

from aiohttp import web
from aiosmtpd.smtp import SMTP

from intgarch.forecasting.alerts import Alert
from intgarch_stream.store.notices import Notice

TOKEN = "T0kenT0kenT0ken"
_NOON = datetime(2026, 3, 11, 12, tzinfo=UTC)


class Hook:
    """`answers` are the statuses of the next requests, and `status` that of all after them."""

    def __init__(self):
        self.requests, self.taken, self.answers, self.status = [], [], [], 200
        self.headers = {}
        self.may_answer = asyncio.Event()
        self.may_answer.set()

    async def handle(self, request):
        body = await request.read()
        self.requests.append((dict(request.headers), body))
        await self.may_answer.wait()
        status = self.answers.pop(0) if self.answers else self.status
        if status == 200:
            self.taken.append(json.loads(body))
        return web.Response(status=status, text=f"No such {request.url}", headers=self.headers)

    @property
    def ids(self):
        return [headers["webhook-id"] for headers, _ in self.requests]


@asynccontextmanager
async def webhook():
    hook, application = Hook(), web.Application()
    application.router.add_route("*", "/{path:.*}", hook.handle)
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    hook.address = f"127.0.0.1:{runner.addresses[0][1]}"
    hook.url = f"http://{hook.address}/hooks/{TOKEN}"
    try:
        yield hook
    finally:
        hook.may_answer.set()
        await runner.cleanup()


class Mailbox:
    def __init__(self):
        self.mails = []

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


@asynccontextmanager
async def mailbox():
    box, loop = Mailbox(), asyncio.get_running_loop()
    async with await loop.create_server(lambda: SMTP(box, hostname="box"), "127.0.0.1") as server:
        port = server.sockets[0].getsockname()[1]
        box.url = f"mailto://127.0.0.1:{port}?from=risk@example.com&to=desk@example.com"
        # A mail client looks up its own host's name, which a test may not do.
        with mock.patch("socket.getfqdn", return_value="desk.example.com"):
            yield box


def alert_of(symbol, kind="var_99", low=89):
    """A fall from 100, against a VaR of 4% at 99 and 3% at 95."""
    return Alert(
        symbol=symbol,
        day=_NOON.date(),
        time=_NOON,
        kind=kind,
        value=log(100 / low),
        limit=log(100 / (96 if kind == "var_99" else 97)),
        flags=(),
        price=low,
        low=low,
        high=100,
        return_=log(low / 100),
        surprise=5,
    )


def notice_of(id, message="Something is wrong.", kind="problem"):
    return Notice(id=id, time=_NOON, kind=kind, message=message)
