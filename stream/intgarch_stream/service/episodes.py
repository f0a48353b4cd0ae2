"""When a problem is news. These rules do no I/O, and their times are seconds on Redis's clock.

An episode runs from a problem's notice to its `resolved`. All instances share the episodes, so one
outlasts a restart, a handover, and a trouble that goes away for a moment.
"""

import hashlib
from collections.abc import Iterator, Mapping
from datetime import datetime

from msgspec import Struct
from msgspec.structs import replace

from intgarch.units import SECOND
from intgarch.wording import listed
from intgarch_stream.problems import Kind, Problem
from intgarch_stream.store.notices import Notice

SETTLE_SECONDS = 3
"""How long a problem must have been there, or gone, to be worth a notice."""
RENEW_SECONDS = 4
ALIVE_SECONDS = 15
"""An instance that has not renewed its problems for this long is taken for dead."""
FIND_AGAIN_SECONDS = 45
"""How long the living get to find a dead instance's problem, before it counts as resolved."""
MOST_OF_A_KIND = 10
UPDATE_SECONDS = 60
"""The least time between two notices of a problem that is spreading to more symbols."""

_SLOW_TO_FIND_SECONDS = {Kind.symbols_silent.name: 700}  # A first tick gets ten minutes.
_LONGEST_SETTLING_SECONDS = 300
_MEMORY_SECONDS = 600


class Episode(Struct):
    id: str
    problem: Problem
    changed_at: float
    """When it began, or else when it was last cleared or was resolved."""
    reporters: dict[str, float] = {}
    """The instances that have the problem, and when each last said so."""
    is_announced: bool = False
    is_resolved: bool = False
    relapses: int = 0
    """How often in a row it has come back soon after being resolved."""
    told: tuple[str, ...] = ()
    """The problem's symbols that a notice has named."""
    told_at: float = 0
    updates: int = 0
    """How many notices have followed its first, for symbols that joined it."""

    def is_open(self, now: float) -> bool:
        # Nobody can find a problem again that lapses, so it outlives the instance that saw it.
        kind = Kind.__members__.get(self.problem.kind)
        lasts = max(ALIVE_SECONDS, ((kind and kind.lapses_after) or 0) / SECOND)
        return any(abs(now - seen) < lasts for seen in self.reporters.values())

    def tell(self, now: float, time: datetime) -> Notice:
        """The first notice, or a later one for the symbols that have joined."""
        id, prefix = f"problem-{self.id}", ""
        if self.is_announced:
            self.updates += 1
            id, prefix = f"{id}-{self.updates}", f"This has spread to {listed(self.untold)}. "
        self.is_announced, self.told, self.told_at = True, self.problem.symbols, now
        return self._notice("problem", id, prefix, time)

    def resolve(self, now: float, time: datetime) -> Notice:
        self.is_resolved, self.changed_at, self.reporters = True, now, {}
        return self._notice("resolved", f"resolved-{self.id}", "Resolved: ", time)

    @property
    def untold(self) -> list[str]:
        return sorted({*self.problem.symbols} - {*self.told})

    def _notice(self, kind: str, id: str, prefix: str, time: datetime) -> Notice:
        return Notice(
            id=id,
            time=time,
            kind=kind,
            message=prefix + self.problem.message,
            problem=self.problem,
            problem_id=self.id,
        )


Episodes = dict[str, Episode]
"""By a key that stands for the problem's kind and subject."""


def report(
    episodes: Episodes, instance: str, own: Mapping[str, Problem], now: float, seed: str
) -> None:
    """Take in all the problems that one instance has at present.

    Instances share the `seed`, so they give an episode the same id even while Redis is down.
    """
    for key, episode in episodes.items():
        if key not in own and instance in episode.reporters:
            episode.reporters = _living(episode.reporters, now)
            episode.reporters.pop(instance, None)
            episode.changed_at = now
    for key, problem in own.items():
        last = episodes.get(key)
        if last is None or last.is_resolved:
            relapses = last.relapses + 1 if last else 0
            id = hashlib.sha256(f"{seed} {key} {last and last.id}".encode()).hexdigest()[:16]
            episodes[key] = Episode(id, problem, now, relapses=relapses)
        episode = episodes[key]
        if abs(now - episode.reporters.get(instance, 0)) >= RENEW_SECONDS:
            episode.reporters = _living(episode.reporters, now) | {instance: now}
        # Instances may word one trouble differently, and must not take turns to rewrite it.
        if instance == min(episode.reporters):
            episode.problem = replace(problem, since=episode.problem.since)


def settle(
    episodes: Episodes, now: float, time: datetime, watched_seconds: float, at_once: bool
) -> Iterator[Notice]:
    """Yield the notices that are due, dated `time`, and forget the episodes that are over.

    `watched_seconds` is how long this instance has been at work and in touch with the others.
    """
    for key, episode in list(episodes.items()):
        # Redis's clock may be set back.
        age = abs(now - episode.changed_at)
        if episode.is_open(now):
            if not episode.is_announced:
                if at_once or age >= SETTLE_SECONDS:
                    yield episode.tell(now, time)
            elif abs(now - episode.told_at) >= UPDATE_SECONDS:
                if episode.untold:
                    yield episode.tell(now, time)
                # A symbol that has left is news again if it returns.
                episode.told = episode.problem.symbols
        elif episode.is_resolved:
            # Until Redis gives a new seed, only this episode keeps the next from having its id.
            if min(age, watched_seconds) >= _MEMORY_SECONDS:
                del episodes[key]
        elif _is_over(episode, now, watched_seconds):
            if episode.is_announced:
                yield episode.resolve(now, time)
            else:
                del episodes[key]


def _is_over(episode: Episode, now: float, watched_seconds: float) -> bool:
    if episode.reporters:
        unheard = min(abs(now - seen) for seen in episode.reporters.values())
        patience = _SLOW_TO_FIND_SECONDS.get(episode.problem.kind, FIND_AGAIN_SECONDS)
        return min(unheard, watched_seconds) >= patience
    # Each relapse doubles the wait, so a trouble that keeps returning becomes one long episode.
    wait: float = min(SETTLE_SECONDS * 2**episode.relapses, _LONGEST_SETTLING_SECONDS)
    return abs(now - episode.changed_at) >= wait


def _living(reporters: Mapping[str, float], now: float) -> dict[str, float]:
    return {name: seen for name, seen in reporters.items() if abs(now - seen) < ALIVE_SECONDS}


def grouped(kind: str, problems: Mapping[str, Problem], episodes: Episodes) -> dict[str, Problem]:
    """Many problems of a kind become one, whose key is the kind. None moves in or out of it."""

    def goes_on(key: str) -> bool:
        return key in episodes and not episodes[key].is_resolved

    if len(problems) <= MOST_OF_A_KIND and not goes_on(kind):
        return dict(problems)
    alone = {key: problem for key, problem in problems.items() if goes_on(key)}
    rest = [problem for key, problem in problems.items() if key not in alone]
    return alone | ({kind: _as_one(rest)} if rest else {})


def _as_one(problems: list[Problem]) -> Problem:
    first, *others = problems
    if not others:
        return first
    return replace(
        first,
        message=f"{first.message} There are {len(others):,} more problems like this one.",
        symbols=tuple(sorted({symbol for each in problems for symbol in each.symbols})),
        **{
            name: None
            for name in ("file", "feed", "portfolio")
            if any(getattr(each, name) != getattr(first, name) for each in others)
        },
    )
