"""A symbol with a history, and what a subscriber sees of its open day."""

import json
from dataclasses import replace
from functools import cache

import numpy as np

from intgarch.forecasting.calibration import calibrate
from tests.support.made_bars import made_bars, rescaled
from tests.support.web import store_bars


@cache
def history_before(day):
    """300 bars that end at a close of 100 on the day before, and their fit."""
    bars = made_bars(300)
    days = np.datetime64(day) - np.arange(300, 0, -1)
    bars = replace(rescaled(bars, 100 / bars.close[-1]), day=days)
    return bars, calibrate(bars)


async def store_history(url, day, *symbols):
    bars, fit = history_before(day)
    await store_bars(url, bars, *symbols, fit=fit)


def live(client, symbol):
    """The live forecast, or an empty dict."""
    return json.loads(client.get(f"intgarch:live:{{{symbol}}}") or "{}")


def alerts(client):
    """Every alert so far, as `(symbol, day, kind)`."""
    found = (json.loads(fields[b"json"]) for _, fields in client.xrange("intgarch:alerts"))
    return [(each["symbol"], each["day"], each["kind"]) for each in found]


def of_a_crash(symbol, day):
    return [(symbol, str(day), kind) for kind in ("var_95", "var_99", "range")]
