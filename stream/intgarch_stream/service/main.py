"""Everything that `intgarch run` starts."""

import gc
import logging
from contextlib import AsyncExitStack

from intgarch_stream.config.rules import checked_venues
from intgarch_stream.config.schema import Config
from intgarch_stream.service.service import Service
from intgarch_stream.store.store import open_store
from intgarch_stream.web.server import listen, serving

log = logging.getLogger(__name__)


async def serve(config: Config) -> None:
    checked_venues(config)  # before the embedded server starts and makes its folder
    async with AsyncExitStack() as stack:
        listener = config.http and stack.enter_context(listen(config.http))
        store = await stack.enter_async_context(open_store(config.redis))
        service = Service(config, store)
        where = f", embedded, in {config.redis.embedded.dir}" if store.embedded else ""
        log.info("Publishing to Redis at %s%s.", store.redis.address, where)
        if listener:
            address = await stack.enter_async_context(serving(service, listener))
            log.info("The dashboard is at %s", address)
        # What is loaded by now lives for good; scanning it would only lengthen each pause.
        gc.freeze()
        # With 10,000 symbols a full collection stalls the reader for over 100 ms. By default, the
        # passing objects of a close or a page would bring one on every few seconds.
        gc.set_threshold(10_000, 2, 1000)
        await service.run()
