"""Limits on the daily figures."""

import pytest

from tests.stream.service.test_live_portfolios import limit_notices
from tests.stream.service.test_portfolios import POSITIONS, Desk
from tests.stream.service.test_valued_portfolios import configured, restart

pytestmark = pytest.mark.usefixtures("files_are_finished")


def states(message):
    return {each["name"]: each["breached"] for each in message["limits"]}


async def test_a_breach_is_told_once_and_stays_when_the_book_is_cut(server, tmp_path):
    async with Desk(server.url, tmp_path) as desk:
        desk.config = configured(tmp_path, "{file: book.csv, limits: {var: 1e6, gross: 7000}}")
        for held in POSITIONS, {"A": 9000}, {"A": 10}:
            desk.hold(held)
            restart(desk)
            assert states(last := await desk.published()) == {"var": False, "gross": True}
        assert (last["limits"][1]["value"], last["limits"][1]["first_value"]) == (10, 8000)
    (notice,) = limit_notices(server)
    assert notice["id"] == f"limit-main-{last['day']}-gross"


async def test_a_book_that_is_not_whole_passes_no_limit_but_can_breach_one(server, tmp_path):
    async with Desk(server.url, tmp_path) as desk:
        desk.config = configured(tmp_path, "{file: book.csv, limits: {var: 1e6, gross: 7000}}")
        restart(desk)
        desk.hold(POSITIONS | {"NEW": 5})
        assert states(await desk.settled()) == {"var": None, "gross": True}
        assert ("limit_unjudged",) in desk.problems()
        assert "in doubt, since the figures leave out NEW" in limit_notices(server)[0]["message"]
        desk.hold(POSITIONS)
        assert (states(await desk.published())["var"], desk.problems()) == (False, [])
        desk.file.unlink()
        assert states(await desk.published())["var"] is None
        assert ("limit_unjudged",) in desk.problems()


async def test_a_notice_that_redis_refuses_is_a_problem_and_goes_out_later(server, tmp_path):
    async with Desk(server.url, tmp_path) as desk:
        desk.config = configured(tmp_path, "{file: book.csv, limits: {gross: 7000}}")
        restart(desk)
        server.client.set("intgarch:notices", "not a stream")
        assert states(await desk.published()) == {"gross": True}
        assert desk.problems() == [("portfolio_unstored",)]
        server.client.delete("intgarch:notices")
        await desk.published()
        assert (len(limit_notices(server)), desk.problems()) == (1, [])
