"""Messages written straight to Redis, as the public contract describes them."""

import json
from datetime import date, timedelta

FIRST_DAY = date(2024, 1, 1)
FIGURES = {
    "volatility": 0.0312,
    "volatility_annualized": 0.596,
    "days_per_year": 365,
    "h": 0.01892,
    "bar": {"low": 69010.2, "high": 70900.0, "close": 70121.5},
    "interval_return": {"low": -0.0203, "high": 0.0351},
    "params": {"k": 1.72, "mu": 0.0056, "alpha": [0.03], "beta": [0.47], "gamma": [0.0]},
    "return_volatility": 0.0251,
    "return_volatility_annualized": 0.4795,
    "return_volatility_over": {"5": 0.057, "21": 0.121},
    "var": {"95": 0.039, "99": 0.068},
    "es": {"95": 0.058, "99": 0.092},
}


def day(number):
    return FIRST_DAY + timedelta(days=number)


def entry_id(number, revision=0):
    return f"{day(number):%Y%m%d}-{revision}"


def message(symbol, number, revision=0, **fields):
    heading = {
        "schema": 1,
        "symbol": symbol,
        "day": str(day(number)),
        "as_of": str(day(number - 1)),
        "revision": revision,
        "reason": "refit" if revision else "close",
        "published_at": f"{day(number)}T00:00:05.012Z",
        "status": "ok",
        "flags": [],
    }
    return json.dumps(heading | FIGURES | fields)


def publish(client, symbol, number, revision=0, *, announce=True, prefix="intgarch", **fields):
    """Publish the forecast for day `number`. `client` may be a pipeline."""
    text = message(symbol, number, revision, **fields)
    client.sadd(f"{prefix}:symbols", symbol)
    client.xadd(f"{prefix}:history:{{{symbol}}}", {"json": text}, id=entry_id(number, revision))
    client.set(f"{prefix}:forecast:{{{symbol}}}", text)
    if announce:
        client.publish(f"{prefix}:forecast:{{{symbol}}}", text)


def label(forecast):
    return forecast.symbol, (forecast.day - FIRST_DAY).days, forecast.revision
