"""A published portfolio is valued as files are, and keeps its worth through a split."""

from dataclasses import replace
from functools import partial

import pytest

import intgarch
from intgarch import InputError
from intgarch_stream import AsyncClient
from intgarch_stream.config.loading import load_config
from intgarch_stream.ledger.splits import declare_split
from intgarch_stream.service.service import Service
from tests.stream.service.test_portfolios import MARKET, Desk, figures
from tests.support.made_bars import rescaled
from tests.support.made_books import made_market

pytestmark = pytest.mark.usefixtures("files_are_finished")

A = MARKET[0]


def restart(desk):
    desk.service = Service(desk.config, desk.store, desk.clock)
    (desk.publisher,) = desk.service.portfolios


def configured(folder, portfolio):
    (folder / "config.yaml").write_text(f"portfolios:\n  main: {portfolio}\n")
    return load_config(folder / "config.yaml")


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


async def test_a_portfolio_follows_its_aliases_and_a_rate_that_comes_later(server, tmp_path):
    aliases, euro = tmp_path / "isins.csv", replace(MARKET[2], symbol="EUR-USD")[:-1]
    async with Desk(server.url, tmp_path) as desk, AsyncClient(server.url) as client:
        desk.file.write_text("symbol,value,currency\nC,1000,USD\nXS1,20,EUR\n")
        aliases.write_text("name,symbol\nXS1,A\n")
        desk.config = configured(tmp_path, "{file: book.csv, currency: usd, aliases: isins.csv}")
        restart(desk)
        first = await desk.settled()
        assert (first["gross"], first["covered"]) == (1000, None)
        assert first["flags"] == ["missing", "no_rate"]

        await desk.load(euro)
        whole, options = await desk.settled(), {"currency": "USD", "aliases": aliases}
        assert (whole["gross"], whole["covered"]) == (pytest.approx(1000 + 20 * euro.close[-1]), 1)
        assert (
            await client.portfolio_risk(desk.file, **options)
        ).to_dict().items() <= whole.items()
        from_files = intgarch.portfolio_risk(desk.file, [A[:-1], MARKET[1][:-1], euro], **options)
        assert figures(whole) == pytest.approx(figures(from_files.to_dict()))

        aliases.unlink()
        assert await desk.published() == whole | {"flags": ["old_positions"]}
        aliases.write_text("name,symbol\nXS1,D\n")
        assert [it["priced_as"] for it in (await desk.published())["positions"]] == ["C", "D"]


@pytest.mark.parametrize(
    ("portfolio", "said"),
    [
        ("{file: a.csv, currency: dollars}", "portfolios.main.currency: A currency is a code"),
        ("{file: a.csv, alias: b.csv}", "portfolios.main.alias: unknown key"),
        ("{currency: USD}", "the key file is missing"),
        ("{file: a.csv, limits: {los: 5}}", "portfolios.main.limits.los: unknown key. Did you"),
        *(
            (f"{{file: a.csv, limits: {{var: {bad}}}}}", "portfolios.main.limits.var: a limit is")
            for bad in ("-1", "40k", "nan", ".inf", "inf", "true", "null", "", "[1]", "'40,000'")
        ),
    ],
)
def test_a_mistake_in_a_portfolios_keys_is_refused(tmp_path, portfolio, said):
    with pytest.raises(InputError, match=said):
        configured(tmp_path, portfolio)


async def test_a_split_long_after_the_positions_date_is_still_carried(server, tmp_path):
    """The publisher keeps only as many bars as its portfolios need."""
    long = replace(made_market(1, 700)[0], symbol="OLD")
    async with Desk(server.url, tmp_path) as desk:
        await desk.load(long[:100])
        desk.file.write_text("symbol,quantity\nOLD,1000\n")
        await desk.published()
        await desk.load(rescaled(long, 1 / 4))
        assert (await desk.published())["gross"] == pytest.approx(1000 * long.close[-1])
