"""A portfolio's limits: judging its daily and live figures, and telling of each breach once."""

import asyncio
import logging
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple
from urllib.parse import quote

from intgarch.units import to_datetime
from intgarch.wording import listed
from intgarch_stream.config.schema import LimitsConfig
from intgarch_stream.errors import AccessError, WrongTypeError
from intgarch_stream.message import Limit
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.store.notices import Notice, add_notice
from intgarch_stream.store.portfolios import (
    Breach,
    LimitDay,
    add_breach,
    forget_breaches,
    read_breaches,
)

log = logging.getLogger(__name__)

_WORDS = {"loss": "loss", "var": "VaR", "es": "ES", "gross": "gross"}
# A daily message may go out again for days, and each time judges the loss of its last day.
_REMEMBERED = timedelta(days=30)


class Reading(NamedTuple):
    day: date
    value: float | None
    doubt: str | None = None
    """Why it cannot show that a limit is kept. It can still show a breach."""


class Limits:
    def __init__(self, context: Context, name: str, config: LimitsConfig) -> None:
        self.given = config.given
        self.shown: tuple[Limit, ...] = ()
        """The latest, for the dashboard and the metrics."""
        self._context, self._name = context, name
        self._problems = context.problems.about(portfolio=name)
        self._daily: tuple[Limit, ...] = ()
        self._doubts: dict[str, str | None] = {}
        self._breaches: dict[LimitDay, Breach] = {}
        self._untold: dict[LimitDay, Notice] = {}
        self._telling = asyncio.Lock()

    def judge(self, source: str, readings: Mapping[str, Reading], currency: str | None) -> bool:
        """Returns whether a breach is new.

        It needs no Redis, so a breach that comes and goes during an outage is still told.
        """
        known = len(self._breaches)
        for name, limit in self.given.items():
            day, value, _ = reading = readings[name]
            if value is not None and value > limit and (day, name) not in self._breaches:
                self._breaches[day, name] = Breach(to_datetime(self._context.clock()), value)
                self._untold[day, name] = self._notice(name, reading, currency)
        self.doubt(source, next(filter(None, (readings[each].doubt for each in self.given)), None))
        return len(self._breaches) > known

    def doubt(self, source: str, reason: str | None) -> None:
        """Say why the figures from this source cannot be judged, or that they can."""
        self._doubts[source] = reason
        reason = next(filter(None, self._doubts.values()), None)
        message = f"Its limits cannot be judged, since {reason}." if reason and self.given else None
        self._problems.report(Kind.limit_unjudged, message)

    async def share(self) -> None:
        """Learn of the breaches that other services or an earlier run saw, and tell of the rest."""
        if not self.given:
            return
        refusal = None
        try:
            async with self._telling:
                await self._share()
        except (AccessError, WrongTypeError) as error:
            refusal = f"Redis does not take the notices of its limits. {error}"
        self._problems.about(part="limits").report(Kind.portfolio_unstored, refusal)

    def show(self, readings: Mapping[str, Reading]) -> tuple[Limit, ...]:
        self.shown = self._daily = self._states(readings)
        return self.shown

    def show_live(self, readings: Mapping[str, Reading], *, is_trading: bool) -> tuple[Limit, ...]:
        """A loss that only the close revealed stays `shown` until there are live prices."""
        live = self._states(readings)
        if is_trading:
            # An earlier day's breach must not come back when the prices stop.
            self._daily = tuple(it for it in self._daily if it.day >= readings[it.name].day)
        breached = {each.name: each for each in self._daily if each.breached}
        self.shown = tuple(now if now.breached else breached.get(now.name, now) for now in live)
        return live

    def withdraw(self) -> None:
        """The figures are gone, but a breach has still happened."""
        self.shown = tuple(each for each in self.shown if each.breached)

    async def _share(self) -> None:
        store, name = self._context.store, self._name
        stored = await read_breaches(store, name)
        self._breaches |= stored
        for when, notice in list(self._untold.items()):
            if when not in stored:
                # The notice goes first. After a crash between the two, Redis knows it by its id.
                if await add_notice(store, notice, f"limit {when[1]} {name}"):
                    log.warning("%s", notice.message)
                await add_breach(store, name, when, self._breaches[when])
                old = [each for each in stored if when[0] - each[0] > _REMEMBERED]
                await forget_breaches(store, name, old)
                for each in old:
                    self._breaches.pop(each, None)
            del self._untold[when]

    def _states(self, readings: Mapping[str, Reading]) -> tuple[Limit, ...]:
        return tuple(self._state(name, readings[name]) for name in self.given)

    def _state(self, name: str, reading: Reading) -> Limit:
        breach = self._breaches.get((reading.day, name))
        return Limit(
            name=name,
            limit=self.given[name],
            value=reading.value,
            breached=True if breach else None if reading.doubt else False,
            day=reading.day,
            since=breach.time if breach else None,
            first_value=breach.value if breach else None,
        )

    def _notice(self, name: str, reading: Reading, currency: str | None) -> Notice:
        day, value, doubt = reading
        limit, unit = self.given[name], f" {currency}" if currency else ""
        digits = 0 if limit >= 1000 else 2
        message = (
            f"Portfolio {self._name}: the {_WORDS[name]} on {day} is {value:,.{digits}f}{unit}, "
            f"over its limit of {limit:,.{digits}f}."
        )
        return Notice(
            # The id is also an HTTP header.
            id=f"limit-{quote(self._name)}-{day}-{name}",
            time=self._breaches[day, name].time,
            kind="limit",
            message=f"{message} The figure is in doubt, since {doubt}." if doubt else message,
            portfolio=self._name,
            limit=self._state(name, reading),
        )


def doubt_about(
    flagged: Iterable[tuple[str, Sequence[str]]], causes: Mapping[str, str]
) -> str | None:
    """The `causes` of the flags that any of these symbols has, each naming its symbols."""
    symbols: dict[str, list[str]] = {flag: [] for flag in causes}
    for symbol, flags in flagged:
        for flag in causes.keys() & flags:
            symbols[flag].append(symbol)
    said = [causes[flag].format(listed(some)) for flag, some in symbols.items() if some]
    return ", and ".join(said) or None
