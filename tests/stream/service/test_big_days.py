"""Limit days and a collapse give the same forecast from ticks, in `intgarch run`, as from bars."""

from dataclasses import replace

import pytest

import intgarch
from intgarch.files import write_bars
from tests.support.loopback import Loopback
from tests.support.made_bars import continued, made_bars
from tests.support.processes import eventually
from tests.support.service import ServiceProcess, latest, write_config

HISTORY = made_bars(300)
ENDINGS = {
    "LOCKED": [(0.8,) * 3, (0.64,) * 3, (0.576,) * 3],
    "RUINED": [(0.04, 1.0, 0.06), (2e-5, 0.07, 2e-5), (6e-7, 2e-5, 3e-6)],
}


async def test_big_days_sent_as_ticks_give_what_their_bars_give(server, tmp_path):
    series = {
        name: replace(continued(HISTORY, days), symbol=name) for name, days in ENDINGS.items()
    }
    with (tmp_path / "history.csv").open("w") as file:
        write_bars([bars[:300] for bars in series.values()], file)
    async with Loopback() as desk:
        feed = {"venue": "generic", "url": desk.url, "symbols": list(series), "clock": "event"}
        feed |= {
            "guard": False,
            "outage_tolerance": "2h",
            "history": [str(tmp_path / "history.csv")],
        }
        with ServiceProcess(write_config(tmp_path, server.url, feed, refit={"schedule": None})):
            await eventually(lambda: desk.peers and all(latest(server.client, s) for s in series))
            for at in range(300, 303):
                for hour, column in (0, "high"), (12, "low"), (23, "close"):
                    for name, bars in series.items():
                        time, price = f"{bars.day[at]}T{hour:02}:00:00Z", getattr(bars, column)[at]
                        await desk.send({"symbol": name, "price": float(price), "time": time})
            last = series["LOCKED"].day[-1]
            await desk.send({"symbol": "LOCKED", "price": 50, "time": f"{last + 1}T01:00:00Z"})
            await eventually(
                lambda: {latest(server.client, s)["as_of"] for s in series} == {str(last)}
            )

    for name, bars in series.items():
        model, message = intgarch.fit(HISTORY).online(), latest(server.client, name)
        expected = [model.update(*bars.bar(at)[:4]) for at in range(300, 303)][-1]
        assert (message["status"], message["flags"]) == ("ok", list(expected.flags))
        assert message["var"] == pytest.approx(expected.var)
        assert message["scorecard"]["days"] == 3
