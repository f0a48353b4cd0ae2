"""One symbol's refit: read its bars, fit them elsewhere, and commit the fit."""

import asyncio
import logging
import shlex
from collections.abc import Awaitable, Callable, Sequence
from functools import partial

from intgarch.errors import FitError, IntGarchError
from intgarch.forecasting.calibration import Calibration
from intgarch.forecasting.price_warnings import jump_warnings
from intgarch.market.bars import Bars
from intgarch.market.breaks import since_last_break
from intgarch_stream.config.schema import RefitConfig
from intgarch_stream.ledger.record import Record
from intgarch_stream.ledger.transaction import Change, Edit, Transaction
from intgarch_stream.problems import Kind
from intgarch_stream.refit import worker
from intgarch_stream.refit.worker import Job, Reply
from intgarch_stream.store.redis.connection import raising
from intgarch_stream.store.symbols import events, records
from intgarch_stream.store.symbols.records import Snapshot, read_transaction
from intgarch_stream.store.symbols.writer import Outcome, Writer

log = logging.getLogger(__name__)

Fit = Callable[[Sequence[Job]], Awaitable[list[Reply]]]

_WAIT_FOR_FIT_SECONDS = 20


async def fit_in_this_process(jobs: Sequence[Job]) -> list[Reply]:
    """For commands, which may block since they read no ticks."""
    return list(map(worker.reply_to, jobs))


def _warn_of_jumps(bars: Bars) -> None:
    """Log what `intgarch fit` would say of the breaks and jumps in the stored bars."""
    recent, restart = since_last_break(bars)
    command = f"intgarch split {shlex.quote(bars.symbol)}"
    if restart:
        remedy = f"If it is still the same security, run `{command} {recent.day[0]} 1:1`."
        log.warning("%s: %s %s", bars.symbol, restart, remedy)
    remedy = f"Record a split with `{command} DAY RATIO`, or a real jump with the ratio 1:1."
    for warning in jump_warnings(recent, remedy):
        log.warning("%s: %s", bars.symbol, warning)


class Refitter:
    def __init__(
        self,
        writer: Writer,
        config: RefitConfig,
        fit: Fit = fit_in_this_process,
        *,
        on_load: Edit = lambda transaction: None,
    ) -> None:
        """The edit `on_load` is committed together with any new history."""
        self.writer = writer
        self.config = config
        self.fits = 0
        self.failures = 0
        self._fit, self._on_load = fit, on_load

    def can_fit(self, record: Record) -> bool:
        days = min(record.bars, record.state.history_length) if record.state else 0
        return days >= self.config.min_days

    def lacks_fit(self, record: Record) -> bool:
        """Whether there are enough bars, and no fit of the configured order."""
        order = None if record.fit is None else record.fit.params.order
        return order != self.config.order and self.can_fit(record)

    async def refit(self, symbol: str, also: Edit | None = None) -> Change | None:
        """`None` if there are too few bars. On `FitError` the fit in use stays.

        The edit `also` is committed together with the fit.
        """
        change: Change | None = raising((await self.refit_all([symbol], also))[symbol])
        return change

    async def refit_all(
        self, symbols: Sequence[str], also: Edit | None = None
    ) -> dict[str, Outcome]:
        """Refit a few symbols with one read, one request to a worker and one write."""
        outcomes: dict[str, Outcome] = dict.fromkeys(symbols)
        read: dict[str, Snapshot] = {}
        found = await records.read(self.writer.store, symbols, whole=True)
        for symbol, snapshot in zip(symbols, found, strict=True):
            if isinstance(snapshot, IntGarchError):
                outcomes[symbol] = snapshot
            elif snapshot.record is not None and self.can_fit(snapshot.record):
                read[symbol] = snapshot
        fitted = [snapshot.transaction(symbol) for symbol, snapshot in read.items()]
        edits: dict[str, Edit] = {}
        for each, fit in zip(fitted, await self._fit_windows(fitted), strict=True):
            if isinstance(fit, FitError):
                outcomes[each.symbol] = fit
            else:
                edits[each.symbol] = partial(_use_fit, fit, each.record.version, also)
        return outcomes | await self.writer.apply_all(edits, read=read)

    async def apply_and_fit(
        self, symbol: str, edit: Edit, *, always: bool = False, new_bars: bool = True
    ) -> Change | None:
        """Commit new history together with its fit, so that no unfitted forecast goes out.

        It is fitted if it lacks a fit or, with `always`, if the edit changed the forecast. A new
        symbol takes the events that wait for it, so that its first forecast has them.
        """
        trial = await read_transaction(self.writer.store, symbol)
        restart = trial.record.state and trial.record.state.restart
        waiting = None
        if events.may_be_waiting(trial.record) and new_bars:
            waiting = (await events.waiting_for(self.writer.store, [symbol])).get(symbol)
        events.adopt(trial, waiting)
        edit(trial)
        if new_bars and trial.record.state and (always or trial.record.state.restart != restart):
            _warn_of_jumps(trial.bars)
        fit = None
        if self.lacks_fit(trial.record) or (
            always and trial.forecast_moved and self.can_fit(trial.record)
        ):
            failure = None
            try:
                async with asyncio.timeout(_WAIT_FOR_FIT_SECONDS):
                    fit = raising((await self._fit_windows([trial]))[0])
            except (FitError, TimeoutError) as error:
                failure = f"{symbol} is stored without a new fit. {error}"
            self.writer.problems.about(symbol=symbol).report(Kind.refit_failed, failure)

        def edit_and_use_fit(latest: Transaction) -> None:
            events.adopt(latest, waiting)
            edit(latest)
            self._on_load(latest)
            if fit is not None:
                latest.use_fit(fit, trial.record.version + 1)

        change = await self.writer.apply(symbol, edit_and_use_fit)
        if waiting and change:
            await events.stop_waiting(self.writer.store, [symbol])
        return change

    async def _fit_windows(self, symbols: Sequence[Transaction]) -> list[Calibration | FitError]:
        try:
            replies = await self._fit(list(map(self._job, symbols)))
        except FitError as error:
            replies = [str(error)] * len(symbols)
        failures = sum(isinstance(reply, str) for reply in replies)
        self.failures += failures
        self.fits += len(replies) - failures
        return [FitError(reply) if isinstance(reply, str) else reply for reply in replies]

    def _job(self, transaction: Transaction) -> Job:
        record, window = transaction.record, transaction.rows[-self.config.window :].tobytes()
        order = self.config.order
        return Job(transaction.symbol, record.calendar, window, order, record.splits, record.events)


def _use_fit(fit: Calibration, fitted_version: int, also: Edit | None, latest: Transaction) -> None:
    latest.reason = "refit"
    if also is not None:
        also(latest)
    latest.use_fit(fit, fitted_version)
