"""The symbols that a feed must leave alone, because another feed has them on another calendar.

A symbol's bars are cut on one calendar. Two feeds with different ones would each rewrite its record
to suit their own, for ever. So the feed that came second leaves the symbol out.
"""

import contextlib
import math
import time
from collections.abc import Collection, Mapping, Set
from dataclasses import dataclass

from intgarch.wording import listed
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.errors import StoreError
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.store.leases.checkpoints import LeaseState, SavedFeed, read_leases
from intgarch_stream.store.leases.lease import Lease

POLL_SECONDS = 1
_REREAD_SECONDS = 10
_LEASES_FOR_A_RESTART = 12


@dataclass
class _Rival:
    state: LeaseState
    symbols: Set[str] = frozenset()
    read_at: float = -math.inf
    kept_until: float = 0
    """A rival that has stopped keeps its symbols until then, since it may only be restarting."""


class TakenSymbols:
    def __init__(self, context: Context, feed: FeedConfig, name: str, calendar: str) -> None:
        self.reasons: dict[str, str] = {}
        """Each taken symbol, and what to tell the operator."""
        self._context, self._name, self._calendar = context, name, calendar
        self._listed = frozenset(feed.symbols)
        self._rivals: dict[str, _Rival] = {}

    def __contains__(self, symbol: object) -> bool:
        return symbol in self.reasons

    async def refresh(self, leases: Mapping[str, int], held: Collection[str] = ()) -> None:
        """Given this feed's leases and their epochs, and the symbols that it already reads."""
        with contextlib.suppress(StoreError):
            await self._find_rivals(await read_leases(self._context.store, leases))
        own_epoch = min(leases.values(), default=0)
        reasons: dict[str, str] = {}
        for state, symbols in ((each.state, each.symbols) for each in self._rivals.values()):
            reason = (
                f"The feed {state.name} has it on the calendar {state.header.calendar}, and "
                f"{self._name} on {self._calendar}. Give both the same calendar, or take the "
                "symbol out of one."
            )
            wanted = symbols & self._listed if self._listed else symbols
            is_second = state.epoch > own_epoch
            reasons |= dict.fromkeys(wanted - set(held) if is_second else wanted, reason)
        self.reasons = reasons
        # Symbols that the config does not list are only counted, as their ticks come.
        taken = sorted(self._listed & reasons.keys())
        message = f"refused {listed(taken)}. {reasons[taken[0]]}" if taken else None
        self._context.problems.about(feed=self._name).report(Kind.symbols_taken, message, taken)

    async def _find_rivals(self, states: list[LeaseState]) -> None:
        now, lease = time.monotonic(), self._context.config.redis.lease
        rivals = {name: each for name, each in self._rivals.items() if now < each.kept_until}
        for state in states:
            if not state.is_running(lease) or SavedFeed(state.name, {}).belongs_to(self._name):
                continue
            if state.header.calendar == self._calendar:
                rivals.pop(state.name, None)
                continue
            rival = self._rivals.get(state.name) or _Rival(state)
            if rival.state.epoch != state.epoch or now - rival.read_at > _REREAD_SECONDS:
                rival.symbols = await Lease(self._context.store, state.name).symbols()
                rival.read_at = now
            if state.saved_at > rival.state.saved_at:
                rival.kept_until = now + _LEASES_FOR_A_RESTART * lease
            rival.state, rivals[state.name] = state, rival
        self._rivals = rivals
