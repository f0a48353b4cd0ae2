"""`backup` and `restore`."""

import gzip
from dataclasses import replace

import pytest
import redis
import yaml

from intgarch_stream.config.schema import EmbeddedConfig
from intgarch_stream.store.embedded.server import EmbeddedServer
from intgarch_stream.store.keys import KINDS, Kind
from tests.support.commands import dump, rows_of
from tests.support.formats import FORMATS, fill
from tests.support.ledger import Book
from tests.support.made_bars import made_bars, rescaled
from tests.support.processes import free_port
from tests.support.service import history, latest
from tests.support.topologies import Cluster

BARS = made_bars(100)


def contents(*clients):
    """Every key but those for `undo`, in a form that is the same on any server."""
    readers = {b"string": "get", b"hash": "hgetall", b"set": "smembers", b"stream": "xrange"}
    return {
        key: getattr(client, readers[client.type(key)])(key)
        for client in clients
        for key in client.scan_iter()
        if b":undo:" not in key
    }


async def test_the_embedded_servers_backup_restores_into_a_cluster_byte_for_byte(
    cli, tmp_path, monkeypatch
):
    port, cli.url = free_port(), None
    config = {
        "redis": {"embedded": {"port": port}},
        "feeds": [{"venue": "kraken", "symbols": ["A"]}],
    }
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    monkeypatch.setitem(KINDS, "notices", Kind())
    embedded = EmbeddedServer(EmbeddedConfig(port))
    embedded.join()
    try:
        source = redis.Redis(port=port)
        fill(source, FORMATS / "1.json")  # with a fit, a scorecard, messages and an open day
        source.hset("intgarch:checkpoint:{desk}", "{beat}", "released")
        source.xadd("intgarch:notices", {"json": b"\xff"})
        for symbol in "A", "C", "BTC/USD é", "GONE":
            await cli.load(replace(BARS, symbol=symbol))
        await cli("remove", "GONE")
        expected = contents(source)
        source.delete("intgarch:symbols")
        await cli("backup", "all.gz")
    finally:
        embedded.leave()
    with Cluster(tmp_path) as cluster:
        await cli("restore", "all.gz", url=cluster.url())
        nodes = [node.client for node in cluster.nodes]
        assert all(client.dbsize() for client in nodes)
        assert contents(*nodes) == expected
        await cli("restore", "all.gz", url=cluster.url())
        assert contents(*nodes) == expected
        await cli("backup", "again", url=cluster.url())
        assert cluster.denied() == set()
    first, second = gzip.decompress((tmp_path / "all.gz").read_bytes()), (tmp_path / "again")
    assert first.splitlines()[1:-1] == second.read_bytes().splitlines()[1:-1]


async def test_a_restore_after_redis_was_emptied_joins_the_backup_to_what_was_written_back(
    cli, server, store
):
    book = Book(store)
    await book.load(BARS[:95])
    await cli("backup", "file")
    for bar in map(BARS.bar, range(95, 99)):
        await book.close(*bar[:4])
    server.client.flushall()
    await book.close(*BARS.bar(99)[:4])
    assert latest(server.client, "ABC")["flags"] == ["history_lost"]
    await cli("restore", "file")
    assert await cli.bars() == rows_of(BARS)
    message = latest(server.client, "ABC")
    assert (message["flags"], message["revision"]) == ([], 1)
    assert message["volatility"] == pytest.approx(await book.reference(message), rel=1e-9)
    assert history(server.client, "ABC")[0]["reason"] == "load"


async def test_a_restore_replaces_a_wrong_load_or_a_corrupt_symbol(cli, server):
    await cli.load(BARS[:90])
    await cli("backup", "file")
    path = cli.folder / "file"
    good = path.read_bytes()
    await cli.load(rescaled(BARS, 5))
    await cli("restore", "file")
    assert await cli.bars() == rows_of(BARS[:90])

    server.client.append("intgarch:bars:{ABC}", "x")
    assert "No backup was written" in (await cli("backup", "file", code=1)).said
    assert (path.read_bytes(), list(cli.folder.glob(".file*"))) == (good, [])
    await cli("restore", "file")
    assert await cli.bars() == rows_of(BARS[:90])
    assert latest(server.client, "ABC")["revision"] == 2


async def test_a_file_that_is_not_a_whole_backup_restores_nothing(cli, server):
    await cli.load(BARS)
    await cli("backup", "file")
    good = (cli.folder / "file").read_bytes()
    server.client.flushall()
    for content, said in [
        (good[: good.rindex(b'{"sha256')], "cut short"),
        (good[:-200], "cut short"),
        (good.replace(b"warming_up", b"warming_on"), "damaged"),
        (good.replace(b'"string"', b'"strong"'), "damaged"),
        (good + good, "damaged"),
        (gzip.compress(good)[:-9], "cut short"),
        (good.replace(b'"intgarch_backup":1', b'"intgarch_backup":9'), "version 9"),
        (b"day,low,high\n", "use `intgarch load`"),
        (b"", "not a file that"),
    ]:
        (cli.folder / "bad").write_bytes(content)
        assert said in (await cli("restore", "bad", code=2)).said
    assert "Cannot read" in (await cli("restore", "absent", code=2)).said
    assert dump(server.client) == {}
    assert "no backup was written" in (await cli("backup", "file", code=1)).said

    (cli.folder / "windows").write_bytes(b"\xef\xbb\xbf" + good.replace(b"\n", b"\r\n"))
    await cli("restore", "windows")
    assert await cli.bars() == rows_of(BARS)
    assert "Cannot write" in (await cli("backup", "absent/file", code=2)).said


async def test_the_advice_after_a_loss_works_and_keeps_the_scorecard(cli, server, store):
    book = Book(store)
    await book.load(BARS[:90])
    for bar in map(BARS.bar, range(90, 100)):
        await book.close(*bar[:4])
        if bar.day == BARS.bar(92).day:
            await cli("backup", "file")
    card = latest(server.client, "ABC")["scorecard"]
    server.client.flushall()
    await book.writer.audit({"ABC": None})
    (problem,) = book.writer.problems.open()
    assert "`intgarch restore` on a backup" in problem.message
    await cli("restore", "file")
    assert await cli.bars() == rows_of(BARS)
    assert (latest(server.client, "ABC")["scorecard"], card["days"]) == (card, 10)


async def test_a_backups_alerts_join_the_newer_ones_under_their_own_ids(cli, server):
    def ids():
        return [entry_id for entry_id, _ in server.client.xrange("intgarch:alerts")]

    alerted = "intgarch:alerted:{intgarch:alerts}"
    for entry_id in "9-0", "10-0":
        server.client.xadd("intgarch:alerts", {"json": "{}"}, entry_id)
    server.client.hset(alerted, mapping={"range A": "2020-01-01", "range B": "2020-01-01"})
    await cli("backup", "file")
    server.client.flushall()
    server.client.xadd("intgarch:alerts", {"json": "{}"}, "11-0")
    server.client.hset(alerted, "range A", "2020-01-02")

    server.client.xgroup_create("intgarch:alerts", "readers")
    assert "consumer groups" in (await cli("restore", "file")).said
    assert ids() == [b"11-0"]
    server.client.xgroup_destroy("intgarch:alerts", "readers")
    for _ in range(2):
        await cli("restore", "file")
        assert ids() == [b"9-0", b"10-0", b"11-0"]
    assert server.client.hgetall(alerted) == {b"range A": b"2020-01-02", b"range B": b"2020-01-01"}
