"""Listening for HTTP beside a service, on its event loop."""

import asyncio
import errno
import ipaddress
import logging
import os
import socket
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from aiohttp import web

from intgarch.errors import InputError
from intgarch_stream.config.schema import HttpConfig
from intgarch_stream.service.service import Service
from intgarch_stream.web import middleware
from intgarch_stream.web.routes import routes

MOST_CONNECTIONS = 200
"""Beyond this many the oldest is dropped, so that idle connections cannot block probes."""

_IDLE_SECONDS = 75
_SHUTDOWN_SECONDS = 0.2

# aiohttp would log a traceback for each malformed request and each client that goes away.
_silent_log = logging.Logger(f"{__name__}.protocol", logging.CRITICAL)


class CannotListenError(InputError):
    """The host is not this machine's, or the port is not to be had."""


class PortInUseError(CannotListenError):
    """Another process has the port, for now."""


def listen(config: HttpConfig) -> socket.socket:
    """Bind the port. Call it first, so that a wrong port is reported before anything starts."""
    try:
        host = config.host.encode("idna")  # A name that cannot be one is never looked up.
        found = socket.getaddrinfo(host, config.port, type=socket.SOCK_STREAM)
        # Of a name's addresses, IPv4 is the one that every client tries.
        family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        both = address[0] == "::" and socket.has_dualstack_ipv6()
        return socket.create_server(address, family=family, dualstack_ipv6=both)
    except OSError as error:
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            kind = PortInUseError if error.errno == errno.EADDRINUSE else CannotListenError
            raise kind(
                f"http.port: port {config.port} on {config.host} cannot be used "
                f"({os.strerror(error.errno).lower()}). Choose another, or write `http: null` to "
                "run without the dashboard, probes and metrics."
            ) from None
    except UnicodeError:
        pass
    raise CannotListenError(
        f"http.host: {config.host!r} is not an address of this machine. Write 127.0.0.1, or "
        "0.0.0.0 to serve other machines too."
    )


@asynccontextmanager
async def serving(service: Service, listener: socket.socket) -> AsyncIterator[str]:
    """Yield the dashboard's address, and serve until the block ends."""
    host, port = listener.getsockname()[:2]
    address = ipaddress.ip_address(host)
    as_json = middleware.errors_as_json(service.context.problems)
    app = web.Application(middlewares=[middleware.paced(), as_json])
    if address.is_loopback:
        config = service.context.config.http
        app.middlewares.append(middleware.local_names_only(config.host if config else host))
    app.on_response_prepare.append(middleware.add_headers)
    runner = web.AppRunner(
        app,
        access_log=None,
        logger=_silent_log,
        auto_decompress=False,
        lingering_time=0,
        keepalive_timeout=_IDLE_SECONDS,
        shutdown_timeout=_SHUTDOWN_SECONDS,
    )

    def accept() -> asyncio.Protocol:
        assert runner.server is not None
        for oldest in runner.server.connections[: 1 - MOST_CONNECTIONS]:
            if oldest.transport is not None:
                oldest.transport.abort()
        return runner.server()

    async with AsyncExitStack() as stack:
        app.add_routes(await stack.enter_async_context(routes(service)))
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        stack.callback(
            (await asyncio.get_running_loop().create_server(accept, sock=listener)).close
        )
        shown = "127.0.0.1" if address.is_unspecified else host
        yield f"http://[{shown}]:{port}" if ":" in shown else f"http://{shown}:{port}"
