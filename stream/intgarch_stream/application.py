"""Everything that `intgarch run` and `intgarch serve` start."""

import asyncio
import gc
import logging
import socket
import time
from collections.abc import Sequence
from contextlib import AsyncExitStack

from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch_stream.config.schema import Config, HttpConfig
from intgarch_stream.errors import StoreError
from intgarch_stream.feeds.rules import checked_venues
from intgarch_stream.notify import checked_addresses
from intgarch_stream.problems import Kind
from intgarch_stream.service.service import Service
from intgarch_stream.store.store import open_store
from intgarch_stream.web.server import PortInUseError, listen, serving

log = logging.getLogger(__name__)

_RETRY_PORT_SECONDS = 1


async def serve(
    config: Config, files: Sequence[str] = (), options: ReadOptions | None = None
) -> None:
    # Before the embedded server starts and makes its folder.
    checked_venues(config)
    checked_addresses(config)
    async with AsyncExitStack() as stack:
        listener = _listen_if_free(config.http, bool(config.feeds)) if config.http else None
        store = await stack.enter_async_context(open_store(config.redis))
        service = Service(config, store, steady=time.monotonic_ns, files=files, options=options)
        where = f", embedded, in {config.redis.embedded.dir}" if store.embedded else ""
        log.info("Publishing to Redis at %s%s.", store.redis.address, where)
        # What is loaded by now lives for good; scanning it would only lengthen each pause.
        gc.freeze()
        # With 10,000 symbols a full collection stalls the reader for over 100 ms. By default, the
        # passing objects of a close or a page would bring one on every few seconds.
        gc.set_threshold(10_000, 2, 1000)
        try:
            async with asyncio.TaskGroup() as tasks:
                if config.http:
                    tasks.create_task(_serve_http(service, config.http, listener))
                await service.run()
        except asyncio.CancelledError:
            if any(feed.lost_days for feed in service.feeds):
                raise StoreError("Stopped before Redis had taken the closed days above.") from None
            raise


def _listen_if_free(config: HttpConfig, may_stand_by: bool) -> socket.socket | None:
    """A standby on its holder's host finds the port in use, and must run all the same."""
    try:
        return listen(config)
    except PortInUseError:
        if not may_stand_by:
            raise InputError(
                f"Port {config.port} is in use, so the dashboard cannot start. Stop the program "
                "that has it, or choose another with `intgarch serve --port` or http.port."
            ) from None
        return None


async def _serve_http(service: Service, config: HttpConfig, listener: socket.socket | None) -> None:
    async def take_port() -> socket.socket | None:
        try:
            return listen(config)
        except PortInUseError as error:
            message = f"{error} Until it is free, this service runs without them."
            service.context.problems.report(Kind.port_in_use, message)
            return None

    listener = listener or await service.context.chores.run(take_port, _RETRY_PORT_SECONDS)
    service.context.problems.clear(Kind.port_in_use)
    with listener:
        async with serving(service, listener) as address:
            log.info("The dashboard is at %s", address)
            await asyncio.Event().wait()
