"""One way to talk to a single server, Sentinel or Cluster, with one kind of error."""

import contextlib
import hashlib
from collections.abc import Iterator, Sequence
from importlib.resources import files
from typing import Any

from redis import exceptions
from redis.asyncio import Redis
from redis.asyncio.cluster import ClusterNode, RedisCluster
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import Sentinel
from redis.backoff import NoBackoff

from intgarch_stream.errors import AccessError, StoreError
from intgarch_stream.redaction import redact
from intgarch_stream.store.address import Address

Command = Sequence[Any]

_FAILURES = (exceptions.RedisError, exceptions.RedisClusterException, OSError)
_SETTINGS: dict[str, Any] = {"socket_timeout": 10, "socket_connect_timeout": 2, "protocol": 2}


class Script:
    """A Lua file beside this module."""

    def __init__(self, name: str) -> None:
        self.source = files(__package__).joinpath(f"{name}.lua").read_bytes()
        self.sha = hashlib.sha1(self.source, usedforsecurity=False).hexdigest()


class Connection:
    """Connects on first use, and again after any failure. Callers decide when to retry."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self.error: str | None = None
        """Why the last request failed, until one succeeds."""
        self._sentinel: Sentinel | None = None
        self._client: Any = None

    async def client(self) -> Any:
        """The redis-py client, for pub/sub. Use it inside `translating_errors`."""
        if self._client is None:
            client = await self._connect()
            if self._client is None:
                self._client = client
            else:
                await client.aclose()
        return self._client

    async def call(self, *command: Any) -> Any:
        return raising((await self.pipeline([command]))[0])

    async def pipeline(self, commands: Sequence[Command]) -> list[Any]:
        """Each command's reply or, where Redis refused just that one, a `StoreError`."""
        replies = await self._send(commands)
        return [self._refusal(each) if isinstance(each, Exception) else each for each in replies]

    async def run(self, script: Script, calls: Sequence[Command]) -> list[Any]:
        """A `pipeline` of one script's calls, each being its key count, keys and arguments."""
        replies = await self._send([("EVALSHA", script.sha, *call) for call in calls])
        unknown = [at for at, r in enumerate(replies) if isinstance(r, exceptions.NoScriptError)]
        if unknown:
            # EVAL also teaches the script to whichever node lacked it.
            again = await self._send([("EVAL", script.source, *calls[at]) for at in unknown])
            for at, reply in zip(unknown, again, strict=True):
                replies[at] = reply
        return [self._refusal(each) if isinstance(each, Exception) else each for each in replies]

    async def follow_failover(self) -> None:
        """Leave a replaced master at once: it goes on taking writes that will be thrown away."""
        if self._sentinel is not None and self._client is not None:
            with contextlib.suppress(*_FAILURES):
                await self._client.connection_pool.get_master_address()

    async def close(self) -> None:
        client, self._client = self._client, None
        for each in (client, *(self._sentinel.sentinels if self._sentinel else ())):
            if each is not None:
                with contextlib.suppress(*_FAILURES):
                    await each.aclose()

    @contextlib.contextmanager
    def translating_errors(self) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            raise self._refusal(error) from None

    async def _send(self, commands: Sequence[Command]) -> list[Any]:
        if not commands:
            return []
        with self.translating_errors():
            pipeline = (await self.client()).pipeline(transaction=False)
            for command in commands:
                pipeline.execute_command(*command)
            replies: list[Any] = await pipeline.execute(raise_on_error=False)
        self.error = None
        return replies

    async def _connect(self) -> Any:
        address = self.address
        # One retry gets past a connection that died while idle. Writes are compare-and-set.
        settings = {**_SETTINGS, "retry": Retry(NoBackoff(), 1)}
        options = {**settings, **address.options}
        if address.kind == "sentinel":
            asking = {**settings, **address.sentinel_options, "socket_timeout": 1}
            self._sentinel = Sentinel(address.hosts, sentinel_kwargs=asking, **options)
            return self._sentinel.master_for(address.master)
        if address.kind == "server":
            host, port = address.hosts[0]
            client = Redis(host=host, port=port, **options)
            if not await _is_cluster_node(client):
                return client
            await client.aclose()
        nodes = [ClusterNode(host, port) for host, port in address.hosts]
        return RedisCluster(startup_nodes=nodes, require_full_coverage=False, **options)

    def _refusal(self, error: Exception) -> StoreError:
        cause = error.__cause__ if isinstance(error, exceptions.RedisClusterException) else error
        said = redact(str(error)).rstrip(".")[:300]
        kind, text = StoreError, f"refused a command: {said}."
        if isinstance(cause, exceptions.AuthenticationError | exceptions.NoPermissionError):
            kind, text = AccessError, f"refused access: {said}. Check the URL's user and password."
        elif isinstance(error, exceptions.OutOfMemoryError):
            text = "is full. Raise its maxmemory."
        elif not isinstance(error, exceptions.ResponseError):
            text = f"cannot be reached: {said}. Check the URL, and that it is running."
        message = f"Redis at {self.address} {text}"
        if not isinstance(error, exceptions.ResponseError) or "WRONGTYPE" not in said:
            self.error = message
        return kind(message)


def raising(reply: Any) -> Any:
    if isinstance(reply, Exception):
        raise reply
    return reply


async def _is_cluster_node(client: Redis) -> bool:
    try:
        # HELLO is open to every ACL user, unlike INFO and CLUSTER.
        return b"cluster" in await client.execute_command("HELLO")  # type: ignore[no-untyped-call]
    except exceptions.ResponseError as error:
        if "NOAUTH" in str(error):
            raise exceptions.AuthenticationError("it asks for a password") from None
        return False
    except BaseException:
        await client.aclose()
        raise
