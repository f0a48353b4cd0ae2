"""What a day missed, and how much of it: pauses, dead connections, refusals and cancellations."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from intgarch.units import DAY, HOUR, MINUTE, SECOND
from tests.support.engine_host import MONDAY, TUESDAY, Host


def seconds_missed(day):
    return round(day.missed * 86_400)


@pytest.fixture
def host():
    """It has traded until a minute before midnight."""
    host = Host(TUESDAY - 65 * SECOND)
    host.run(5, 100)
    return host


class TestPauses:
    @pytest.mark.parametrize("price", [None, 90])
    def test_a_day_cut_off_by_a_suspend_is_never_whole(self, host, price):
        host.sleep(3 * HOUR)
        host.run(15, price)
        assert host.bars() == [(2, 100, 100, True)]
        # With no tick to confirm the leap, ten more seconds pass by the steady clock.
        assert seconds_missed(host.closings()[0]) == (60 if price else 50)

    def test_nor_is_it_after_a_stop_just_as_the_host_wakes(self, host):
        host.now += HOUR
        host.engine.advance()
        host.engine.interrupt(["A"], host.engine.clock())
        host.restart()
        host.run(1)
        assert host.bars() == [(2, 100, 100, True)]

    @pytest.mark.parametrize(("kept", "partial"), [(90, False), (30, True)])
    def test_ticks_that_the_socket_kept_count_as_heard(self, host, kept, partial):
        paused_at, host.now = host.now, host.now + 90 * SECOND
        host.engine.advance()
        for tenth in range(10 * kept):
            host.engine.tick("A", 85, paused_at + tenth * SECOND // 10)
        host.run(3)
        assert host.bars() == [(2, 85, 100, partial)]


class TestConnections:
    def test_one_that_died_without_a_word_leaves_the_day_partial_at_its_close(self, host):
        host.run_unheard(67)
        assert host.bars() == [(2, 100, 100, True)]

    def test_a_quiet_one_that_is_known_to_be_alive_leaves_it_whole(self, host):
        host.run(65)
        host.restart(after=MINUTE)
        assert host.bars() == [(2, 100, 100, False)]

    def test_one_old_trade_does_not_backdate_an_outage_that_comes_minutes_later(self, host):
        host.engine.advance()
        host.engine.tick("A", 100, host.now - HOUR)
        host.run(120)
        host.restart(after=SECOND)
        assert host.bars() == [(2, 100, 100, False)]

    def test_a_restart_keeps_one_symbols_outage_to_that_symbol(self):
        host = Host(MONDAY + HOUR, symbols=("A", "B"))
        host.run(1, 100)
        host.engine.interrupt(["B"], host.now)
        host.symbols = ("A",)
        host.run(600, 100)
        host.symbols = ("A", "B")
        host.restart(after=3 * SECOND)
        assert [seconds_missed(host.engine.open_bar(symbol)) for symbol in "AB"] == [3, 603]


class TestShares:
    @given(st.lists(st.tuples(st.integers(0, 99), st.integers(1, 20)), min_size=1, max_size=8))
    def test_outages_that_overlap_count_once(self, spans):
        host = Host(MONDAY + 3 * HOUR)
        host.run(1, 100)
        for start, length in spans:
            host.engine.missed(["A"], MONDAY + start * MINUTE, MONDAY + (start + length) * MINUTE)
        minutes = {minute for start, length in spans for minute in range(start, start + length)}
        assert seconds_missed(host.engine.open_bar("A")) == 60 * len(minutes)

    def test_hundreds_of_blips_add_up_and_survive_a_restart(self):
        host = Host(MONDAY + 9 * HOUR)
        host.run(1, 100)
        for minute in range(500):
            host.engine.missed(["A"], MONDAY + minute * MINUTE, MONDAY + minute * MINUTE + SECOND)
        host.restart()
        assert seconds_missed(host.engine.open_bar("A")) == 500

    def test_a_loss_of_unknown_extent_is_not_made_slight_by_a_blip(self, host):
        host.engine.missed(["A"], MONDAY, MONDAY)
        host.restart(after=SECOND)
        host.run(70)
        assert (host.closings()[0].partial, host.closings()[0].missed) == (True, None)


class TestRefusals:
    def test_prices_beyond_the_range_with_bad_stamps_make_the_day_partial(self, host):
        for number in range(10):
            assert not host.engine.open_bar("A").partial
            host.engine.tick("A", 85, host.now + 9 * DAY + number)
            host.run(1, 100)
        assert host.engine.open_bar("A")[1:6] == (100, 100, 100, True, None)

    @pytest.mark.parametrize(("price", "ahead"), [(100, 9 * DAY), (0, 0), (math.nan, 0)])
    def test_harmless_ones_among_good_ticks_do_not(self, host, price, ahead):
        for _ in range(30):
            host.engine.tick("A", price, host.now + ahead)
            host.run(1, 100)
        assert not host.engine.open_bar("A").partial

    @pytest.mark.parametrize(("count", "every"), [(20, 1), (3, 40)])
    def test_a_run_of_them_is_an_outage(self, count, every):
        host = Host(MONDAY + HOUR)
        host.run(1, 100)
        for _ in range(count):
            host.run(every)
            host.engine.tick("A", 0, host.now)
        assert seconds_missed(host.engine.open_bar("A")) == count * every


class TestCancellations:
    @pytest.mark.parametrize(
        ("prices", "cancelled", "left"),
        [
            ([102, 190, 101], 190, (100, 102, 101)),
            ([102, 190], 190, (100, 102, 102)),
            ([98, 9, 99], 9, (98, 100, 99)),
        ],
    )
    def test_the_price_leaves_the_bar_for_good_and_the_day_is_partial(
        self, host, prices, cancelled, left
    ):
        for price in prices:
            host.run(1, price)
        host.engine.cancel("A", cancelled)
        host.restart()
        host.run(70)
        (closing,) = host.closings()
        assert (closing.bar.low, closing.bar.high, closing.bar.close) == left
        assert (closing.partial, closing.missed) == (True, None)

    def test_a_days_only_trade_leaves_no_bar(self, host):
        host.engine.cancel("A", 100)
        host.run(1, 50)
        assert host.engine.open_bar("A")[1:5] == (50, 50, 50, True)
