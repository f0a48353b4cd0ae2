"""One day, and moments in it, for the tests of feeds."""

from datetime import UTC, date, datetime

from intgarch.units import HOUR, SECOND

TODAY = date(2026, 3, 10)
MIDNIGHT = int(datetime(2026, 3, 10, tzinfo=UTC).timestamp()) * SECOND
NOON = MIDNIGHT + 12 * HOUR


def tick(price, symbol="ABC", time=NOON // 10**6):
    """A frame of the generic venue."""
    return {"symbol": symbol, "price": price, "time": time}
