"""Ticks and the time go in; closings come out. Nothing here does I/O."""

from intgarch_stream.engine.engine import Engine, Rules
from intgarch_stream.engine.running_bar import Closing, RunningBar
from intgarch_stream.engine.track import TrackCheckpoint

__all__ = ["Closing", "Engine", "Rules", "RunningBar", "TrackCheckpoint"]
