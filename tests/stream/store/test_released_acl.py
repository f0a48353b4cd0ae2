"""What the user that release 0.1.0's manual prescribed can do, and what it is told to add."""

from tests.support.commands import dump, rows_of
from tests.support.made_bars import made_bars, rescaled

RELEASED_ACL = """
    ~intgarch:* &intgarch:forecast:* +eval +evalsha +time +type +get +set +append +getrange +strlen
    +hget +hgetall +hkeys +hset +hdel +sadd +scard +smembers +sscan
    +xadd +xrange +xrevrange +xinfo|stream +publish +subscribe +psubscribe +ping
"""
BARS = made_bars(20)


async def test_it_can_load_export_and_undo_and_is_told_what_more_the_rest_needs(cli, server):
    server.client.execute_command("ACL SETUSER old on >secret", *RELEASED_ACL.split())
    cli.url = server.url.replace("//", "//old:secret@")
    await cli("export")
    await cli.load(BARS)
    await cli.load(rescaled(BARS, 2))
    await cli("undo", "ABC")
    await cli("remove", "ABC", "--day", BARS.day[0])
    assert await cli.bars() == rows_of(BARS[1:])
    assert "eviction\tskipped" in (await cli("doctor")).out
    assert {entry["object"] for entry in server.client.acl_log()} <= {"client|setinfo"}

    before = dump(server.client)
    for words in "remove ABC", "rename ABC XYZ", "rewind ABC 2020-01-19", "backup file":
        assert "with +del +srem +scan +info" in (await cli(*words.split(), code=1)).said
    assert dump(server.client) == before
