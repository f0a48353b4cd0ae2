"""The worker process: a list of jobs a line on standard input, a reply a line on standard output.

It ends with its input, so it never outlives the service, however that dies.
"""

import contextlib
import os
import sys
from collections.abc import Callable
from datetime import date
from typing import Any

import msgspec

from intgarch.errors import IntGarchError
from intgarch.forecasting.calibration import Calibration, calibrate
from intgarch.market.bars import Bars
from intgarch.market.calendars import get_calendar
from intgarch_stream.ledger import rows
from intgarch_stream.ledger.events import Schedule

_NICENESS = 10


class Job(msgspec.Struct):
    symbol: str
    calendar: str
    rows: bytes
    order: tuple[int, int, int]
    splits: dict[date, float] = {}
    events: Schedule | None = None


Reply = Calibration | str
"""The fit, or why there is none."""


def bars_of(job: Job) -> Bars:
    window, calendar = rows.unpack(job.rows), get_calendar(job.calendar)
    return rows.to_bars(window, job.symbol, calendar, job.splits, job.events)


def reply_to(job: Job) -> Reply:
    try:
        return calibrate(bars_of(job), job.order)
    except Exception as error:
        return str(error) if isinstance(error, IntGarchError) else repr(error)


def work(answer: Callable[[Any], object], jobs: type[list[Any]], niceness: int) -> None:
    if hasattr(os, "nice"):
        os.nice(niceness)
    # A line that is cut short or a closed pipe means that the service has died.
    with contextlib.suppress(msgspec.DecodeError, BrokenPipeError):
        for line in sys.stdin.buffer:
            for job in msgspec.json.decode(line, type=jobs):
                os.write(sys.stdout.fileno(), msgspec.json.encode(answer(job)) + b"\n")


if __name__ == "__main__":
    work(reply_to, list[Job], _NICENESS)
