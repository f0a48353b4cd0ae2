"""The parts of a day in which a symbol's ticks were missed."""

from msgspec import Struct

from intgarch.market.calendars import TradingDay

_MOST_SPANS = 8


class Gaps(Struct, array_like=True, frozen=True, gc=False):
    """Spans are kept apart, so that an outage that is reported twice counts once."""

    spans: tuple[tuple[int, int], ...] = ()
    earlier: int = 0
    """The total length of the oldest spans, which no longer fit."""

    def with_span(self, day: TradingDay, start: int, end: int) -> "Gaps":
        start, end, apart = max(start, day.start), min(end, day.end), []
        for span in self.spans:
            if span[1] < start or end < span[0]:
                apart.append(span)
            else:
                start, end = min(start, span[0]), max(end, span[1])
        spans = sorted([*apart, (start, end)])
        dropped = day.overlap(*spans.pop(0)) if len(spans) > _MOST_SPANS else 0
        return Gaps(tuple(spans), self.earlier + dropped)

    def share(self, day: TradingDay) -> float:
        missed = self.earlier + sum(day.overlap(*span) for span in self.spans)
        return min(missed / day.length, 1)
