"""Real Sentinel, Cluster and TLS servers on loopback, with the ACL users that the manual gives."""

import shutil
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import quote

import pytest
import redis
import trustme

from tests.support.manual import example
from tests.support.processes import free_port, wait_for
from tests.support.redis_server import RedisServer, server_binary

ADMIN = "admin-secret"
PASSWORDS = {"intgarch": "s3rv/ce:p@ss+w?rd", "subscriber": "read3r-secret", "finder": "f1nd+er@x"}


def acl(user):
    """The manual's `ACL SETUSER` command for this user, as words."""
    command = example("deploying.md", f"ACL SETUSER {user} ").replace("\\\n", " ")
    words = command.replace("PASSWORD", PASSWORDS[user]).replace("'", "").split()
    return words[words.index(user) :]


class Node(RedisServer):
    """A server started from a config file, as a Sentinel must be. Its `client` may do anything."""

    def __init__(self, folder, *lines, sentinel=False, binary=None):
        super().__init__(folder)
        self.client = redis.Redis("127.0.0.1", self.port, password=ADMIN, retry=None, protocol=2)
        self._command = [binary or server_binary(), folder / "redis.conf"]
        self._command += ["--sentinel"] if sentinel else []
        users = ["finder"] if sentinel else ["intgarch", "subscriber"]
        settings = [f"port {self.port}", "bind 127.0.0.1", f"dir {folder}", f"requirepass {ADMIN}"]
        settings += [] if sentinel else ['save ""', f"masterauth {ADMIN}"]
        settings += [f"user {' '.join(acl(user))}" for user in users]
        (folder / "redis.conf").write_text("\n".join([*settings, *lines, ""]))

    def start(self):
        self.process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
        wait_for(self._answers)
        return self


class Topology(ExitStack):
    """`nodes` hold the data. A subclass starts them, and says how a URL names them."""

    scheme, tail = "redis", ""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.nodes = []
        self.ports = []

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def start(self):
        self.ports = [self.add().port]

    def add(self, *lines, **options):
        node = Node(self.folder / f"node{len(self.nodes)}", *lines, **options)
        self.nodes.append(self.enter_context(node))
        return node

    def url(self, user="intgarch", password=None):
        hosts = ",".join(f"127.0.0.1:{port}" for port in self.ports)
        secret = quote(password or PASSWORDS[user], safe="")
        return f"{self.scheme}://{user}:{secret}@{hosts}{self.tail}"

    def denied(self):
        """What the ACLs have refused, but for the greeting that redis-py can do without."""
        living = [node for node in self.nodes if node.process.poll() is None]
        refusals = {entry["object"] for node in living for entry in node.client.acl_log()}
        return refusals - {"client|setinfo"}


class Sentinels(Topology):
    """A master, two replicas and three Sentinels."""

    scheme = "redis+sentinel"
    tail = f"/main?sentinel_username=finder&sentinel_password={PASSWORDS['finder']}"

    def start(self):
        master = self.add("repl-diskless-sync-delay 0")
        for _ in range(2):
            replica = self.add("repl-diskless-sync-delay 0", f"replicaof 127.0.0.1 {master.port}")
            wait_for(lambda r=replica: r.client.info("replication")["master_link_status"] == "up")
        lines = [
            f"sentinel monitor main 127.0.0.1 {master.port} 2",
            f"sentinel auth-pass main {ADMIN}",
            "sentinel down-after-milliseconds main 1500",
            "sentinel failover-timeout main 3000",
        ]
        self.sentinels = [
            self.enter_context(Node(self.folder / f"sentinel{n}", *lines, sentinel=True))
            for n in range(3)
        ]
        self.ports = [sentinel.port for sentinel in self.sentinels]

    def is_ready(self):
        states = [sentinel.client.sentinel_master("main") for sentinel in self.sentinels]
        return all((s["num-other-sentinels"], s["num-slaves"]) == (2, 2) for s in states)

    def master(self):
        """The master, if all the Sentinels agree on it."""
        ports = {each.client.sentinel_master("main")["port"] for each in self.sentinels}
        return next((node for node in self.nodes if {node.port} == ports), None)

    def begin_failover(self):
        with suppress(redis.ResponseError):  # the last one is still under way
            return self.sentinels[0].client.execute_command("SENTINEL", "FAILOVER", "main")


class Cluster(Topology):
    """Three masters, each with an append-only file."""

    scheme = "redis+cluster"

    def start(self):
        buses = [free_port() for _ in range(3)]
        for n, bus in enumerate(buses):
            node = self.add("cluster-enabled yes", f"cluster-port {bus}", "appendonly yes")
            call = node.client.execute_command
            call("CLUSTER", "ADDSLOTSRANGE", 16384 * n // 3, 16384 * (n + 1) // 3 - 1)
            call("CLUSTER", "SET-CONFIG-EPOCH", n + 1)
            for other, other_bus in zip(self.nodes[:n], buses, strict=False):
                call("CLUSTER", "MEET", "127.0.0.1", other.port, other_bus)
        self.ports = [node.port for node in self.nodes]
        wait_for(self.is_ready)

    def is_ready(self):
        states = [node.client.execute_command("CLUSTER INFO") for node in self.nodes]
        return all(state["cluster_state"] == "ok" for state in states)


class Tls(Topology):
    """One server, which also asks for the client's certificate."""

    scheme = "rediss"

    def start(self):
        self.add(*self.listening(), binary=_binary_with_tls())

    def listening(self):
        """The settings for one more TLS port, which the URL then names."""
        ca, pair = self.folder / "ca.pem", self.folder / "pair.pem"
        if not ca.exists():
            authority = trustme.CA()
            authority.cert_pem.write_to_path(ca)
            authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pair)
        self.ports, self.tail = [free_port()], f"?ssl_ca_certs={ca}&ssl_certfile={pair}"
        files = [f"tls-ca-cert-file {ca}", f"tls-cert-file {pair}", f"tls-key-file {pair}"]
        return [f"tls-port {self.ports[0]}", *files]


class TlsSentinel(Tls):
    scheme = "rediss+sentinel"

    def start(self):
        super().start()
        lines = [f"sentinel monitor main 127.0.0.1 {self.ports[0]} 1", "tls-replication yes"]
        lines += [f"sentinel auth-pass main {ADMIN}", *self.listening()]
        folder = self.folder / "sentinel"
        self.enter_context(Node(folder, *lines, sentinel=True, binary=_binary_with_tls()))
        self.tail = f"{Sentinels.tail}&{self.tail[1:]}"


class TlsCluster(Tls):
    scheme = "rediss+cluster"

    def start(self):
        lines = ["cluster-enabled yes", f"cluster-port {free_port()}", "tls-cluster yes"]
        call = self.add(*lines, *self.listening(), binary=_binary_with_tls()).client.execute_command
        call("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        wait_for(lambda: call("CLUSTER INFO")["cluster_state"] == "ok")


def _binary_with_tls():
    for binary in filter(None, (server_binary(), shutil.which("redis-server"))):
        if b"SSL_CTX_new" in Path(binary).read_bytes():
            return binary
    return pytest.skip("the embedded server is built without TLS; install redis-server")
