"""What the commands that work on stored symbols have in common."""

import difflib
import logging

from intgarch.errors import InputError
from intgarch_stream.cli.settings import checked_symbols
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
