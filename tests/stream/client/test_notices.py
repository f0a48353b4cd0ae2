"""Getting and following notices."""

import json
from datetime import UTC, datetime

import pytest

from intgarch.errors import InputError
from intgarch_stream import AccessError, AsyncClient, Client, Notice, Problem
from intgarch_stream.problems import Kind
from intgarch_stream.store.notices import add_notice
from tests.support.processes import PATIENCE
from tests.support.topologies import Topology
from tests.support.web import running_site


async def add(store, name, kind="limit"):
    notice = Notice(id=name, time=datetime(2026, 3, 11, tzinfo=UTC), kind=kind, message=name)
    await add_notice(store, notice, name)
    return notice


async def test_notices_are_followed_once_each_and_resumed_from_a_position(server, store, caplog):
    old = await add(store, "old")
    with Client(server.url) as client:
        limits, everything = client.follow_notices("limit"), client.follow_notices()
        first, other = await add(store, "first"), await add(store, "other", "of_a_later_release")
        server.client.xadd("intgarch:notices", {"json": "{"})
        server.client.client_kill_filter(_type="normal")
        await store.redis.close()
        last = await add(store, "last")
        assert [everything.poll(PATIENCE) for _ in range(3)] == [first, other, last]
        assert limits.poll(PATIENCE) == first

        saved = json.loads(json.dumps(limits.position))
        assert client.follow_notices(["limit"], position=saved).poll(PATIENCE) == last
        assert client.follow_notices(position={}).poll(PATIENCE) == old
        assert client.get_notices("limit", limit=2) == [first, last]
        assert "missed" not in caplog.text

        server.client.xtrim("intgarch:notices", 1, approximate=False)
        assert client.follow_notices(position=saved).poll(PATIENCE) == last
        assert "Notices may have been missed" in caplog.text
        with pytest.raises(InputError, match="not the position of a follower of notices"):
            client.follow_notices(position={"alerts": "1-0"})
        for kinds in "limits", []:
            with pytest.raises(InputError, match="are problem, resolved, limit, not"):
                client.follow_notices(kinds)


async def test_the_manuals_subscriber_hears_of_a_problem_and_an_older_one_what_to_add(tmp_path):
    with Topology(tmp_path) as topology:
        async with (
            running_site(topology.url(), "ABC") as site,
            AsyncClient(topology.url("subscriber")) as client,
        ):
            follower = await client.follow_notices("problem")
            site.service.context.problems.about(portfolio="main").report(
                Kind.portfolio_failed, "No"
            )
            problem = (await follower.poll(PATIENCE)).problem
            assert isinstance(problem, Problem)
            assert (problem.kind, problem.portfolio) == ("portfolio_failed", "main")

            narrow = "resetkeys", "%R~intgarch:forecast:*"
            topology.nodes[0].client.execute_command("ACL", "SETUSER", "subscriber", *narrow)
            for ask in client.follow_notices, client.get_notices, lambda: follower.poll(PATIENCE):
                with pytest.raises(AccessError, match="Notices need %R~intgarch:notices"):
                    await ask()
