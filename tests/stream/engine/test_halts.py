"""A symbol that stops trading: a last print that is in doubt, and silence."""

import random
from datetime import date

import pytest

from intgarch import read_bars
from intgarch.market.calendars import get_calendar
from intgarch.units import DAY, HOUR, MINUTE, SECOND
from intgarch_stream.engine import Engine, Rules
from intgarch_stream.skips import Skips
from tests.support.engine_host import MONDAY, Host
from tests.support.loopback import Clock

MS = SECOND // 1000
DAYS = get_calendar("XNYS").days_between(date(2026, 3, 5), date(2026, 3, 12))
THURSDAY, FRIDAY, NEXT_MONDAY = DAYS[:3]


def calm(end, price=100, count=60, every=100 * MS):
    return [
        (round(price * (1 + n % 2 * 0.0006), 2), end - (count - 1 - n) * every)
        for n in range(count)
    ]


def fall(time, price=85):
    """Thursday's trades, up to one far print."""
    return [(100, THURSDAY.start), *calm(time - 10 * MS), (price, time)]


def new_engine():
    rules = Rules(calendar=get_calendar("XNYS"), event_clock=True, guard=True)
    return Engine("A", rules, Skips("test"), Clock(MONDAY + 99 * DAY))


def last_bars(engine):
    closings = sorted(engine.pending("A").items())
    return [(c.bar.low, c.bar.high, c.bar.close) for _, c in closings if c.bar]


@pytest.fixture
def both(tmp_path):
    """The bars of some ticks, on which a file and the engine agree, with a timer and without."""

    def both(ticks):
        (tmp_path / "A.csv").write_text("price,time\n" + "".join(f"{p},{t}\n" for p, t in ticks))
        read = read_bars(tmp_path / "A.csv", calendar="XNYS")
        found = [read.bar(at)[1:4] for at in range(len(read))]
        for has_timer in True, False:
            engine = new_engine()
            for sequence, (price, time) in enumerate(ticks):
                engine.advance(time * (has_timer and sequence > 0))
                engine.tick("A", price, time, sequence)
            engine.advance(ticks[-1][1] + 5 * DAY)
            assert last_bars(engine) == found
        return found

    return both


class TestDoubt:
    NOON = THURSDAY.start + 2 * HOUR

    @pytest.mark.parametrize("price", [85, 97, 115])
    def test_a_print_that_nothing_follows_is_in_the_bar(self, both, price, caplog):
        assert both(fall(self.NOON, price)) == [(min(price, 100), max(price, 100.06), price)]
        assert f"A: its last print, {price} at 2026-03-05 16:30:00 UTC" in caplog.text

    def test_so_is_one_that_shares_its_stamp_with_the_trade_before_it(self, both):
        assert both([*fall(self.NOON)[:-1], (85, self.NOON - 10 * MS)])[0][0] == 85

    @pytest.mark.parametrize(
        "later",
        [NOON + 6 * SECOND, NOON + HOUR, FRIDAY.start + MINUTE, NEXT_MONDAY.start + DAY + MINUTE],
    )
    @pytest.mark.parametrize(("resumes_at", "low"), [(100, 100), (97, None), (92, 85), (86, 85)])
    def test_the_next_trade_settles_it_however_late(self, both, later, resumes_at, low):
        bars = both([*fall(self.NOON), (resumes_at, later)])
        assert bars[0][0] == (low or (97 if later < THURSDAY.end else 100))

    def test_a_second_bad_print_does_not_bear_it_out(self, both):
        later = self.NOON + MINUTE
        assert both([*fall(self.NOON), (85, later), *calm(later + 6 * SECOND)])[0][0] == 100

    def test_the_silence_after_the_bell_is_no_halt(self, both):
        assert both(fall(THURSDAY.bell - 2 * SECOND))[0][0] == 100

    def test_a_slipped_decimal_point_is_never_in_doubt(self, both):
        assert both(fall(self.NOON, 10))[0][0] == 100

    @pytest.mark.parametrize("seed", range(20))
    def test_a_file_gives_the_engines_bars_through_any_halts(self, both, seed):
        rng, time, level, ticks = random.Random(seed), THURSDAY.start, 100, []
        for _ in range(25):
            time += rng.choice([3 * SECOND, 8 * SECOND, MINUTE, 2 * HOUR, 9 * HOUR]) + 2 * SECOND
            ticks += calm(time, level, count=20)
            ticks.append((round(level * rng.choice([0.85, 0.97, 1.1]), 2), time + MS))
            level = rng.choice([level, level, ticks[-1][0]])
        assert both([(100, THURSDAY.start), *ticks])

    @pytest.fixture
    def halted(self):
        engine = new_engine()
        for tick in fall(self.NOON):
            engine.tick("A", *tick)
        engine.advance(self.NOON + MINUTE)
        assert engine.open_bar("A")[1:4] == (85, 100.06, 85)
        return engine

    def test_a_print_with_too_little_against_it_is_flagged_and_then_stands(self, both):
        engine, ticks = new_engine(), [(5.0, self.NOON - 3 * SECOND), (4.25, self.NOON)]
        for tick in ticks:
            engine.tick("A", *tick)
        engine.advance(self.NOON + MINUTE)
        assert engine.halt("A", engine.now()).in_doubt
        assert both([*ticks, (5.0, self.NOON + HOUR)]) == [(4.25, 5, 5)]

    def test_a_replay_of_the_same_trades_settles_nothing(self, halted):
        for tick in fall(self.NOON):
            halted.tick("A", *tick)
        halted.advance(self.NOON + 2 * MINUTE)
        assert halted.halt("A", halted.now()).in_doubt

    def test_the_venue_may_cancel_it(self, halted):
        halted.cancel("A", 85)
        assert halted.open_bar("A")[1:5] == (100, 100.06, 100.06, False)

    @pytest.mark.parametrize(("price", "low"), [(100, 100), (88, 85)])
    def test_the_closing_auction_settles_it(self, halted, price, low, tmp_path):
        halted.advance(THURSDAY.end + MINUTE)
        assert halted.pending("A")[THURSDAY.day].doubt == "open"
        halted.closing_print("A", price, THURSDAY.end + MINUTE)
        assert halted.pending("A")[THURSDAY.day].doubt == "settled"
        rows = [f"{p},{t},@" for p, t in fall(self.NOON)] + [f"{price},{THURSDAY.end + MINUTE},6"]
        (tmp_path / "A.csv").write_text("\n".join(["price,time,conditions", *rows]))
        from_file = read_bars(tmp_path / "A.csv", calendar="XNYS").bar(0)[1:4]
        assert last_bars(halted) == [from_file] == [(low, 100.06, price)]


def silence(host):
    return host.engine.look_for_silence("A").get("A", 0)


def trade_for(host, count, every, lag=0):
    """Looked at before and after each trade, and never found silent."""
    for _ in range(count):
        host.now += every
        assert not silence(host)
        host.engine.tick("A", 100, host.now - lag)
        assert not silence(host)


@pytest.fixture
def host():
    return Host(MONDAY + HOUR, has_steady_clock=False)


class TestSilence:
    @pytest.mark.parametrize("lag", [0, 15 * MINUTE])
    def test_a_busy_symbol_is_silent_after_two_minutes_until_it_trades(self, host, lag):
        trade_for(host, 400, 2 * SECOND, lag)
        last = host.now - lag
        host.now += 2 * MINUTE - SECOND
        assert not silence(host)
        host.now += SECOND
        assert silence(host) == 2 * MINUTE
        assert host.engine.halt("A", host.now) == (last, True, False, False)
        host.engine.tick("A", 100, host.now - lag)
        assert host.engine.halt("A", host.now) is None

    def test_a_thin_symbol_is_given_as_long_as_its_own_pace_needs(self, host):
        trade_for(host, 25, 20 * MINUTE)
        trade_for(host, 1, 100 * MINUTE)
        host.now += 11 * HOUR
        assert silence(host) == 11 * HOUR

    def test_a_few_trades_show_no_pace(self, host):
        trade_for(host, 10, SECOND)
        trade_for(host, 1, 10 * HOUR)

    def test_an_outage_is_no_silence(self, host):
        trade_for(host, 400, 2 * SECOND)
        host.engine.interrupt("A", host.now)
        host.now += HOUR
        assert not silence(host)
        host.engine.resume("A")
        assert not silence(host)

    def test_a_restart_keeps_the_pace(self, host):
        trade_for(host, 400, 2 * SECOND)
        host.now += 5 * MINUTE
        host.restart()
        assert silence(host) == 5 * MINUTE

    def test_a_night_or_a_weekend_is_no_silence(self):
        engine = new_engine()
        for tick in calm(FRIDAY.bell - SECOND, count=400, every=2 * SECOND):
            engine.tick("A", *tick)
            engine.look_for_silence("A")
        for time in FRIDAY.bell + HOUR, FRIDAY.bell + DAY, NEXT_MONDAY.start + MINUTE:
            engine.advance(time)
            assert not engine.look_for_silence("A")
        engine.advance(NEXT_MONDAY.start + HOUR)
        assert engine.look_for_silence("A") == {"A": HOUR}
