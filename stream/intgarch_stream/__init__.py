"""Reading what the service publishes.

    with intgarch_stream.Client("redis://127.0.0.1:6380") as client:
        for forecast in client.follow(["BTC-USD"]):
            print(forecast.day, forecast.volatility)

Each name is loaded when first used, since every command imports this package.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from intgarch.forecasting.alerts import Alert as Alert
    from intgarch.forecasting.live import LiveForecast as LiveForecast
    from intgarch_stream.client.asynchronous import AsyncClient as AsyncClient
    from intgarch_stream.client.asynchronous import AsyncFollower as AsyncFollower
    from intgarch_stream.client.blocking import Client as Client
    from intgarch_stream.client.blocking import Follower as Follower
    from intgarch_stream.client.positions import MissedError as MissedError
    from intgarch_stream.errors import AccessError as AccessError
    from intgarch_stream.errors import RecordError as RecordError
    from intgarch_stream.errors import StoreError as StoreError
    from intgarch_stream.message import Forecast as Forecast

_MODULE_OF = {
    "AccessError": "errors",
    "Alert": "store.live",
    "AsyncClient": "client.asynchronous",
    "AsyncFollower": "client.asynchronous",
    "Client": "client.blocking",
    "Follower": "client.blocking",
    "Forecast": "message",
    "LiveForecast": "message",
    "MissedError": "client.positions",
    "RecordError": "errors",
    "StoreError": "errors",
}

if not TYPE_CHECKING:
    __all__ = [*_MODULE_OF]

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
