"""The dashboard's list of alerts: a line for each symbol and day, filtered and in pages."""

from collections import deque
from datetime import date, datetime

from aiohttp import web
from msgspec import Struct

from intgarch.forecasting.alerts import Alert
from intgarch_stream.store.live import decode_entries
from intgarch_stream.web.middleware import json_response
from intgarch_stream.web.paced_reader import PacedReader

_LINES_PER_PAGE = 50
_ALERTS_PER_SLICE = 250


class Line(Struct, gc=False):
    symbol: str
    day: date
    time: datetime
    """Of its latest alert."""
    passed: dict[str, tuple[float, float]]
    """By kind of alert, the value and its limit."""


class AlertList:
    """A copy of the stream, since Redis can neither search it nor join one fall's alerts."""

    def __init__(self, reader: PacedReader) -> None:
        self._reader = reader
        self._entries: deque[tuple[str, Line | None]] = deque()
        """Each entry's id and the line that it went into, oldest first."""
        self._lines: dict[tuple[str, date], Line] = {}
        """In the order of their latest alerts."""

    async def catch_up(self) -> None:
        oldest = await self._read("-", 1)
        self._drop_until(oldest[0][0] if oldest else None)
        while True:
            start = f"({self._entries[-1][0]}" if self._entries else "-"
            entries = await self._read(start, _ALERTS_PER_SLICE)
            for entry_id, alert in entries:
                self._entries.append((entry_id, self._add(alert) if alert else None))
            if len(entries) < _ALERTS_PER_SLICE:
                return

    async def answer(self, request: web.Request) -> web.Response:
        search, kind, skip = (request.query.get(name, "") for name in ("search", "kind", "skip"))
        await self._reader.wait_turn()
        lines = list(reversed(self._lines.values()))
        if search:
            lines = [each for each in lines if search in each.symbol.lower()]
        if kind not in ("", "all"):
            lines = [each for each in lines if kind in each.passed]
        last_page = max(len(lines) - 1, 0) // _LINES_PER_PAGE * _LINES_PER_PAGE
        skipped = min(int(skip[:9]), last_page) if skip.isdecimal() else 0
        return json_response(
            {
                "total": len(self._lines),
                "matching": len(lines),
                "skipped": skipped,
                "page": _LINES_PER_PAGE,
                "lines": lines[skipped : skipped + _LINES_PER_PAGE],
            }
        )

    async def _read(self, start: str, count: int) -> list[tuple[str, Alert | None]]:
        key = self._reader.store.keys.alerts
        (entries,) = await self._reader.send([("XRANGE", key, start, "+", "COUNT", count)])
        return decode_entries(entries or (), Alert)

    def _add(self, alert: Alert) -> Line:
        earlier = self._lines.pop((alert.symbol, alert.day), None)
        passed = (earlier.passed if earlier else {}) | {alert.kind: (alert.value, alert.limit)}
        line = Line(alert.symbol, alert.day, alert.time, passed)
        self._lines[alert.symbol, alert.day] = line
        return line

    def _drop_until(self, oldest: str | None) -> None:
        """Forget what the stream has lost. If it starts with an unknown entry, that is all."""
        while self._entries and self._entries[0][0] != oldest:
            _, line = self._entries.popleft()
            if line and self._lines.get((line.symbol, line.day)) is line:
                del self._lines[line.symbol, line.day]
