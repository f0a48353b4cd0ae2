import math
from datetime import date, datetime

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from intgarch.market.bars import Bar
from intgarch.market.calendars import get_calendar
from intgarch.units import DAY, HOUR, MINUTE, SECOND
from intgarch_stream.engine import Closing, Engine, Rules, TrackCheckpoint, days
from intgarch_stream.skips import Skips
from tests.support.loopback import Clock

MONDAY = int(datetime.fromisoformat("2026-03-02 00:00Z").timestamp()) * SECOND
TUESDAY = MONDAY + DAY


def event_engine(calendar="24/7", symbols=("A",), **rules):
    rules = Rules(calendar=get_calendar(calendar), event_clock=True, **rules)
    return Engine(symbols, rules, Skips("test"), Clock(MONDAY + 400 * DAY))


def wall_engine(start=MONDAY, calendar="24/7", **rules):
    """Connected since `start`, with the day before it closed and settled."""
    clock = Clock(start)
    engine = Engine(["A"], Rules(calendar=get_calendar(calendar), **rules), Skips("test"), clock)
    engine.resume(["A"])
    pass_time(engine, start + 10 * SECOND)
    closed(engine)
    return engine


def pass_time(engine, until):
    engine.clock.now = until
    engine.advance()


def trade(engine, price, time):
    pass_time(engine, time)
    engine.tick("A", price, time)


def closed(engine, symbol="A"):
    """Acknowledge what is pending, and return it as `(day of month, low, high, close, partial)`."""
    closings = sorted(engine.pending(symbol).values(), key=lambda each: each.day)
    for closing in closings:
        engine.acknowledge(symbol, closing)
    return [
        (c.day.day, c.bar.low, c.bar.high, c.bar.close, c.partial) if c.bar else (c.day.day,)
        for c in closings
    ]


def restarted(engine, at):
    heard, engine.clock.now = engine.heard_until(), at
    tracks = {
        symbol: msgspec.json.decode(msgspec.json.encode(track), type=TrackCheckpoint)
        for symbol, track in engine.checkpoint(engine.symbols, changed_only=False).items()
    }
    successor = Engine(tracks, engine.rules, Skips("test"), engine.clock)
    successor.restore(engine.open_day.day, engine.closed_day, tracks, heard)
    return successor


class TestOrder:
    @given(
        ticks=st.lists(
            st.tuples(
                st.sampled_from([0, 1, 2, HOUR, DAY - 1]), st.integers(0, 2), st.floats(1, 9)
            ),
            min_size=1,
            max_size=20,
        ),
        choices=st.data(),
    )
    def test_repeating_or_shuffling_a_days_ticks_changes_nothing(self, ticks, choices):
        repeats = choices.draw(st.lists(st.sampled_from(ticks)))
        engine = event_engine()
        for offset, sequence, price in choices.draw(st.permutations(ticks + repeats)):
            engine.tick("A", price, MONDAY + offset, sequence)
        engine.tick("A", 5, TUESDAY + HOUR)
        prices = [price for _, _, price in ticks]
        assert closed(engine)[0][:4] == (2, min(prices), max(prices), max(ticks)[2])

    @given(steps=st.lists(st.floats(-0.03, 0.03), min_size=1, max_size=30), choices=st.data())
    def test_nor_does_it_with_the_guard_on(self, steps, choices):
        ticks = [
            (MONDAY + at * MINUTE, 100 * math.exp(sum(steps[: at + 1]))) for at in range(len(steps))
        ]
        repeats = choices.draw(st.lists(st.sampled_from(ticks)))
        engine = event_engine(guard=True)
        for time, price in choices.draw(st.permutations(ticks + repeats)):
            engine.tick("A", price, time)
        engine.tick("A", ticks[-1][1], TUESDAY + HOUR)
        prices = [price for _, price in ticks]
        assert closed(engine)[0][:4] == (2, min(prices), max(prices), prices[-1])


class TestWallClock:
    def test_a_day_closes_at_its_end_plus_grace_with_no_later_tick(self):
        engine = wall_engine()
        trade(engine, 10, MONDAY + HOUR)
        trade(engine, 12, MONDAY + 2 * HOUR)
        pass_time(engine, TUESDAY + 5 * SECOND - 1)
        assert closed(engine) == []
        pass_time(engine, TUESDAY + 5 * SECOND)
        assert closed(engine) == [(2, 10, 12, 12, False)]

    def test_during_grace_each_tick_goes_to_the_day_of_its_stamp(self):
        engine = wall_engine()
        trade(engine, 10, MONDAY + HOUR)
        trade(engine, 50, TUESDAY + SECOND)
        engine.tick("A", 11, TUESDAY - 1)
        engine.tick("A", 51, TUESDAY + SECOND + 1)
        pass_time(engine, TUESDAY + DAY + 5 * SECOND)
        assert closed(engine) == [(2, 10, 11, 11, False), (3, 50, 51, 51, False)]

    @pytest.mark.parametrize("ahead", [23 * HOUR, 2 * DAY, 3650 * DAY])
    def test_a_tick_from_the_future_is_refused_and_rolls_nothing(self, ahead):
        engine = wall_engine()
        trade(engine, 10, MONDAY + HOUR)
        engine.tick("A", 99, MONDAY + HOUR + ahead)
        assert (closed(engine), engine.skips.counts) == ([], {"future": 1})
        assert engine.latest_bar("A").high == 10

    def test_days_without_ticks_are_announced_in_order(self):
        engine = wall_engine()
        pass_time(engine, MONDAY + 3 * DAY + MINUTE)
        assert closed(engine) == [(2,), (3,), (4,)]

    def test_an_exchange_takes_regular_hours_and_the_auction_after_them(self):
        engine = wall_engine(calendar="XNYS", grace=10 * MINUTE)
        for price, hour in [(1, 14), (10, 15), (11, 20), (99, 21)]:
            trade(engine, price, MONDAY + hour * HOUR)
        pass_time(engine, MONDAY + 21 * HOUR + 8 * SECOND)
        engine.closing_print("A", 11.5, MONDAY + 21 * HOUR + 7 * SECOND)
        pass_time(engine, MONDAY + 21 * HOUR + 10 * MINUTE)
        assert closed(engine) == [(2, 10, 11.5, 11.5, False)]
        assert engine.skips.counts == {"outside_hours": 2}


class TestEventClock:
    def test_any_symbols_tick_closes_the_day_for_all(self):
        engine = event_engine(symbols=["A", "B"])
        for symbol, price, time in [("A", 1, 0), ("A", 2, 1), ("B", 7, DAY + 5 * SECOND - 1)]:
            engine.tick(symbol, price, MONDAY + time)
        assert closed(engine) == []
        engine.tick("B", 7, TUESDAY + 5 * SECOND)
        assert (closed(engine), closed(engine, "B")) == ([(2, 1, 2, 2, False)], [(2,)])

    def test_one_wrong_stamp_cannot_roll_the_day_even_if_it_is_repeated(self):
        engine = event_engine()
        for price, time in [
            (10, 0),
            (99, 300 * DAY),
            (99, 300 * DAY),
            (11, HOUR),
            (11, DAY + HOUR),
        ]:
            engine.tick("A", price, MONDAY + time)
        assert closed(engine) == [(2, 10, 11, 11, False)]
        assert engine.skips.counts == {"future": 2}

    def test_a_long_pause_is_believed_on_the_second_tick_and_loses_neither(self):
        engine = event_engine()
        for price, time in [(10, 0), (20, 100 * DAY), (21, 100 * DAY + 1), (5, 101 * DAY + HOUR)]:
            engine.tick("A", price, MONDAY + time)
        bars = [each for each in closed(engine) if len(each) > 1]
        assert bars == [(2, 10, 10, 10, False), (10, 20, 21, 21, False)]

    @pytest.mark.parametrize(("resumes_at", "partial"), [(HOUR, False), (5 * HOUR, True)])
    def test_a_reconnect_is_a_gap_unless_the_feed_replays(self, resumes_at, partial):
        engine = event_engine(outage_tolerance=MINUTE)
        engine.tick("A", 10, MONDAY)
        engine.tick("A", 11, MONDAY + 2 * HOUR)
        engine.interrupt(["A"], since=0)
        engine.tick("A", 10.5, MONDAY + resumes_at)
        engine.tick("A", 1, TUESDAY + HOUR)
        assert closed(engine)[0][4] is partial

    def test_the_last_trade_sent_again_is_no_replay(self):
        engine = event_engine(outage_tolerance=MINUTE)
        engine.tick("A", 10, MONDAY)
        engine.interrupt(["A"], since=0)
        engine.tick("A", 10, MONDAY)
        engine.tick("A", 11, TUESDAY + HOUR)
        assert closed(engine)[0][4]

    def test_one_symbols_old_trade_does_not_vouch_for_another(self):
        engine = event_engine(symbols=["A", "QUIET"], outage_tolerance=MINUTE)
        engine.tick("QUIET", 5, MONDAY)
        engine.tick("A", 10, MONDAY + HOUR)
        engine.interrupt(["A", "QUIET"], since=0)
        engine.tick("QUIET", 5, MONDAY)
        engine.tick("A", 11, TUESDAY + HOUR)
        assert (closed(engine)[0][4], closed(engine, "QUIET")[0][4]) == (True, False)

    def test_one_tick_cannot_take_a_live_feed_past_the_wall_clock(self):
        engine = event_engine()
        engine.clock.now = MONDAY + HOUR
        for price, time in [(10, 0), (99, 2 * DAY), (11, HOUR)]:
            engine.tick("A", price, MONDAY + time)
        assert (closed(engine), engine.skips.counts) == ([], {"future": 1})

    def test_a_bad_print_stays_dropped_when_the_feed_replays_it_after_a_restart(self):
        ticks = [(50 if n == 30 else 100 + n % 3 / 100, MONDAY + n * SECOND) for n in range(60)]
        engine = event_engine(guard=True)
        for tick in ticks:
            engine.tick("A", *tick)
        successor = restarted(engine, at=engine.clock())
        for tick in [*ticks, (100, TUESDAY + HOUR)]:
            successor.tick("A", *tick)
        assert closed(successor)[0][1] == 100

    def test_a_symbol_added_at_a_restart_gets_no_whole_bar_from_a_few_late_ticks(self):
        engine = event_engine()
        engine.tick("A", 10, MONDAY)
        engine.tick("A", 10, TUESDAY + HOUR)
        successor = event_engine(symbols=["NEW"])
        successor.restore(engine.open_day.day, engine.closed_day, {}, engine.heard_until())
        successor.tick("NEW", 7, TUESDAY - 1)
        assert closed(successor, "NEW") == [(2, 7, 7, 7, True)]

    def test_a_stream_that_begins_in_the_afternoon_has_a_partial_first_day(self):
        engine = event_engine()
        for hour in (15, 25, 49):
            engine.tick("A", 10, MONDAY + hour * HOUR)
        assert [bar[4] for bar in closed(engine)] == [True, False]


class TestLateTicks:
    @pytest.fixture
    def engine(self):
        engine = wall_engine()
        trade(engine, 10, MONDAY + HOUR)
        trade(engine, 12, MONDAY + 3 * HOUR)
        pass_time(engine, TUESDAY + MINUTE)
        return engine

    def test_one_that_moves_the_bar_closes_the_day_again(self, engine):
        closed(engine)
        engine.tick("A", 11, MONDAY + 2 * HOUR)
        assert closed(engine) == []
        engine.tick("A", 9, MONDAY + 2 * HOUR)
        assert closed(engine) == [(2, 9, 12, 12, False)]

    def test_one_for_a_forgotten_day_is_a_fragment(self, engine):
        pass_time(engine, TUESDAY + DAY + MINUTE)
        closed(engine)
        engine.tick("A", 9, MONDAY + 2 * HOUR)
        assert engine.pending("A")[date(2026, 3, 2)].fragment

    def test_a_fragment_does_not_replace_a_closing_that_redis_has_yet_to_take(self, engine):
        pass_time(engine, TUESDAY + DAY + MINUTE)
        engine.tick("A", 9, MONDAY + 2 * HOUR)
        assert closed(engine) == [(2, 9, 12, 12, False), (3,)]

    def test_one_that_comes_while_its_day_is_being_written_is_not_lost(self, engine):
        [being_written] = engine.pending("A").values()
        engine.tick("A", 9, MONDAY + 2 * HOUR)
        engine.acknowledge("A", being_written)
        assert closed(engine) == [(2, 9, 12, 12, False)]

    def test_one_from_months_ago_is_counted(self, engine):
        engine.tick("A", 9, MONDAY - 40 * DAY)
        assert engine.skips.counts == {"too_late": 1}


class TestCoverage:
    def test_a_late_start_makes_only_its_day_partial(self):
        engine = wall_engine(start=MONDAY + HOUR)
        trade(engine, 10, MONDAY + 2 * HOUR)
        trade(engine, 10, TUESDAY + 2 * HOUR)
        pass_time(engine, TUESDAY + DAY + MINUTE)
        assert [bar[4] for bar in closed(engine)] == [True, False]

    def test_an_outage_while_the_exchange_is_shut_costs_nothing(self):
        engine = wall_engine(calendar="XNYS")
        engine.interrupt(["A"], MONDAY + HOUR)
        pass_time(engine, MONDAY + 14 * HOUR)
        engine.resume(["A"])
        trade(engine, 10, MONDAY + 15 * HOUR)
        pass_time(engine, TUESDAY)
        assert closed(engine) == [(2, 10, 10, 10, False)]

    def test_a_silence_that_is_noticed_after_the_close_flags_the_closed_day(self):
        engine = wall_engine()
        trade(engine, 10, MONDAY + HOUR)
        pass_time(engine, TUESDAY + MINUTE)
        assert closed(engine) == [(2, 10, 10, 10, False)]
        engine.interrupt(["A"], since=TUESDAY - MINUTE)
        assert closed(engine) == [(2, 10, 10, 10, True)]

    def test_so_does_one_that_is_noticed_days_later_after_a_suspend(self):
        engine = wall_engine()
        trade(engine, 10, MONDAY + HOUR)
        pass_time(engine, MONDAY + 3 * DAY + HOUR)
        closed(engine)
        engine.interrupt(["A"], since=MONDAY + HOUR)
        marks = [Closing(date(2026, 3, day), None, partial=True, fragment=True) for day in (2, 3)]
        assert list(engine.pending("A").values()) == marks

    @pytest.mark.parametrize("cut_again", [False, True])
    def test_a_candle_makes_the_day_whole_unless_more_was_missed_since(self, cut_again):
        engine = wall_engine(start=MONDAY + HOUR)
        trade(engine, 10, MONDAY + 2 * HOUR)
        [(symbol, day, gap_count)] = engine.repairs_needed()
        if cut_again:
            engine.missed(["A"], MONDAY + 2 * HOUR, MONDAY + 2 * HOUR)
        engine.repair(symbol, Bar(day, 8, 13, 9), gap_count)
        pass_time(engine, TUESDAY + MINUTE)
        assert closed(engine) == [(2, 8, 13, 10, cut_again)]

    def test_a_cancelled_high_gives_way_to_the_candles(self):
        engine = wall_engine()
        for price, hour in [(10, 1), (19, 2), (11, 3)]:
            trade(engine, price, MONDAY + hour * HOUR)
        engine.cancel("A", 19)
        [(symbol, day, gap_count)] = engine.repairs_needed()
        engine.repair(symbol, Bar(day, 10, 12, 11), gap_count)
        pass_time(engine, TUESDAY + MINUTE)
        assert closed(engine) == [(2, 10, 12, 11, False)]

    def test_a_restart_keeps_the_morning_and_closes_the_days_that_ended_meanwhile(self):
        engine = wall_engine()
        trade(engine, 10, MONDAY + HOUR)
        trade(engine, 15, MONDAY + 2 * HOUR)
        successor = restarted(engine, at=TUESDAY + DAY + HOUR)
        successor.advance()
        assert closed(successor) == [(2, 10, 15, 15, True), (3,)]


class TestBadInput:
    @pytest.mark.parametrize(
        ("tick", "reason"),
        [
            (("A", math.nan, MONDAY), "bad_price"),
            (("A", math.inf, MONDAY), "bad_price"),
            (("A", 0, MONDAY), "bad_price"),
            (("A", -1, MONDAY), "bad_price"),
            (("A", 10, 0), "bad_time"),
            (("A", 10, MONDAY * 1000), "bad_time"),
            (("B", 10, MONDAY), "unknown_symbol"),
        ],
    )
    def test_it_is_counted_every_time_logged_once_and_leaves_the_bar(self, tick, reason, caplog):
        engine = event_engine()
        engine.tick("A", 5, MONDAY)
        for _ in range(100):
            engine.tick(*tick)
        engine.tick("A", 6, TUESDAY + HOUR)
        assert closed(engine) == [(2, 5, 5, 5, False)]
        assert (engine.skips.counts, len(caplog.records)) == ({reason: 100}, 1)

    def test_closings_that_redis_does_not_take_are_bounded_and_counted(self, monkeypatch):
        monkeypatch.setattr(days, "MAX_PENDING", 3)
        engine = event_engine()
        for day in range(6):
            engine.tick("A", 5, MONDAY + day * DAY + HOUR)
        assert [bar[0] for bar in closed(engine)] == [4, 5, 6]
        assert engine.skips.counts == {"overflow": 2}
