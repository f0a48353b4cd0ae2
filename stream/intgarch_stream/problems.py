"""The registry of what is wrong at present. The log is one view of it, and others may subscribe.

A part of the service reports what it finds each time that it looks. The registry knows whether
that is news, so no caller has to remember what it has already said.
"""

import copy
import logging
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import datetime
from enum import Enum
from typing import Literal, NamedTuple, Self

import msgspec

from intgarch.units import DAY, HOUR, MINUTE, to_datetime
from intgarch_stream.pacing import LogThrottle
from intgarch_stream.redaction import redact

log = logging.getLogger(__name__)

Severity = Literal["warning", "error"]

_LINES_A_MINUTE = 10


class Kind(Enum):
    """Every kind of problem: its severity, its meaning and, for some, when it lapses.

    A kind lapses if nothing can see it being mended. It is then cleared once it has not been
    reported for that long.
    """

    redis_failing = "error", "Redis does not answer, or takes no writes."
    redis_evicts = "warning", "Redis is set to evict keys."
    symbol_unwritable = "error", "A symbol's data is corrupt, or an ACL shuts it out."
    history_lost = "error", "Redis lost bars that could not be written back."
    command_lost = "error", "Redis lost a command that took data back.", DAY
    changes_lost = "warning", "Redis lost changes, which were written back.", 10 * MINUTE
    conflicting_prices = "error", "Two feeds gave a symbol prices far apart."
    calendar_changed = (
        "warning",
        "A symbol has moved to another calendar, except from `weekdays` to an exchange's.",
        DAY,
    )
    forecast_stale = "warning", "A feed has gone past a day for which a symbol has no bar."
    jump_in_doubt = "warning", "A recent jump in a symbol's price may or may not be a split."
    refit_failed = "warning", "A symbol's last fit failed."

    feed_stopped = "error", "A feed met an error that trying again cannot mend."
    feed_disconnected = "warning", "A feed lacks a connection."
    feed_unreadable = "warning", "Frames come, but none holds a tick."
    feed_in_future = "error", "A feed has closed days that are still to come."
    feed_name_taken = "warning", "A running feed of the same name has quite other symbols."
    clock_leapt = "warning", "The host's clock has leapt, and nothing has confirmed that."
    clock_slow = "warning", "The host's clock is over 5 s behind the stamps of the ticks."
    calendar_wrong = "warning", "A feed trades on a closed day, or its holidays are unknown.", DAY
    ticks_refused = "warning", "Over ten ticks in the last minute, and over 1%, were refused."
    ticks_lost = "warning", "A checkpoint was corrupt, or Kafka had lost messages.", HOUR
    days_lost = "error", "Closed days were dropped before Redis had taken them.", DAY
    too_many_symbols = "warning", "Symbols past `max_symbols` were skipped in the last minute."
    standby_cut_off = "warning", "A standby cannot reach its venue."
    symbols_refused = "warning", "The venue does not have some symbols."
    symbols_silent = "warning", "Some symbols have never had a tick, or have stopped trading."
    symbols_taken = "error", "Another feed has some symbols on another calendar."
    symbol_on_partitions = "warning", "A symbol comes on several Kafka partitions.", DAY
    venue_warning = "warning", "The venue has reported a trouble.", 10 * MINUTE
    kafka_error = "warning", "The Kafka client has reported an error.", MINUTE
    candles_failing = "warning", "The venue's candles cannot be had."
    candles_left_out = "warning", "Some of a symbol's latest candles cannot be used."

    file_held = "error", "A price file looks like another security's, and was not stored."
    prices_missing = "warning", "A name given to `serve`, or a symbol that it served, has no file."
    prices_overdue = "warning", "A day has ended, and its prices have not been downloaded."
    prices_refused = "error", "A price file, or a symbol in it, was not stored."
    history_refused = "error", "A history file, or a symbol in it, was not stored."
    events_refused = "error", "The events were not read, or not stored."
    positions_refused = "error", "A positions file was not read."
    file_in_doubt = "warning", "A file was read, but maybe not as it was meant."

    portfolio_failed = "error", "A portfolio has no figures."
    portfolio_unstored = "error", "Redis does not give or take a portfolio's data."
    portfolio_unannounced = "error", "An ACL denies a portfolio's channel."
    portfolio_warning = (
        "warning",
        "A portfolio's figures leave out a symbol, or rest on old prices.",
    )
    limit_unjudged = "warning", "A portfolio's figures cannot show that its limits are kept."
    live_failed = "warning", "A live forecast cannot be worked out.", 10 * MINUTE
    live_unstored = "warning", "Redis does not take live forecasts or alerts.", 10 * MINUTE
    live_unannounced = "warning", "An ACL denies the live channels.", 10 * MINUTE

    problems_unshared = "error", "Redis does not take problems or notices."
    notify_failing = "error", "An address under `notify` is down, refuses or lags."
    notifications_dropped = "warning", "An address never got some notifications.", DAY

    port_in_use = "warning", "Another program has the dashboard's port."
    internal_error = "error", "A bug in intgarch has cost some work.", 10 * MINUTE

    def __init__(self, severity: Severity, meaning: str, lapses_after: int | None = None) -> None:
        self.severity, self.meaning, self.lapses_after = severity, meaning, lapses_after


_FOUND_IN_THE_LOG = Kind.calendar_wrong, Kind.ticks_lost, Kind.candles_left_out, Kind.file_in_doubt


class Problem(msgspec.Struct, frozen=True):
    kind: str
    severity: Severity
    since: datetime
    file: str | None
    symbols: tuple[str, ...]
    feed: str | None
    portfolio: str | None
    message: str
    """The cause and the remedy, with no secret in it."""

    @property
    def with_owner(self) -> str:
        """The message, for a reader who does not see its feed or portfolio."""
        owner = f"Portfolio {self.portfolio}" if self.portfolio else self.feed
        is_named = not owner or self.message.startswith(owner)
        return self.message if is_named else f"{owner}: {self.message}"


class Subject(NamedTuple):
    """What a problem is about. One subject has at most one open problem of each kind."""

    file: str | None = None
    feed: str | None = None
    portfolio: str | None = None
    symbol: str | None = None
    part: str | None = None
    """Tells apart problems that agree in all the rest."""


class News(NamedTuple):
    """A problem was raised if there is none `before`, and cleared if there is none `after`."""

    kind: Kind
    subject: Subject
    before: Problem | None
    after: Problem | None
    cause: BaseException | None = None


View = Callable[[News], None]


class Problems:
    """For use on the event loop. A view is called at once, so it must neither wait nor raise."""

    def __init__(self, clock: Callable[[], int] = time.time_ns) -> None:
        self._clock = clock
        self._subject = Subject()
        self._open: dict[Kind, dict[Subject, Problem]] = {kind: {} for kind in Kind}
        self._lapse_at: dict[tuple[Kind, Subject], int] = {}
        self._views: list[View] = [_LogView()]

    def subscribe(self, view: View) -> None:
        self._views.append(view)

    def about(self, **subject: str) -> Self:
        """The same registry, narrowed to one subject, as in `about(feed="crypto")`."""
        narrowed = copy.copy(self)
        narrowed._subject = self._subject._replace(**subject)
        return narrowed

    def report(
        self,
        kind: Kind,
        message: str | None,
        symbols: Iterable[str] = (),
        cause: BaseException | None = None,
    ) -> None:
        """Raise or update this subject's problem or, with no message, clear it."""
        subject = self._subject
        if message is None:
            self._set(kind, subject, None)
            return
        now, before = self._clock(), self._open[kind].get(subject)
        if kind.lapses_after is not None:
            self._lapse_at[kind, subject] = now + kind.lapses_after
        problem = Problem(
            kind=kind.name,
            severity=kind.severity,
            since=before.since if before else to_datetime(now),
            file=subject.file and printable(subject.file),
            symbols=(subject.symbol,) if subject.symbol else tuple(sorted(symbols)),
            feed=subject.feed,
            portfolio=subject.portfolio,
            message=printable(redact(message)),
        )
        self._set(kind, subject, problem, cause)

    def report_all(
        self, kind: Kind, messages: Iterable[str], symbols: Collection[str] = ()
    ) -> None:
        """Make each message a problem, and clear this subject's others of that kind."""
        parts = dict.fromkeys(messages)
        for subject in self._subjects(kind):
            if subject.part not in parts:
                self._set(kind, subject, None)
        for message in parts:
            self.about(part=message).report(kind, message, symbols)

    def clear(self, *kinds: Kind) -> None:
        """Clear these kinds for this subject, and for all that are narrower."""
        for kind in kinds:
            self.report_all(kind, ())

    def clear_lapsed(self) -> None:
        now = self._clock()
        for key in [key for key, moment in self._lapse_at.items() if moment <= now]:
            del self._lapse_at[key]
            self._set(*key, None)

    def open(self, *kinds: Kind) -> list[Problem]:
        """Those of this subject and of all that are narrower. With no kind, of every kind."""
        return [self._open[kind][each] for kind in kinds or Kind for each in self._subjects(kind)]

    def by_subject(self, kind: Kind) -> Mapping[Subject, Problem]:
        """All of one kind, whatever their subject. It stays up to date, and is quick to search."""
        return self._open[kind]

    def _subjects(self, kind: Kind) -> list[Subject]:
        given = [(at, value) for at, value in enumerate(self._subject) if value is not None]
        return [each for each in self._open[kind] if all(each[at] == value for at, value in given)]

    def _set(
        self,
        kind: Kind,
        subject: Subject,
        after: Problem | None,
        cause: BaseException | None = None,
    ) -> None:
        before = self._open[kind].get(subject)
        if after == before:
            return
        if after is None:
            del self._open[kind][subject]
        else:
            self._open[kind][subject] = after
        for view in self._views:
            view(News(kind, subject, before, after, cause))


class _LogView:
    """Logs a problem when it is raised, and again when it has something new to say."""

    def __init__(self) -> None:
        self._throttle = LogThrottle(_LINES_A_MINUTE)

    def __call__(self, news: News) -> None:
        kind, subject, before, after, cause = news
        if after is None:
            if kind is Kind.redis_failing:
                log.info("Redis is back.")
            return
        if kind in _FOUND_IN_THE_LOG or (
            before and (before.message == after.message or set(after.symbols) < set(before.symbols))
        ):
            return
        if not self._throttle.allows((kind, subject.feed, subject.portfolio, before is None)):
            return
        level = logging.ERROR if after.severity == "error" else logging.WARNING
        log.log(level, "%s", after.with_owner, exc_info=cause)


def printable(text: str) -> str:
    """A file's name may hold bytes that are not UTF-8."""
    return text.encode(errors="replace").decode()
