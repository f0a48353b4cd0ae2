"""Quotes, and times with no zone, as FX feeds send them."""

import json
from datetime import datetime

import pytest

from intgarch import read_bars
from intgarch.market.calendars import get_calendar
from intgarch.units import to_nanoseconds
from intgarch_stream.config.schema import FeedConfig, FieldPaths
from intgarch_stream.engine import Engine, Rules
from intgarch_stream.feeds.decoding.ticks import TickDecoder
from intgarch_stream.skips import Skips
from tests.support.moments import NOON


def read(ticks, now=NOON, event_clock=False, **keys):
    """The price and time of each tick taken, and the counts of those skipped."""
    rules = Rules(calendar=get_calendar("24/7"), event_clock=event_clock)
    engine, taken = Engine(["EURUSD"], rules, Skips("fx"), lambda: now), []
    engine.tick = lambda symbol, price, time, sequence: taken.append((price, time))
    decoder = TickDecoder(FeedConfig("generic", **keys), engine)
    for each in ticks:
        decoder.receive(json.dumps({"symbol": "EURUSD", "time": NOON} | each).encode())
    return taken, dict(engine.skips.counts)


def midpoints(*quotes):
    ticks = [{"b": bid, "a": ask} for bid, ask in quotes]
    taken, skips = read(ticks, fields=FieldPaths(bid="b", ask="a"))
    return [price for price, _ in taken], skips


def utc(text):
    return to_nanoseconds(datetime.fromisoformat(f"{text}Z"))


def test_a_quote_gives_its_midpoint_and_a_missing_side_stands_as_it_was():
    quotes = [(100, None), (100, 102), ("101", ""), (None, "104"), (103, 103)]
    assert midpoints(*quotes) == ([101, 101.5, 102.5, 103], {})


@pytest.mark.parametrize(
    "quote", [(102, 101), (0, 101), (0.01, 199_999), (90, 100), (-2, -1), ("x", 101), (100, True)]
)
def test_a_crossed_or_absurd_quote_is_counted_and_skipped(quote):
    assert midpoints((100, 102), quote, (91, 100)) == ([101, 95.5], {"bad_quote": 1})


def test_a_file_of_the_same_quotes_skips_the_same_ones(tmp_path, caplog):
    quotes = [(100, 102), (112, 111), (0.01, 199_999), (80, 100), (0, 101), (91, 100), (99, 99)]
    rows = [f"2026-03-10T12:0{n}:00Z,{bid},{ask}" for n, (bid, ask) in enumerate(quotes)]
    (path := tmp_path / "EURUSD.csv").write_text("\n".join(["time,bid,ask", *rows]))
    assert read_bars(path, calendar="24/7").bar(0)[1:4] == (95.5, 101, 99)
    assert "a quote is crossed" in caplog.text
    assert midpoints(*quotes) == ([101, 95.5, 99], {"bad_quote": 4})


def test_a_file_with_no_header_may_have_its_asks_first(tmp_path):
    rows = [f"2026-03-10 12:{n:02}:00,{1000.5 + n},{999.5 + n}\n" for n in range(60)]
    (path := tmp_path / "GOLD.csv").write_text("".join(rows))
    assert read_bars(path, calendar="24/7").bar(0)[1:4] == (1000, 1059, 1059)


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-03-10 08:00:00.25",
        "2026-03-10T08:00:00.250",
        "2026.03.10 08:00:00.250",
        "20260310-08:00:00.250",
        "2026-03-10T13:00:00.25+01:00",
    ],
)
def test_a_time_with_no_zone_is_read_in_the_feeds_and_one_with_a_zone_in_its_own(stamp):
    taken, _ = read([{"price": 1, "time": stamp}], timezone="America/New_York")
    assert taken == [(1, utc("2026-03-10T12:00:00.25"))]


def test_with_no_timezone_such_a_time_is_skipped_and_the_log_names_the_key(caplog):
    assert read([{"price": 1, "time": "2026-03-10 08:00:00"}]) == ([], {"bad_time": 1})
    assert "`timezone`" in caplog.text


@pytest.mark.parametrize("stamp", ["2026-13-10 08:00:00", "0001-01-01 00:00:00"])
def test_an_impossible_local_time_is_skipped(stamp):
    assert read([{"price": 1, "time": stamp}], timezone="Asia/Tokyo") == ([], {"bad_time": 1})


def test_the_hour_that_comes_twice_is_told_apart_by_the_clock_or_by_the_tick_before():
    def times(local_times, now, event_clock):
        ticks = [{"price": 1, "time": f"2026-11-01 {each}:00"} for each in local_times]
        taken, _ = read(ticks, utc(f"2026-11-01T{now}"), event_clock, timezone="America/New_York")
        return [time for _, time in taken]

    assert times(["01:30"], "05:30", False) == [utc("2026-11-01T05:30")]
    assert times(["01:30"], "06:30", False) == [utc("2026-11-01T06:30")]
    replayed = times(["00:59", "01:20", "01:45", "01:05"], "23:00", True)
    assert replayed == [utc(f"2026-11-01T{each}") for each in ("04:59", "05:20", "05:45", "06:05")]
