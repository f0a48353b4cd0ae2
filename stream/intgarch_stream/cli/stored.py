"""What the commands that work on stored symbols have in common."""

import functools
import logging
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING, Any

from intgarch.errors import InputError
from intgarch.wording import did_you_mean
from intgarch_stream.cli.failures import Failures
from intgarch_stream.cli.options.files import add_flags
from intgarch_stream.cli.options.settings import checked_symbols, read_config
from intgarch_stream.cli.running import run_to_end
from intgarch_stream.config.schema import Config

if TYPE_CHECKING:
    from intgarch_stream.ledger.transaction import Change
    from intgarch_stream.refit.refitter import Refitter
    from intgarch_stream.store.store import Store
    from intgarch_stream.store.symbols.writer import Writer

log = logging.getLogger(__name__)


class CommandContext:
    def __init__(self, config: Config, store: "Store") -> None:
        self.config = config
        self.store = store
        self.failures = Failures()

    @functools.cached_property
    def refitter(self) -> "Refitter":
        from intgarch_stream.refit.refitter import Refitter
        from intgarch_stream.store.symbols.writer import Writer

        return Refitter(Writer(self.store), self.config.refit)

    @property
    def writer(self) -> "Writer":
        return self.refitter.writer

    async def symbols(self, named: list[str] | None, *, complete: bool = False) -> list[str]:
        """The symbols named, which must all be stored, or else all that are.

        With `complete`, the set of symbols is checked against the keys even if it looks sound.
        """
        wanted, stored = checked_symbols(named), await self.store.symbols()
        if complete or not stored or set(wanted).difference(stored):
            stored = sorted({*stored, *await self._unlisted(wanted)})
        for symbol in set(wanted).difference(stored):
            remedy = did_you_mean(symbol.upper(), stored) or " `intgarch get` lists the symbols."
            raise InputError(f"Nothing is stored for {symbol}.{remedy}")
        if not stored:
            log.warning("Nothing is stored yet. Start `intgarch serve FILE` or `intgarch run`.")
        return wanted or stored

    async def _unlisted(self, wanted: list[str]) -> list[str]:
        from intgarch_stream.store.symbols.records import relist
        from intgarch_stream.store.values import names_if_allowed

        known = [*wanted, *(symbol for feed in self.config.feeds for symbol in feed.symbols)]
        candidates = await names_if_allowed(self.store, "record") or known
        if found := await relist(self.store, candidates):
            log.warning(
                "%s lacked %d stored symbols, such as %s, which are now listed again.",
                *(self.store.keys.symbols, len(found), found[0]),
            )
        return found


def open_prices(config: Config, after: str) -> "AbstractAsyncContextManager[Store]":
    """Redis, for a question that price files could answer too, if named `after` its subject."""
    from intgarch_stream.store.embedded.search import is_unused
    from intgarch_stream.store.store import open_store

    if is_unused(config.redis):
        raise InputError(
            f"There are no prices. Name price files after the {after}, start `intgarch serve`, "
            "or name a Redis with --config or --redis."
        )
    return open_store(config.redis)


def warn_if_past(day: date) -> None:
    # By the end of the next day in UTC, a day is over on every market.
    if day < datetime.now(UTC).date() - timedelta(days=1):
        log.warning("These figures are for %s, as Redis has no newer prices.", day)


def print_changes(*changes: "Change | None") -> None:
    """Print the forecasts that they published."""
    from intgarch_stream.cli.output.forecast_table import print_forecasts

    print_forecasts([change.forecast for change in changes if change and change.forecast])


def uses_stored(command: Callable[..., Awaitable[None]]) -> Callable[..., None]:
    """`uses_redis` for a command that only reads or changes what is stored already."""
    return uses_redis(command, adds_data=lambda arguments: False)


def uses_redis(
    command: Callable[..., Awaitable[None]],
    *,
    adds_data: Callable[[dict[str, Any]], bool] = lambda arguments: True,
) -> Callable[..., None]:
    """Give an async command `--config` and `--redis`, and open Redis as its argument `context`.

    Only a command that `adds_data`, given its arguments, creates the embedded server's folder.
    If it then stores nothing, the folder is removed again.
    """

    async def with_store(config: Config, arguments: dict[str, Any]) -> None:
        from intgarch_stream.store.embedded.search import for_reading
        from intgarch_stream.store.store import open_store

        with (nullcontext if adds_data(arguments) else for_reading)(config.redis) as redis:
            async with open_store(redis, keep_if_empty=False) as store:
                context = CommandContext(config, store)
                await command(context=context, **arguments)
        context.failures.exit_if_any()

    @functools.wraps(command)
    def run(context: Config, **arguments: Any) -> None:
        run_to_end(with_store(context, arguments))

    return add_flags(run, read_config, "context")
