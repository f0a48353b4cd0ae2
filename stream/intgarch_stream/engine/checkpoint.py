"""What an engine saves, so that another can carry on. The JSON names are the stored format."""

from datetime import date

from msgspec import Struct, field

from intgarch.market.guard import Print
from intgarch_stream.engine.gaps import Gaps
from intgarch_stream.engine.running_bar import Closing, RunningBar


class TrackCheckpoint(Struct, omit_defaults=True, gc=False):
    bars: tuple[RunningBar, ...] = field(default=(), name="tallies")
    pending: tuple[Closing, ...] = field(default=(), name="outbox")
    partial: tuple[date, ...] = ()
    held: tuple[Print, ...] = ()
    dropped: tuple[Print, ...] = ()
    unconfirmed: dict[date, tuple[int, ...]] = {}
    gaps: dict[date, Gaps] = {}
    """What was missed of each partial day, where that is known."""
    outage_since: int | None = None


class StreamCheckpoint(Struct, omit_defaults=True):
    """What a feed that resumes from an exact position, as Kafka does, saves besides its symbols."""

    time: int = 0
    unseen_missed_until: int = field(default=0, name="strangers_missed_until")
    loss_pending: bool = False
    leap: tuple[str, Print] | None = None
    listed: int | None = None
    """A checksum of the config's symbols."""
    more_of_leap: tuple[tuple[str, Print], ...] = ()
