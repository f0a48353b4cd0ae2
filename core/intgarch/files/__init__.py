"""Reading price files. Each name is loaded when first used, since most of them bring polars."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from intgarch.files.export import write_bars
    from intgarch.files.options import ReadOptions
    from intgarch.files.reader import Prices, read_all, read_bars, read_many, read_prices

__all__ = [
    "Prices",
    "ReadOptions",
    "read_all",
    "read_bars",
    "read_many",
    "read_prices",
    "write_bars",
]

_LIGHT_MODULES = {"ReadOptions": "options", "write_bars": "export"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = importlib.import_module(f"{__name__}.{_LIGHT_MODULES.get(name, 'reader')}")
        return getattr(module, name)
