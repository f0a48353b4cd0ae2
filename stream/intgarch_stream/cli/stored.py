"""What the commands that work on stored symbols have in common."""

import difflib
import logging

import typer

from intgarch.errors import InputError, IntGarchError
from intgarch_stream.cli.settings import checked_symbols
from intgarch_stream.errors import StoreError
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)


async def chosen_symbols(store: Store, named: list[str] | None) -> list[str]:
    """The symbols named, which must all be stored, or else all that are."""
    wanted, stored = checked_symbols(named), await store.symbols()
    for symbol in set(wanted).difference(stored):
        nearest = difflib.get_close_matches(symbol.upper(), stored, n=1)
        remedy = f"Did you mean {nearest[0]}?" if nearest else "`intgarch get` lists the symbols."
        raise InputError(f"Nothing is stored for {symbol}. {remedy}")
    if not stored:
        log.warning("Nothing is stored yet. Start `intgarch run`, or `intgarch load` a file.")
    return wanted or stored


class Failures:
    """Lets a command go on past one symbol's or file's trouble, and fail at its end."""

    def __init__(self) -> None:
        self._exit_code = 0

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if not isinstance(error, IntGarchError) or isinstance(error, StoreError):
            return False
        log.error("%s", error)
        self._exit_code = max(self._exit_code, 2 if isinstance(error, InputError) else 1)
        return True

    def exit_if_any(self) -> None:
        if self._exit_code:
            raise typer.Exit(self._exit_code)
