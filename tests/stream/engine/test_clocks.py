"""A host's clock that is wrong, and stamps that leap."""

import pytest

from intgarch.market.calendars import get_calendar
from intgarch.market.calendars.rolling import RollingCalendar
from intgarch.units import DAY, HOUR, MINUTE, SECOND
from intgarch_stream.engine import Engine, Rules
from intgarch_stream.skips import Skips
from tests.support.engine_host import MONDAY, TUESDAY, Host
from tests.support.loopback import Clock

YEARS = 3650 * DAY


class TestSkew:
    @pytest.mark.parametrize("error", [-10, -200, 10])
    def test_a_wrong_clock_loses_no_tick_on_either_side_of_midnight(self, error):
        host = Host(TUESDAY - 5 * MINUTE, error * SECOND, outage_tolerance=5 * MINUTE)
        for seconds, price in [(290, 100), (9, 85), (1, 70), (400, 90)]:
            host.run(seconds, price)
        assert host.bars() == [(2, 85, 100, False)]
        assert host.engine.open_bar("A")[1:5] == (70, 90, 90, False)
        assert (host.engine.skew, host.engine.skips.counts) == (error * SECOND, {})

    def test_an_hour_slow_it_takes_todays_ticks_and_flags_tomorrow_for_those_refused(self):
        host = Host(TUESDAY - MINUTE, -HOUR, outage_tolerance=SECOND)
        host.run(3700, 100)
        assert host.closings()[0].bar.time == TUESDAY - SECOND
        assert host.engine.open_bar("A").missed == pytest.approx(1 / 24, abs=1e-4)

    def test_a_stray_stamp_from_later_today_counts_but_does_not_stay_the_latest_price(self):
        host = Host(MONDAY + HOUR)
        host.run(5, 100)
        host.engine.tick("A", 101, TUESDAY - SECOND)
        host.run(5, 85)
        assert host.engine.open_bar("A")[1:5] == (85, 101, 85, False)

    @pytest.mark.parametrize(("error", "cut_at"), [(4, -2), (-10, -5)])
    def test_an_outage_is_placed_by_the_venues_clock(self, error, cut_at):
        """It crosses midnight, though not by the host's clock."""
        host = Host(TUESDAY - MINUTE, error * SECOND)
        host.run(60 + cut_at, 100)
        host.engine.interrupt(["A"], host.engine.clock())
        host.run_unheard(8)
        host.engine.resume(["A"])
        host.run(30, 100)
        assert host.closings()[0].partial
        assert host.engine.open_bar("A").partial

    def test_a_day_that_a_fast_clock_closed_early_is_partial_if_its_end_goes_unheard(self):
        host = Host(TUESDAY - MINUTE, 30 * SECOND)
        host.run(40, 100)
        heard_at, host.error = host.engine.clock(), 0
        host.engine.tick("A", 101, host.now)
        host.engine.interrupt(["A"], heard_at)
        assert host.bars() == [(2, 100, 101, True)]

    def test_so_it_is_if_the_service_dies_then_and_stays_away_past_the_next_close(self):
        host = Host(TUESDAY - MINUTE, 30 * SECOND)
        host.run(40, 100)
        host.restart(after=DAY - SECOND, connected=False)
        host.run_unheard(15)
        assert [(each.day.day, each.partial) for each in host.closings()] == [(2, True), (3, True)]

    def test_a_first_tick_that_waited_in_the_socket_does_not_hide_a_slow_clock(self):
        host = Host(TUESDAY - MINUTE, -SECOND)
        host.run(5, 100)
        host.restart(after=55 * SECOND + SECOND // 2)
        connected_at, host.now = host.now, host.now + SECOND
        host.engine.tick("A", 100, connected_at)
        host.run(1, 100)
        assert host.engine.open_bar("A").partial


class TestHostLeaps:
    @pytest.mark.parametrize("leap", [YEARS, 20 * DAY, 2 * HOUR, -2 * DAY, -YEARS])
    @pytest.mark.parametrize(("seconds", "price"), [(2, None), (600, 85)])
    def test_a_clock_that_is_wrong_for_a_while_changes_nothing(self, leap, seconds, price):
        host = Host(TUESDAY - HOUR)
        host.run(5, 100)
        host.error = leap
        host.run(seconds, price)
        host.error = 0
        host.run(5, 100)
        assert host.closings() == []
        assert host.engine.open_bar("A")[1:5] == (price or 100, 100, 100, False)

    @pytest.mark.parametrize("error", [YEARS, -2 * DAY])
    def test_years_ahead_or_any_way_back_is_never_believed_without_a_tick(self, error):
        host = Host(MONDAY + HOUR)
        host.error = error
        host.run(1000)
        host.error = 0
        host.run(20)
        assert host.closings() == []

    @pytest.mark.parametrize(("seconds", "price"), [(2, 90), (15, None)])
    def test_a_restart_after_weeks_catches_up_on_a_tick_or_after_a_wait(self, seconds, price):
        host = Host(MONDAY + HOUR)
        host.run(5, 100)
        host.restart(after=21 * DAY)
        host.run(seconds, price)
        assert [each.day.day for each in host.closings()] == list(range(2, 23))
        assert host.bars() == [(2, 100, 100, True)]

    @pytest.mark.parametrize("error", [YEARS, -YEARS, -2 * DAY])
    def test_a_host_that_boots_with_a_wrong_clock_carries_on_with_its_day(self, error):
        host = Host(MONDAY + HOUR)
        host.run(5, 100)
        host.error = error
        host.restart(after=MINUTE)
        host.run(60, 90)
        host.error = 0
        host.run(60, 95)
        assert host.closings() == []
        assert host.engine.open_bar("A")[1:5] == (90, 100, 95, True)

    def test_a_restart_over_midnight_is_a_gap_though_the_clock_is_mended_before_a_tick(self):
        host = Host(TUESDAY - 6 * SECOND)
        host.run(5, 100)
        host.error = YEARS
        host.restart(after=SECOND * 3 // 2)
        host.error = 0
        host.engine.advance()
        host.run(10, 100)
        assert host.engine.open_bar("A").partial

    @pytest.mark.parametrize("error", [YEARS, HOUR, -HOUR])
    def test_a_suspend_is_noticed_while_the_clock_is_wrong(self, error):
        host = Host(TUESDAY - MINUTE)
        host.error = error
        host.run(30, 100)
        host.sleep(2 * MINUTE)
        host.run(30, 90)
        assert host.bars() == [(2, 100, 100, True)]
        assert host.engine.open_bar("A").missed == pytest.approx(90 / 86400, abs=3 / 86400)

    def test_so_is_one_that_is_shorter_than_the_feeds_lag(self):
        host = Host(TUESDAY - 20 * MINUTE)
        for start in (0, 5 * MINUTE):
            host.sleep(start)
            for _ in range(30):
                host.run(1)
                host.engine.tick("A", 100, host.now - 15 * MINUTE)
        assert host.engine.clock() == host.now
        assert host.engine.open_bar("A").partial

    def test_a_first_start_in_the_future_begins_again_once_the_clock_is_right(self):
        clock = Clock(MONDAY + YEARS)
        engine = Engine(["A"], Rules(calendar=get_calendar("24/7")), Skips("test"), clock)
        engine.resume(["A"])
        clock.now = MONDAY + HOUR
        engine.advance()
        engine.tick("A", 100, clock.now)
        assert engine.open_bar("A")[1:5] == (100, 100, 100, True)


class TestStampsThatLeap:
    @staticmethod
    def engine(wall, symbols="AB"):
        rules = Rules(calendar=get_calendar("24/7"), event_clock=True)
        engine = Engine(symbols, rules, Skips("test"), Clock(wall))
        for symbol in symbols:
            engine.tick(symbol, 100, MONDAY)
        return engine

    @pytest.mark.parametrize(
        ("wall", "leap", "count"),
        [(HOUR, YEARS, 2), (HOUR, YEARS, 2000), (HOUR, 3 * DAY, 9), (YEARS, 400 * DAY, 9)],
    )
    def test_one_symbol_cannot_take_the_others_into_the_future(self, wall, leap, count):
        engine = self.engine(MONDAY + wall)
        for number in range(count):
            engine.tick("B", 100, MONDAY + leap + number)
        engine.tick("A", 85, MONDAY + MINUTE)
        assert not engine.pending_symbols
        assert engine.open_bar("A")[1:5] == (85, 100, 85, False)
        assert engine.skips.counts == {"future": count}

    @staticmethod
    def new_engine(symbols, calendar="24/7"):
        rules = Rules(calendar=get_calendar(calendar), event_clock=True)
        return Engine(symbols, rules, Skips("test"), Clock(MONDAY + HOUR))

    @pytest.mark.parametrize(("symbols", "count"), [("A", 2), ("A", 19), ("AB", 500)])
    def test_nor_can_a_feeds_very_first_ticks(self, symbols, count):
        engine = self.new_engine(symbols)
        for number in range(count):
            engine.tick("A", 100, MONDAY + YEARS + number)
        engine.clock.now += MINUTE
        engine.advance()
        engine.tick(symbols[-1], 100, MONDAY)
        assert engine.open_day.start == MONDAY

    @pytest.mark.parametrize("ahead", [3 * DAY, YEARS])
    @pytest.mark.parametrize(
        ("symbols", "step"), [("A", 6 * HOUR), ("ABC", 6 * HOUR), ("A", MINUTE)]
    )
    def test_a_simulation_may_start_in_the_future(self, symbols, step, ahead):
        engine = self.new_engine(symbols)
        for time in range(0, 2 * DAY + 7 * HOUR, step):
            engine.tick("A", 100 + time / DAY, MONDAY + ahead + time)
        engine.clock.now += 5 * SECOND
        engine.advance()
        lows = [(each.bar.low, each.partial) for each in engine.pending("A").values()]
        assert (lows, engine.skips.counts) == ([(100, False), (101, False)], {})

    def test_a_simulation_of_few_ticks_may_cross_the_present_in_a_weekend(self):
        engine = self.new_engine("A", "XNYS")
        engine.clock.now = MONDAY - 2 * DAY
        for day in (-4, -3, 0, 1, 2, 3):
            engine.tick("A", 100, MONDAY + day * DAY + 15 * HOUR)
        assert (len(engine.pending("A")), engine.skips.counts) == (5, {})

    @pytest.mark.parametrize("second", ["A", "B"])
    def test_a_real_pause_of_weeks_is_believed_with_no_tick_lost(self, second):
        engine, later = self.engine(MONDAY + 30 * DAY), MONDAY + 21 * DAY
        engine.tick("A", 90, later)
        engine.tick(second, 91, later + 1)
        assert bool(engine.pending_symbols) is (second == "B")
        engine.clock.now += 5 * SECOND
        engine.advance()
        assert (engine.open_day.start, engine.open_bar("A").low) == (later - DAY, 90)

    def test_a_day_whose_first_ticks_were_refused_as_a_leap_is_partial(self):
        engine, later = self.engine(MONDAY + 30 * DAY), MONDAY + 21 * DAY
        for symbol, time in [("A", later), ("A", later + 1), ("B", MONDAY + 1)]:
            engine.tick(symbol, 90, time)
        for symbol in "AB":
            engine.tick(symbol, 95, later + HOUR)
        assert [engine.open_bar(symbol).partial for symbol in "AB"] == [True, False]

    def test_a_simulation_may_run_on_past_the_present(self):
        engine = self.engine(MONDAY + 2 * DAY + HOUR)
        for hour in range(6, 24 * 40, 6):
            for symbol in "AB":
                engine.tick(symbol, 100, MONDAY + hour * HOUR)
        assert (len(engine.pending("A")), engine.skips.counts) == (39, {})
        assert not engine.is_stuck_in_future()
        engine.tick("A", 100, MONDAY + 2 * DAY + HOUR)
        assert engine.is_stuck_in_future()


@pytest.mark.parametrize("stamp", [MONDAY - 15_000 * DAY, MONDAY + 15_000 * DAY])
def test_a_stamp_decades_away_makes_the_calendar_build_nothing(stamp, monkeypatch):
    host = Host(MONDAY + HOUR)
    host.run(1, 100)
    monkeypatch.setattr(RollingCalendar, "_build_year", lambda _, year: pytest.fail(str(year)))
    host.engine.tick("A", 1, stamp)
    host.engine.closing_print("A", 1, stamp)
    host.engine.missed(["A"], stamp, stamp)
    assert host.engine.open_bar("A")[1:5] == (100, 100, 100, False)
    assert host.engine.skips.counts.total() == 2
