"""Finding the embedded server that a command should use."""

import logging
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import redis
from msgspec.structs import replace

from intgarch_stream.config.schema import EmbeddedConfig, RedisConfig
from intgarch_stream.store.embedded.server import has_been_used, is_listening, local_client

log = logging.getLogger(__name__)

_BYTES_OF_AN_EMPTY_STORE = 500


def running_or_own(default: EmbeddedConfig) -> EmbeddedConfig:
    """The server on the default port, unless the default folder holds data of its own."""
    own = Path(default.dir).resolve()
    if _holds_data(own) or (folder := _folder_served_on(default.port)) in (None, own):
        return default
    log.info("Using the embedded Redis that keeps its data in %s.", folder)
    return EmbeddedConfig(default.port, str(folder))


def is_unused(config: RedisConfig) -> bool:
    """Whether the config leads to an embedded server that has never run, and a free port."""
    embedded = config.embedded
    return not (config.url or has_been_used(Path(embedded.dir)) or is_listening(embedded.port))


@contextmanager
def for_reading(config: RedisConfig) -> Iterator[RedisConfig]:
    """The config or, if it is unused, that of an empty server which leaves no folder behind.

    That server has a port of its own, so that no other command finds it and stores data there.
    """
    if not is_unused(config):
        yield config
        return
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    with tempfile.TemporaryDirectory(prefix="intgarch-") as folder:
        yield replace(config, embedded=EmbeddedConfig(port, folder))


def _holds_data(folder: Path) -> bool:
    with suppress(OSError):
        files = folder.glob("appendonlydir/*")
        return sum(each.stat().st_size for each in files) > _BYTES_OF_AN_EMPTY_STORE
    return True


def _folder_served_on(port: int) -> Path | None:
    """Only an embedded server has the lock file that names its port."""
    with suppress(redis.RedisError, OSError, KeyError, UnicodeError), local_client(port) as client:
        folder = Path(client.config_get("dir")["dir"])
        if (folder / "server.lock").read_text() == str(port):
            return folder
    return None
