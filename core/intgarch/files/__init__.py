"""Reading price files. Names are imported on first use, because polars is slow to import."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from intgarch.files.options import ReadOptions
    from intgarch.files.prices.export import write_bars
    from intgarch.files.prices.reader import Prices, read_all, read_bars, read_many, read_prices

__all__ = [
    "Prices",
    "ReadOptions",
    "read_all",
    "read_bars",
    "read_many",
    "read_prices",
    "write_bars",
]

_WITHOUT_POLARS = {"ReadOptions": "options", "write_bars": "prices.export"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = importlib.import_module(f"{__name__}.{_WITHOUT_POLARS.get(name, 'prices.reader')}")
        return getattr(module, name)
