"""Reading price files. Names are imported on first use, because polars is slow to import."""

from typing import TYPE_CHECKING

from intgarch.lazy import lazy_names

if TYPE_CHECKING:
    from intgarch.files.options import ReadOptions as ReadOptions
    from intgarch.files.prices.export import write_bars as write_bars
    from intgarch.files.prices.reader import Prices as Prices
    from intgarch.files.prices.reader import read_all as read_all
    from intgarch.files.prices.reader import read_bars as read_bars
    from intgarch.files.prices.reader import read_many as read_many
    from intgarch.files.prices.reader import read_prices as read_prices

_NAMES_IN = {
    ".options": ["ReadOptions"],
    ".prices.export": ["write_bars"],
    ".prices.reader": ["Prices", "read_all", "read_bars", "read_many", "read_prices"],
}

if not TYPE_CHECKING:
    __all__, __getattr__, __dir__ = lazy_names(__name__, _NAMES_IN)
