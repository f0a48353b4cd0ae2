"""Ticks and the time go in; closings come out. Nothing here does I/O.

Other packages use only the names below.
"""

from intgarch_stream.engine.checkpoint import StreamCheckpoint, TrackCheckpoint
from intgarch_stream.engine.days import LATE_DAYS, MAX_PENDING
from intgarch_stream.engine.engine import Engine
from intgarch_stream.engine.event_clock import EventClock
from intgarch_stream.engine.pace import Halt
from intgarch_stream.engine.rules import Rules
from intgarch_stream.engine.running_bar import Closing, RunningBar

__all__ = [
    "LATE_DAYS",
    "MAX_PENDING",
    "Closing",
    "Engine",
    "EventClock",
    "Halt",
    "Rules",
    "RunningBar",
    "StreamCheckpoint",
    "TrackCheckpoint",
]
