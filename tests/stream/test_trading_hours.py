"""Auctions and sessions on closed days, which a file and the engine must read alike."""

import asyncio
from datetime import UTC, date, datetime

import msgspec
import pytest

from intgarch import read_bars, read_realized
from intgarch.market.calendars import get_calendar
from intgarch.units import DAY, HOUR, MINUTE, SECOND, to_nanoseconds
from intgarch_stream.config.loading import load_config
from intgarch_stream.engine import Engine, Rules, TrackCheckpoint
from intgarch_stream.feeds.rules import calendar_of
from intgarch_stream.skips import Skips
from tests.support.loopback import Clock, Loopback
from tests.support.processes import eventually
from tests.support.service import ServiceProcess, exported, history, latest, write_config

# Mumbai opens at 03:45 UTC, and the calendar has this Sunday closed.
SUNDAY = to_nanoseconds(datetime(2026, 2, 1, 3, 45, tzinfo=UTC))
FRIDAY, MONDAY = SUNDAY - 2 * DAY, SUNDAY + DAY


def session(opens, first, last, count=75, step=5 * MINUTE):
    """Trades that move in even steps from the `first` price to the `last`."""
    return [
        (round(first + (last - first) * n / (count - 1), 4), opens + n * step) for n in range(count)
    ]


def around(sunday):
    return [*session(FRIDAY, 101, 100), *sunday, *session(MONDAY, 94, 95)]


def bars_of(engine):
    closings = sorted(engine.pending("A").items())
    return {
        day.day: (c.bar.low, c.bar.high, c.bar.close, c.partial) for day, c in closings if c.bar
    }


@pytest.fixture
def both(tmp_path):
    """The bars of some ticks by day of the month, on which a file and the engine agree."""

    def both(ticks, calendar="XNSE"):
        rules = Rules(calendar=get_calendar(calendar), event_clock=True, guard=True)
        engine = Engine("A", rules, Skips("test"), Clock(MONDAY + 99 * DAY))
        for sequence, (price, time) in enumerate(ticks):
            engine.tick("A", price, time, sequence)
        engine.advance(ticks[-1][1] + 5 * DAY)
        (tmp_path / "A.csv").write_text("price,time\n" + "".join(f"{p},{t}\n" for p, t in ticks))
        read = read_bars(tmp_path / "A.csv", calendar=calendar)
        assert bars_of(engine) == {bar.day.day: bar[1:5] for bar in map(read.bar, range(len(read)))}
        return bars_of(engine)

    return both


def test_steady_trading_on_a_closed_day_is_a_session(both, caplog, tmp_path):
    assert both(around(session(SUNDAY, 100, 94)))[1] == (94, 100, 94, False)
    assert caplog.text.count("A traded steadily on 2026-02-01, which XNSE has closed") == 2
    assert date(2026, 2, 1) in read_realized(tmp_path / "A.csv", calendar="XNSE").day.tolist()


@pytest.mark.parametrize(
    ("sunday", "calendar"),
    [
        pytest.param(session(SUNDAY, 100, 94, 5, HOUR), "XNSE", id="a few strays"),
        pytest.param(session(SUNDAY, 100, 94, 500, SECOND), "XNSE", id="a burst of test prints"),
        pytest.param(session(SUNDAY, 100, 100), "XNSE", id="a repeated price"),
        pytest.param(session(SUNDAY + 7 * HOUR, 100, 94), "XNSE", id="outside the usual hours"),
        pytest.param(session(SUNDAY, 100, 94), "XNSE holidays=2026-02-01", id="a declared holiday"),
        pytest.param(session(SUNDAY, 100, 94), "XNSE find_sessions=false", id="turned off"),
        pytest.param(session(SUNDAY, 100, 94), "UTC 00:00 mon-fri", id="chosen weekdays"),
    ],
)
def test_other_trades_on_a_closed_day_are_skipped(both, caplog, sunday, calendar):
    assert list(both(around(sunday), calendar)) == [30, 2]
    assert f"skipped {len(sunday)} rows: outside the hours" in caplog.text


def test_a_declared_session_needs_no_steady_trading(both):
    bars = both(around(session(SUNDAY, 100, 94, 2, HOUR)), "XNSE sessions=2026-02-01")
    assert bars[1] == (94, 100, 94, False)


def test_hourly_bars_make_a_session_too(tmp_path):
    rows = [
        f"{time},{price + 1},{price},{price}\n" for price, time in session(SUNDAY, 99, 94, 6, HOUR)
    ]
    (tmp_path / "A.csv").write_text("time,high,low,close\n" + "".join(rows))
    assert read_bars(tmp_path / "A.csv", calendar="XNSE").bar(0)[:4] == (
        date(2026, 2, 1),
        94,
        100,
        94,
    )


def test_an_auction_far_from_the_busy_trading_just_before_it_is_the_close(both):
    bell = FRIDAY + 375 * MINUTE
    busy = [(100 + n % 7 * 0.03, bell - (300 - n) * SECOND // 2) for n in range(300)]
    ticks = [(100, FRIDAY), *busy, (95, bell), (80, bell + 2 * MINUTE)]
    assert both(ticks, "XNSE auction=1m")[30] == (95, 100.18, 95, False)


@pytest.mark.parametrize("restart_after", [3, 40])
def test_a_session_survives_a_restart_and_closes_on_the_timer(restart_after):
    clock, rules = Clock(FRIDAY), Rules(calendar=get_calendar("XNSE"), outage_tolerance=MINUTE)
    engine = Engine("A", rules, Skips("test"), clock)
    engine.resume("A")
    for count, (price, clock.now) in enumerate(session(SUNDAY, 100, 94)):
        engine.advance()
        engine.tick("A", price, clock.now)
        if count == restart_after:
            # Until there is a session, the open day is Monday and it has no bar.
            assert engine.open_day.day == date(2026, 2, 2 if count == 3 else 1)
            assert (engine.open_bar("A") is None) == (count == 3)
            saved = msgspec.json.encode(engine.checkpoint("A", changed_only=False))
            tracks = msgspec.json.decode(saved, type=dict[str, TrackCheckpoint])
            old, engine = engine, Engine("A", rules, Skips("test"), clock)
            engine.restore(old.open_day.day, old.closed_day, tracks, old.heard_until())
            engine.resume("A")
    clock.now += 6 * MINUTE
    engine.advance()
    assert bars_of(engine) == {1: (94, 100, 94, False)}


def test_a_session_that_was_joined_late_is_partial():
    clock = Clock(SUNDAY + HOUR)
    engine = Engine("A", Rules(calendar=get_calendar("XNSE")), Skips("test"), clock)
    engine.resume("A")
    for price, clock.now in session(SUNDAY + HOUR, 100, 94, 20):
        engine.tick("A", price, clock.now)
    clock.now = MONDAY
    engine.advance()
    assert bars_of(engine) == {1: (94, 100, 94, True)}


async def test_the_service_publishes_a_session_and_passes_over_an_added_holiday(server, tmp_path):
    ticks = [*session(FRIDAY - DAY, 100, 101), *around(session(SUNDAY, 100, 94))]
    ticks += [(96, MONDAY + 379 * MINUTE), (96, MONDAY + DAY)]
    calendar = {"exchange": "XNSE", "holidays": ["2026-02-03"], "auction": "5m"}
    async with Loopback() as desk:
        feed = {"venue": "generic", "url": desk.url, "symbols": ["A"], "clock": "event"}
        config = write_config(tmp_path, server.url, feed | {"calendar": calendar})
        with ServiceProcess(config) as service:
            await eventually(lambda: desk.peers)
            await desk.send([{"symbol": "A", "price": p, "time": t} for p, t in ticks])
            await eventually(lambda: latest(server.client, "A").get("as_of") == "2026-02-02")
            await asyncio.to_thread(service.stop)
    assert exported(server.url)[2:] == [
        ("A", "2026-02-01", 94, 100, 94, False),
        ("A", "2026-02-02", 94, 96, 96, False),
    ]
    friday, sunday, monday = history(server.client, "A")
    assert (sunday["day"], sunday["revision"], sunday["reason"]) == ("2026-02-02", 1, "close")
    assert sunday["var"]["99"] > 2 * friday["var"]["99"]
    assert monday["day"] == "2026-02-04"
    assert "A traded steadily on 2026-02-01" in service.log


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ("auction: 30s", "XNYS auction=30s"),
        (
            "exchange: xnse, sessions: 2026-11-08 18:00-19:15",
            "XNSE sessions=2026-11-08T18:00-19:15",
        ),
        ("weekdays: mon-fri, night_session: true", "UTC 00:00 mon-fri night_session=true"),
        (
            "holidays: [2026-01-15], find_sessions: no",
            "XNYS holidays=2026-01-15 find_sessions=false",
        ),
    ],
)
def test_the_config_and_the_command_line_name_the_same_calendar(tmp_path, keys, name):
    path = tmp_path / "config.yaml"
    path.write_text(f"feeds:\n- {{venue: alpaca, symbols: [A], calendar: {{{keys}}}}}")
    assert calendar_of(load_config(path).feeds[0]) == get_calendar(name)
