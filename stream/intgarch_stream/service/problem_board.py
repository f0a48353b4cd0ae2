"""Sharing this instance's problems with the others through Redis, and announcing them."""

import asyncio
import copy
import hashlib
import math
import secrets
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from intgarch.units import to_datetime
from intgarch_stream.errors import AccessError, StoreError, WrongTypeError
from intgarch_stream.problems import Kind, News, Problem
from intgarch_stream.service import episodes
from intgarch_stream.service.context import Context
from intgarch_stream.service.episodes import ALIVE_SECONDS, RENEW_SECONDS, Episodes
from intgarch_stream.store import notices
from intgarch_stream.store.notices import Notice

_ROUND_SECONDS = 0.5
_PATIENCE_SECONDS, _PATIENCE_SECONDS_IF_FAILING = 2, 0.5
_MOST_UNSENT = 1000


class ProblemBoard:
    """While `is_starting`, this instance may yet find the problems that an earlier one had."""

    def __init__(
        self,
        context: Context,
        is_starting: Callable[[], bool] = lambda: False,
        steady: Callable[[], float] = time.monotonic,
    ) -> None:
        self.unsent: list[Notice] = []
        """The notices that Redis could not take, oldest first."""
        self._context, self._is_starting, self._steady = context, is_starting, steady
        self._instance = secrets.token_hex(4)
        self._own: dict[str, dict[str, Problem]] = defaultdict(dict)
        self._episodes: Episodes = {}
        self._seed = secrets.token_hex(8)
        """Of the episodes' ids. It is stored with them, and replaced whenever notices are."""
        self._stored = b""
        """The seed and the episodes as they were last in Redis."""
        self._redis_ahead = time.time() - steady()
        self._watching_since = steady()
        self._is_ending = False
        self._listed: list[Problem] | None = None
        self._listed_at = -math.inf
        context.problems.subscribe(self._take)

    def open(self) -> list[Problem]:
        """Every instance's problems, errors first. It does no I/O, so Redis may be down."""
        now, current = self._now(), self._draft()
        episodes.report(current, self._instance, self._grouped(current), now, self._seed)
        found = [each.problem for each in current.values() if each.is_open(now)]
        return sorted(found, key=lambda each: (each.severity != "error", each.since, each.message))

    async def run(self) -> None:
        lost = "Problems are not shared or announced."
        await self._context.chores.run(self.update, _ROUND_SECONDS, writes=True, on_bug=lost)

    async def update(self) -> None:
        self._context.problems.clear_lapsed()
        if self._is_starting():
            self._watching_since = self._steady()
        refusal = None
        # Waiting for a Redis that hangs would hold up the notice that says so.
        is_failing = self._context.problems.open(Kind.redis_failing)
        patience = _PATIENCE_SECONDS_IF_FAILING if is_failing else _PATIENCE_SECONDS
        try:
            async with asyncio.timeout(patience):
                await self._share()
        except (StoreError, TimeoutError) as error:
            # The episodes go on in memory, since a Redis that fails is itself worth a notice.
            self._watching_since = self._steady()
            self.unsent = [*self.unsent, *self._advance(self._episodes)][-_MOST_UNSENT:]
            if isinstance(error, TimeoutError):
                return
            if not isinstance(error, AccessError | WrongTypeError):
                raise
            keys = self._context.store.keys
            refusal = (
                f"Problems and notices cannot be written to {keys.of('problems')}, "
                f"{keys.of('notices')} and {keys.of('episodes')}. {error}"
            )
        self._context.problems.report(Kind.problems_unshared, refusal)

    async def finish(self) -> None:
        """Announce the problems that end the service, without waiting for them to settle."""
        self._is_ending = True
        with suppress(StoreError):
            await self.update()

    async def _share(self) -> None:
        store = self._context.store
        stored, redis_time = await notices.read_episodes(store)
        self._redis_ahead = redis_time - self._steady()
        if stored and stored != self._stored:
            self._catch_up(stored)
        after = self._draft()
        news = [*self.unsent, *self._advance(after)]
        seed = secrets.token_hex(8) if news else self._seed
        encoded = msgspec.json.encode((seed, after))
        if encoded != stored and not await notices.replace_episodes(store, stored, encoded, news):
            return
        self._seed, self._episodes, self._stored, self.unsent = seed, after, encoded, []
        problems = self.open()
        if problems != self._listed or self._steady() - self._listed_at >= RENEW_SECONDS:
            await notices.write_problems(store, problems, ALIVE_SECONDS)
            self._listed, self._listed_at = problems, self._steady()

    def _catch_up(self, stored: bytes) -> None:
        """Take what another instance has written, and keep the unsent news that it lacks."""
        try:
            self._seed, theirs = msgspec.json.decode(stored, type=tuple[str, Episodes])
        except (msgspec.DecodeError, UnicodeError):
            return  # Ours will replace it.
        told = {each.id for each in theirs.values()}
        unsent = {each.problem_id for each in self.unsent} - told
        for key, ours in self._episodes.items():
            if ours.id in unsent and key in theirs and not theirs[key].is_resolved:
                unsent.remove(ours.id)
            elif ours.id in unsent:
                theirs[key] = ours
        self.unsent = [each for each in self.unsent if each.problem_id in unsent]
        self._episodes, self._stored = theirs, stored

    def _draft(self) -> Episodes:
        return {key: copy.copy(each) for key, each in self._episodes.items()}

    def _advance(self, current: Episodes) -> list[Notice]:
        now, moment = self._now(), to_datetime(self._context.clock())
        episodes.report(current, self._instance, self._grouped(current), now, self._seed)
        watched = self._steady() - self._watching_since
        return list(episodes.settle(current, now, moment, watched, self._is_ending))

    def _grouped(self, current: Episodes) -> dict[str, Problem]:
        kinds = (episodes.grouped(kind, some, current) for kind, some in self._own.items())
        return {key: problem for some in kinds for key, problem in some.items()}

    def _now(self) -> float:
        """Redis's time, on which all instances agree even if their own clocks are wrong."""
        return self._steady() + self._redis_ahead

    def _take(self, news: News) -> None:
        # A subject may hold a secret, so only its digest goes to Redis.
        kind = news.kind.name
        key = hashlib.sha256(ascii((kind, *news.subject)).encode()).hexdigest()[:16]
        if news.after is None:
            self._own[kind].pop(key, None)
        else:
            self._own[kind][key] = replace(news.after, message=news.after.with_owner)
