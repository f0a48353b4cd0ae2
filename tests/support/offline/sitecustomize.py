"""Keeps a test, and every Python process that it starts, from reaching beyond loopback.

Python imports this file at start-up, since `conftest.py` puts its folder on `PYTHONPATH`. A refused
host is also written to a file, because a feed would catch the error and quietly try again.
"""

import ipaddress
import os
import socket
import sys
from contextlib import suppress
from importlib.machinery import PathFinder

LOG_VARIABLE = "INTGARCH_TEST_HOSTS_LOG"


def is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    with suppress(ValueError):
        address = ipaddress.ip_address(host)
        return address.is_loopback or address.is_unspecified
    return host in (None, "", "localhost")


def guard(owner, name, host_in):
    """Make `owner.name` refuse other hosts. `host_in` finds the host among its arguments."""
    original = getattr(owner, name)

    def guarded(*arguments, **options):
        if not is_local(host := host_in(*arguments, **options)):
            with open(os.environ[LOG_VARIABLE], "a") as log:  # noqa: PTH123
                print(host, file=log)
            raise socket.gaierror(socket.EAI_NONAME, f"tests may not reach {host}")
        return original(*arguments, **options)

    setattr(owner, name, guarded)


def guard_uvloop(loop):
    """uvloop resolves and connects in C, without the `socket` module."""
    guard(loop, "getaddrinfo", lambda _, host, *rest, **options: host)
    guard(loop, "create_connection", lambda _, factory, host=None, *rest, **options: host)
    guard(loop, "sock_connect", lambda _, sock, address: host_of(sock, address))


def host_of(sock, address):
    return address[0] if sock.family in (socket.AF_INET, socket.AF_INET6) else None


class UvloopFinder:
    """Guards uvloop as it is imported, so that a process that does not use it starts no slower."""

    @staticmethod
    def find_spec(name, path, target=None):
        if name != "uvloop" or (spec := PathFinder.find_spec(name)) is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_guard(module):
            execute(module)
            guard_uvloop(module.Loop)

        spec.loader.exec_module = execute_and_guard
        return spec


def install():
    for name in ("getaddrinfo", "gethostbyname", "gethostbyname_ex"):
        guard(socket, name, lambda host, *rest, **options: host)
    for name in ("connect", "connect_ex"):
        guard(socket.socket, name, host_of)
    if "uvloop" in sys.modules:
        guard_uvloop(sys.modules["uvloop"].Loop)
    else:
        sys.meta_path.insert(0, UvloopFinder)


if __name__ == "sitecustomize":
    install()
