"""Running a coroutine as a command, so that Ctrl-C and SIGTERM let it clean up."""

import asyncio
import contextlib
import signal
import sys
from collections.abc import Coroutine
from types import FrameType
from typing import Any, TypeVar

from intgarch_stream.errors import first_of

T = TypeVar("T")

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run_until_stopped(main: Coroutine[Any, Any, None]) -> None:
    """For commands that run until they are stopped. A signal ends them with success."""
    with contextlib.suppress(asyncio.CancelledError, KeyboardInterrupt):
        if sys.platform == "win32":
            asyncio.run(main)
        else:
            import uvloop

            uvloop.run(_cancelled_by_signals(main))


def run_to_end(main: Coroutine[Any, Any, T]) -> T:
    """For commands that end by themselves. A signal interrupts them even while they compute."""

    def interrupt(number: int, frame: FrameType | None) -> None:
        raise KeyboardInterrupt

    for number in _SIGNALS:
        signal.signal(number, interrupt)
    return asyncio.run(main)


async def _cancelled_by_signals(main: Coroutine[Any, Any, None]) -> None:
    task = asyncio.ensure_future(main)

    def stop() -> None:
        # Cancel only once. `make` sends a second signal, which must not interrupt the last save.
        if not task.cancelling():
            task.cancel()

    # A closed terminal must not leave the embedded server behind, unless nohup asks for that.
    hangs_up = signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
    for number in (*_SIGNALS, signal.SIGHUP) if hangs_up else _SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stop)
    try:
        await task
    except BaseExceptionGroup as group:
        raise first_of(group) from None
