"""A TCP relay to a server on loopback, whose connections can be cut or left to die silently."""

import asyncio
import contextlib


class Relay:
    def __init__(self, port):
        self.refusing = False
        self._target = port
        self._links = []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._link, "127.0.0.1", 0)
        self.url = f"redis://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *error):
        self.cut()
        self._server.close()
        await asyncio.gather(*(link["task"] for link in self._links))

    def cut(self):
        """Drop every connection, and refuse new ones until `refusing` is cleared."""
        self.refusing = True
        for link in self._links:
            for writer in link["writers"]:
                writer.transport.abort()

    def silence(self, having_sent=b""):
        """The connections stay open and carry nothing, as when a firewall forgets them."""
        for link in self._links:
            link["silent"] |= having_sent in link["sent"]

    async def _link(self, reader, writer):
        link = {"task": asyncio.current_task(), "writers": [writer], "sent": b"", "silent": False}
        self._links.append(link)

        async def carry(source, sink, outbound):
            with contextlib.suppress(OSError), contextlib.closing(sink):
                while not self.refusing and (data := await source.read(65536)):
                    link["sent"] += data if outbound else b""
                    if not link["silent"]:
                        sink.write(data)

        with contextlib.suppress(OSError), contextlib.closing(writer):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._target)
            link["writers"].append(far_writer)
            await asyncio.gather(carry(reader, far_writer, True), carry(far_reader, writer, False))
