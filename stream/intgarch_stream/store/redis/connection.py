"""One way to talk to a single server, Sentinel or Cluster, with one kind of error."""

import asyncio
import contextlib
import hashlib
import random
from collections.abc import AsyncIterator, Iterator, Sequence
from importlib.resources import files
from typing import Any

import hiredis
from redis import exceptions
from redis.asyncio import Redis
from redis.asyncio.cluster import ClusterNode, RedisCluster
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import Sentinel
from redis.backoff import NoBackoff

from intgarch_stream.pacing import honouring_cancellation
from intgarch_stream.store.redis.address import Address
from intgarch_stream.store.redis.errors import FAILURES, explain

Command = Sequence[Any]

_MOST_AT_ONCE = 32  # redis-py fails a request, rather than queue it, once its pool is used up


class Script:
    """A Lua file beside this module."""

    def __init__(self, name: str) -> None:
        self.source = files("intgarch_stream.store").joinpath(f"scripts/{name}.lua").read_bytes()
        self.sha = hashlib.sha1(self.source, usedforsecurity=False).hexdigest()


class Connection:
    """Connects on first use, and again after any failure. Callers decide when to retry."""

    def __init__(self, address: Address, timeout: float) -> None:
        self.address = address
        self.timeout = timeout
        self._request_limit = asyncio.Semaphore(_MOST_AT_ONCE)
        self._sentinel: Sentinel | None = None
        self._client: Any = None
        self._known_nodes: list[tuple[str, int]] = []

    @contextlib.asynccontextmanager
    async def client(self) -> AsyncIterator[Any]:
        """The redis-py client, for what `call` cannot do. Its failures become a `StoreError`."""
        with self._translating_errors(), honouring_cancellation():
            yield await self._connected_client()

    async def call(self, *command: Any) -> Any:
        return raising((await self.pipeline([command]))[0])

    async def pipeline(self, commands: Sequence[Command]) -> list[Any]:
        """Each command's reply or, where Redis refused just that one, a `StoreError`."""
        return self._explained(await self._send(commands))

    async def run(self, script: Script, calls: Sequence[Command]) -> list[Any]:
        """Run a script many times in one pipeline. A call is a key count, keys and arguments."""
        replies = await self._send([("EVALSHA", script.sha, *call) for call in calls])
        unknown = [at for at, r in enumerate(replies) if isinstance(r, exceptions.NoScriptError)]
        # EVAL also teaches the script to whichever node lacked it.
        again = await self._send([("EVAL", script.source, *calls[at]) for at in unknown])
        for at, reply in zip(unknown, again, strict=True):
            replies[at] = reply
        return self._explained(replies)

    @contextlib.asynccontextmanager
    async def pubsub(self) -> AsyncIterator[Any]:
        """A redis-py `PubSub` that fails with a `StoreError` where it would reconnect unnoticed."""
        async with self.client() as client:
            host, port = await self._publisher(client)
        with self._translating_errors():
            options = {**self._settings(retries=0), **self.address.options}
            async with Redis(host=host, port=port, **options) as node, node.pubsub() as pubsub:
                yield _GuardedPubSub(pubsub)

    async def follow_failover(self) -> None:
        """Leave a replaced master at once: it goes on taking writes that will be thrown away."""
        if self._sentinel is not None and self._client is not None:
            with contextlib.suppress(*FAILURES), honouring_cancellation():
                await self._client.connection_pool.get_master_address()

    async def close(self) -> None:
        client, self._client = self._client, None
        if isinstance(client, RedisCluster) and (nodes := client.get_nodes()):
            # The nodes in the URL may be the very ones that have gone.
            self._known_nodes = [(node.host, int(node.port)) for node in nodes]
        for each in (client, *(self._sentinel.sentinels if self._sentinel else ())):
            if each is not None:
                with contextlib.suppress(*FAILURES):
                    await each.aclose()

    @contextlib.contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except FAILURES as error:
            raise explain(self.address, error) from None

    def _explained(self, replies: list[Any]) -> list[Any]:
        return [explain(self.address, r) if isinstance(r, Exception) else r for r in replies]

    async def _send(self, commands: Sequence[Command]) -> list[Any]:
        if not commands:
            return []
        async with self._request_limit, self.client() as client:
            try:
                return await _exchange(client, commands)
            except (exceptions.ConnectionError, exceptions.TimeoutError):
                if self._sentinel is None:
                    raise
                # redis-py's own retry would go to the old master. This one asks the Sentinels.
                return await _exchange(await self._connected_client(), commands)

    async def _connected_client(self) -> Any:
        if self._client is None:
            client = await self._connect()
            if self._client is None:
                self._client = client
            else:
                await client.aclose()
        return self._client

    async def _connect(self) -> Any:
        address = self.address
        # One retry gets past a connection that died while idle. Writes are compare-and-set.
        settings = self._settings(retries=1)
        options = {**settings, **address.options}
        if address.kind == "sentinel":
            asking = {**settings, **address.sentinel_options, "socket_timeout": 1}
            options |= self._settings(retries=0)
            self._sentinel = Sentinel(address.hosts, sentinel_kwargs=asking, **options)
            return self._sentinel.master_for(address.master)
        if address.kind == "server" and not self._known_nodes:
            host, port = address.hosts[0]
            client = Redis(host=host, port=port, **options)
            if not await _is_cluster_node(client):
                return client
            await client.aclose()
        nodes = [ClusterNode(host, port) for host, port in {*address.hosts, *self._known_nodes}]
        return RedisCluster(startup_nodes=nodes, require_full_coverage=False, **options)

    def _settings(self, retries: int) -> dict[str, Any]:
        return {
            "socket_timeout": self.timeout,
            "socket_connect_timeout": min(2, self.timeout),
            "protocol": 2,
            "retry": Retry(NoBackoff(), retries),
        }

    async def _publisher(self, client: Any) -> tuple[str, int]:
        """A server on which every message can be heard. In a Cluster, that is any."""
        if isinstance(client, RedisCluster):
            await client.initialize()
            node = random.choice(client.get_primaries())
            return node.host, int(node.port)
        if self._sentinel is not None:
            master: tuple[str, int] = await client.connection_pool.get_master_address()
            return master
        return self.address.hosts[0]


class _GuardedPubSub:
    """Each call needs its own guard, since a subscription may never end by itself."""

    def __init__(self, pubsub: Any) -> None:
        self._pubsub = pubsub

    def __getattr__(self, method: str) -> Any:
        async def call(*arguments: Any, **options: Any) -> Any:
            with honouring_cancellation():
                return await getattr(self._pubsub, method)(*arguments, **options)

        return call


def raising(reply: Any) -> Any:
    if isinstance(reply, Exception):
        raise reply
    return reply


async def _exchange(client: Any, commands: Sequence[Command]) -> list[Any]:
    if isinstance(client, Redis) and all(command[0] == "EVALSHA" for command in commands):
        return await _run_scripts(client, commands)
    pipeline = client.pipeline(transaction=False)
    for command in commands:
        pipeline.execute_command(*command)
    replies: list[Any] = await pipeline.execute(raise_on_error=False)
    return replies


async def _run_scripts(client: Redis, commands: Sequence[Command]) -> list[Any]:
    """What a redis-py pipeline does, without its costly pass in Python over every argument."""
    packed = b"".join([hiredis.pack_command(tuple(command)) for command in commands])
    pool: Any = client.connection_pool
    connection = await pool.get_connection()

    async def exchange() -> list[Any]:
        await connection.send_packed_command(packed)
        replies = []
        for _ in commands:
            try:
                replies.append(await connection.read_response())
            except exceptions.ResponseError as error:
                replies.append(error)
        return replies

    try:
        replies: list[Any] = await connection.retry.call_with_retry(
            exchange, lambda error: connection.disconnect()
        )
    finally:
        await pool.release(connection)
    return replies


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
