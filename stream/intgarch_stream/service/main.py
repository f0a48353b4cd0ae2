"""Everything that `intgarch run` starts."""

import gc
import logging

from intgarch_stream.config.rules import checked_venues
from intgarch_stream.config.schema import Config
from intgarch_stream.service.service import Service
from intgarch_stream.store.store import open_store

log = logging.getLogger(__name__)


async def serve(config: Config) -> None:
    checked_venues(config)  # before the embedded server starts and makes its folder
    async with open_store(config.redis) as store:
        service = Service(config, store)
        where = f", embedded, in {config.redis.embedded.dir}" if store.embedded else ""
        log.info("Publishing to Redis at %s%s.", store.redis.address, where)
        # What is loaded by now lives for good; scanning it would only lengthen each pause.
        gc.freeze()
        await service.run()
