"""A published portfolio is valued as files are, and keeps its worth through a split."""

from functools import partial

import pytest

from intgarch_stream.ledger.splits import declare_split
from intgarch_stream.service.service import Service
from tests.stream.service.test_portfolios import MARKET, Desk
from tests.support.made_bars import rescaled

pytestmark = pytest.mark.usefixtures("files_are_finished")

A = MARKET[0]


def restart(desk):
    desk.service = Service(desk.config, desk.store, desk.clock)
    (desk.publisher,) = desk.service.portfolios


@pytest.mark.parametrize("ratio", [4, 0.1])
@pytest.mark.parametrize("is_recorded", [True, False])
async def test_a_quantity_is_carried_through_a_split_until_its_file_changes(
    server, tmp_path, ratio, is_recorded
):
    async with Desk(server.url, tmp_path) as desk:
        desk.file.write_text("symbol,quantity\nA,1000\n")
        assert (await desk.published())["gross"] == pytest.approx(1000 * A.close[-2])
        if is_recorded:
            split = partial(declare_split, day=A.bar(-1).day, ratio=ratio)
            await desk.refitter.writer.apply("A", split)
            await desk.close(rescaled(A, 1 / ratio))
        else:
            await desk.load(rescaled(A, 1 / ratio))
        worth = pytest.approx(1000 * A.close[-1])
        for _ in range(2):
            carried = await desk.published()
            assert (carried["gross"], carried["flags"]) == (worth, ["split"])
            assert desk.problems() == [("portfolio_warning", "A")]
            restart(desk)
        desk.file.write_text(f"symbol,quantity\nA,{1000 * ratio}\n")
        mended = await desk.published()
        assert (mended["gross"], mended["flags"], desk.problems()) == (worth, [], [])
