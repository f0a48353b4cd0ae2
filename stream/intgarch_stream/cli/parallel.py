"""Work on every core, with its results and its log lines in the order of the work."""

import logging
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_Logged = tuple[Result, list[logging.LogRecord]]

START_SECONDS = 1.5
"""About how long a new process takes over its imports. Less work than that is not shared."""


def use_one_math_thread() -> None:
    """Call this before numpy is imported. A fit's matrices are tiny, so more threads only spin."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_order(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    can_share: Callable[[Item], bool] = lambda item: True,
) -> Iterator[Result]:
    """Like `map`, but other processes help once the work has proved long enough to repay them.

    `work`, the items and the results are pickled. An item that fails `can_share` is done here.
    """
    for index, item in enumerate(items):
        started = time.perf_counter()
        result = work(item)
        # The first item also paid for this process's imports.
        seconds = time.perf_counter() - started - (0 if index else START_SECONDS)
        yield result
        left = len(items) - index - 1
        helpers = min(core_count(), left) - 1
        if helpers > 0 and seconds * left > 2 * START_SECONDS:
            yield from _Pool(work, helpers).map(items[index + 1 :], can_share)
            return


class _Pool(Generic[Item, Result]):
    """This process works beside its helpers, so no time is lost while they start."""

    def __init__(self, work: Callable[[Item], Result], helpers: int) -> None:
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context

        self._work = work
        self._most_waiting = 2 * helpers
        self._waiting: list[Future[_Logged[Result]]] = []
        self._executor = None
        # Some sandboxes have no semaphores. A fork is not safe once polars has started threads.
        with suppress(OSError, NotImplementedError):
            self._executor = ProcessPoolExecutor(helpers, get_context("spawn"), _start_helper)

    def map(self, items: Sequence[Item], can_share: Callable[[Item], bool]) -> Iterator[Result]:
        started: deque[tuple[Item, Future[_Logged[Result]]]] = deque()
        try:
            for item in items:
                shared = self._share(item) if can_share(item) else None
                started.append((item, shared or self._do_here(item)))
                while started and started[0][1].done():
                    yield self._finish(*started.popleft())
            for each in started:
                yield self._finish(*each)
        finally:
            if self._executor:
                self._executor.shutdown(cancel_futures=True)

    def _share(self, item: Item) -> Future[_Logged[Result]] | None:
        self._waiting = [each for each in self._waiting if not each.done()]
        if self._executor and len(self._waiting) < self._most_waiting:
            with suppress(BrokenExecutor, OSError), _interrupts_blocked():
                self._waiting.append(self._executor.submit(_logged, self._work, item))
                return self._waiting[-1]
        return None

    def _do_here(self, item: Item) -> Future[_Logged[Result]]:
        done: Future[_Logged[Result]] = Future()
        done.set_result(_logged(self._work, item))
        return done

    def _finish(self, item: Item, future: Future[_Logged[Result]]) -> Result:
        try:
            result, records = future.result()
        except BrokenExecutor:  # A helper was killed, perhaps for lack of memory.
            return self._work(item)
        for record in records:
            logging.getLogger(record.name).handle(record)
        return result


def _logged(work: Callable[[Item], Result], item: Item) -> _Logged[Result]:
    """The item's result, and the log lines that were held back while it was made."""
    from logging.handlers import QueueHandler

    root, held = logging.getLogger(), SimpleQueue[logging.LogRecord]()
    handlers, root.handlers = root.handlers, [QueueHandler(held)]
    try:
        return work(item), [held.get() for _ in range(held.qsize())]
    finally:
        root.handlers = handlers


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A helper that starts in this block inherits it, so Ctrl-C gives no traceback there."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_helper() -> None:
    from multiprocessing import parent_process

    from intgarch_stream import logs

    def end_with_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.setdefault("POLARS_MAX_THREADS", "1")
    logs.configure()
    threading.Thread(target=end_with_parent, daemon=True).start()
