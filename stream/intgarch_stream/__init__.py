"""Reading what the service publishes.

    with intgarch_stream.Client("redis://127.0.0.1:6380") as client:
        for forecast in client.follow(["BTC-USD"]):
            print(forecast.day, forecast.volatility)

Each name is loaded when first used, since every command imports this package.
"""

from typing import TYPE_CHECKING

from intgarch.lazy import lazy_names

if TYPE_CHECKING:
    from intgarch.forecasting.alerts import Alert as Alert
    from intgarch.forecasting.live import LiveForecast as LiveForecast
    from intgarch_stream.client.asynchronous import AsyncClient as AsyncClient
    from intgarch_stream.client.asynchronous import AsyncFollower as AsyncFollower
    from intgarch_stream.client.blocking import Client as Client
    from intgarch_stream.client.blocking import Follower as Follower
    from intgarch_stream.client.portfolios import DailyPortfolio as DailyPortfolio
    from intgarch_stream.client.positions import MissedError as MissedError
    from intgarch_stream.errors import AccessError as AccessError
    from intgarch_stream.errors import RecordError as RecordError
    from intgarch_stream.errors import StoreError as StoreError
    from intgarch_stream.message import Forecast as Forecast
    from intgarch_stream.message import Limit as Limit
    from intgarch_stream.message import LivePortfolio as LivePortfolio
    from intgarch_stream.problems import Problem as Problem
    from intgarch_stream.store.notices import Notice as Notice

_NAMES_IN = {
    "intgarch.forecasting.alerts": ["Alert"],
    "intgarch.forecasting.live": ["LiveForecast"],
    ".client.asynchronous": ["AsyncClient", "AsyncFollower"],
    ".client.blocking": ["Client", "Follower"],
    ".client.portfolios": ["DailyPortfolio"],
    ".client.positions": ["MissedError"],
    ".errors": ["AccessError", "RecordError", "StoreError"],
    ".message": ["Forecast", "Limit", "LivePortfolio"],
    ".problems": ["Problem"],
    ".store.notices": ["Notice"],
}

if not TYPE_CHECKING:
    __all__, __getattr__, __dir__ = lazy_names(__name__, _NAMES_IN)
