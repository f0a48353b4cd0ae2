"""Making an open day whole again from the venue's candle so far."""

from datetime import date

from intgarch.market.bars import Bar
from intgarch_stream.engine.days import Days
from intgarch_stream.engine.running_bar import RunningBar


def repairs_needed(days: Days) -> list[tuple[str, date, int]]:
    """Each symbol's open days that a candle could now make whole, with the ticket for `repair`."""
    return [
        (symbol, day, track.doubts)
        for symbol, track in days.tracks.items()
        if track.blind_since is None and (track.partial or track.cancelled)
        for day in track.partial | (track.tallies.keys() if track.cancelled else set())
        if not days.has_closed(day)
    ]


def repair(days: Days, symbol: str, candle: Bar, ticket: int) -> None:
    """Widen an open day to a candle that was asked for after `ticket` was issued."""
    track = days.tracks[symbol]
    if days.has_closed(candle.day):
        return
    # With no stamp of its own, the candle's close yields to any tick.
    blank = RunningBar(candle.day, candle.low, candle.high, candle.close or candle.low, 0, 0)
    tally = track.tallies.setdefault(candle.day, blank)
    low = tally.close if tally.low in track.cancelled else tally.low
    high = tally.close if tally.high in track.cancelled else tally.high
    tally.low, tally.high = min(low, candle.low), max(high, candle.high)
    track.changed = True
    if ticket == track.doubts and track.blind_since is None and not candle.partial:
        track.partial.discard(candle.day)
        track.cancelled.clear()
