"""Past forecasts, as the subscriber that release 0.1.0's manual prescribed reads them."""

import json
from datetime import datetime

import pytest

from intgarch import InputError
from intgarch_stream import Client
from tests.support.messages import day, entry_id, label, publish

SUBSCRIBER_ACL = """
    &intgarch:forecast:* %R~intgarch:forecast:* %R~intgarch:history:* %R~intgarch:symbols
    +get +smembers +xread +xrange +xrevrange +xinfo|stream +subscribe +psubscribe +ping
"""
PUBLISHED = [(1, 0), (2, 0), (2, 1), (2, 2), (4, 0), (5, 0), (5, 1)]


@pytest.fixture
def url(server):
    server.client.execute_command("ACL SETUSER reader on >secret", *SUBSCRIBER_ACL.split())
    for each in PUBLISHED:
        publish(server.client, "A", *each)
    publish(server.client, "B", 5)
    return server.url.replace("//", "//reader:secret@")


def test_history_gives_each_days_last_revision_oldest_first(url, server, monkeypatch):
    monkeypatch.setattr("intgarch_stream.store.symbols.history._ENTRIES_PER_READ", 2)
    with Client(url) as client:

        def history(*days, **options):
            return [label(each)[1:] for each in client.history("A", *days, **options)]

        assert history() == [(1, 0), (2, 2), (4, 0), (5, 1)]
        assert history(revisions=True) == PUBLISHED
        assert history("2024-01-03", datetime(2024, 1, 5, 9)) == [(2, 2), (4, 0)]
        assert history(end=day(4), limit=2) == [(2, 2), (4, 0)]
        assert history(day(3), day(3)) == client.history("NONE") == []
        for wrong in {"start": "3 Jan"}, {"start": day(2), "end": day(1)}, {"limit": 0}:
            with pytest.raises(InputError):
                history(**wrong)

        # A revision that has been replaced must not stand in for a corrupt one.
        server.client.xadd("intgarch:history:{A}", {"json": "{"}, id=entry_id(5, 2))
        assert history(day(4)) == [(4, 0)]


async def test_get_shows_a_past_day_or_says_why_there_is_none(url, cli):
    found = json.loads((await cli("get", "--day", day(2), "--json", url=url)).out)
    assert (found["symbol"], found["day"], found["revision"]) == ("A", "2024-01-03", 2)
    for named in ["B"], []:
        assert "backtest" in (await cli("get", *named, "--day", day(0), url=url, code=1)).said
    assert "not a date" in (await cli("get", "--day", "today", url=url, code=2)).said
