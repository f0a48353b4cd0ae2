import math
import random
from itertools import permutations

import pytest

from intgarch.market.guard import MAX_HELD, Guard, Print
from intgarch.units import DAY, HOUR, MINUTE, SECOND

START = 20_000 * DAY
MS = SECOND // 1000


def spaced(prices, every=100 * MS, start=START):
    return [Print(price, start + index * every, 0) for index, price in enumerate(prices)]


def walk(count, *, price=100.0, step=0.0001, seed=0):
    rng = random.Random(seed)
    return [price := price * math.exp(rng.gauss(0, step)) for _ in range(count)]


def judge(ticks, *, show_all=False, timer=False):
    """Drive a guard as the engine does, and return the prints it kept and those it dropped."""
    kept, dropped, last = [], [], None
    guard = Guard(dropped.append)

    def keep(prints):
        nonlocal last
        kept.extend(prints)
        last = max(filter(None, [last, *prints]), key=lambda each: each[1:], default=None)

    for tick in ticks:
        if timer:
            keep(guard.release(tick.time))
        in_band = guard.floor <= tick.price <= guard.ceiling
        keep([tick] if in_band and not show_all else guard.review(tick, last))
        assert len(guard.held) <= MAX_HELD
    keep(guard.flush())
    assert not guard.held
    return kept + [each.tick for each in guard.doubts], dropped


def dropped_prices(ticks):
    return [tick.price for tick in judge(ticks)[1]]


def assert_all_pass(ticks):
    kept, dropped = judge(ticks)
    assert (set(kept), dropped) == (set(ticks), [])


@pytest.mark.parametrize("factor", [0.06, 0.97, 1.03, 10])
@pytest.mark.parametrize("place", [0, 1, 1000, 1998])
def test_a_bad_print_in_busy_trading_is_dropped_even_if_first_or_last_but_one(factor, place):
    prices = walk(2000)
    prices[place] *= factor
    assert dropped_prices(spaced(prices)) == [prices[place]]


@pytest.mark.parametrize(("factor", "is_dropped"), [(0.06, 1), (0.97, 0), (1.03, 0), (10, 1)])
def test_the_last_print_of_all_is_dropped_only_if_it_is_wild(factor, is_dropped):
    prices = walk(2000)
    prices[-1] *= factor
    assert dropped_prices(spaced(prices)) == prices[-1:] * is_dropped


@pytest.mark.parametrize("factor", [0.06, 0.97])
@pytest.mark.parametrize("repeats", [2, 3, 6])
def test_a_bad_print_repeated_does_not_confirm_itself(factor, repeats):
    prices = walk(200)
    prices[100:100] = [100 * factor] * repeats
    assert dropped_prices(spaced(prices)) == [100 * factor] * repeats


def test_a_bad_print_sent_a_hundred_times_does_not_confirm_itself():
    ticks = spaced(walk(200))
    ticks[100:100] = [Print(97.0, ticks[100].time, 7)] * 100
    assert dropped_prices(ticks) == [97.0]


@pytest.mark.parametrize("apart", [1, 3])
def test_different_bad_prints_side_by_side_are_all_dropped(apart):
    prices = walk(200)
    prices[100 : 100 + 4 * apart : apart] = [6.0, 97.0, 103.0, 1000.0]
    assert sorted(dropped_prices(spaced(prices))) == [6.0, 97.0, 103.0, 1000.0]


@pytest.mark.parametrize("place", [1, 2, 4])
def test_a_wild_print_is_dropped_however_thin_the_market(place):
    prices = [16.0, 16.3, 15.8, 16.1]
    prices.insert(place, 0.9242)
    assert dropped_prices(spaced(prices, every=HOUR)) == [0.9242]


@pytest.mark.parametrize("every", [SECOND, HOUR])
def test_a_wild_print_reported_hours_late_is_dropped(every):
    ticks = spaced([16.0, 16.1, 16.05], every, START + 3 * HOUR)
    assert dropped_prices([*ticks, Print(0.9242, START + HOUR, 0)]) == [0.9242]


def test_the_tolerance_follows_the_symbols_usual_step():
    def drops_a_stray_of_half_a_percent(step):
        prices = walk(2000, step=step)
        prices[1500] *= 1.005
        return prices[1500] in dropped_prices(spaced(prices))

    assert drops_a_stray_of_half_a_percent(0.00005)
    assert not drops_a_stray_of_half_a_percent(0.002)


HONEST = {
    "a jump": walk(300) + walk(300, price=90),
    "a jump to one price": [100.0] * 50 + [90.0] * 50,
    "a jump that overshoots": [*walk(300), 88.5, *walk(300, price=90)],
    "a crash and recovery": walk(300) + [100.0 - abs(i) for i in range(-10, 1)][::-1] + walk(300),
    "a sweep of the book": [*walk(300), 99.8, 99.5, 99.2, 99.0, *walk(300)],
    "a cheap stock's one-cent bounce": ([1.5] * 30 + [1.51] + [1.5] * 30 + [1.49]) * 20,
    "a frantic market": walk(2000, step=0.01),
    "a ten-for-one split": walk(100) + walk(100, price=10),
}


@pytest.mark.parametrize("prices", HONEST.values(), ids=HONEST)
def test_honest_trading_passes(prices):
    assert_all_pass(spaced(prices))


def test_one_price_that_is_the_market_for_seconds_is_kept():
    kept, _ = judge(spaced([100.0] * 20 + [90.0] * 4 + [100.0] * 20, every=SECOND))
    assert min(kept).price == 90


def test_an_opening_gap_and_a_noisy_open_pass():
    opening = spaced([93.0, *walk(100, price=94)], start=START + DAY)
    assert_all_pass(spaced(walk(2000)) + opening)


@pytest.mark.parametrize("every", [SECOND, 5 * SECOND, 15 * SECOND, 19 * SECOND])
def test_minutes_sent_as_four_ticks_pass_in_any_order(every):
    calm = walk(30, step=0.0006)
    minutes = [[price] * 4 for price in calm]
    minutes[20][1] *= 1.05
    ticks = [
        tick
        for index, minute in enumerate(minutes)
        for tick in spaced(minute, every, START + index * MINUTE)
    ]
    for order in permutations(ticks[80:84]):
        assert_all_pass([*ticks[:80], *order, *ticks[84:]])


@pytest.mark.parametrize("every", [MS, SECOND, HOUR])
def test_a_few_ticks_far_apart_in_price_pass_in_any_order(every):
    for order in permutations(spaced([100.0, 104.0, 95.0, 101.0, 99.0], every)):
        assert_all_pass(order)


@pytest.mark.parametrize("seed", range(30))
def test_repeating_and_shuffling_honest_ticks_changes_nothing(seed):
    rng = random.Random(seed)
    prices = walk(300, step=rng.choice([0.0001, 0.002, 0.02]), seed=seed)
    ticks = spaced(prices, every=rng.choice([MS, SECOND, MINUTE]))
    ticks += rng.choices(ticks, k=200)
    rng.shuffle(ticks)
    assert_all_pass(ticks)


@pytest.mark.parametrize("seed", range(30))
def test_neither_the_timer_nor_seeing_ordinary_ticks_changes_the_outcome(seed):
    rng, time, ticks = random.Random(seed), START, []
    for index, price in enumerate(walk(600, step=0.0004, seed=seed)):
        time += rng.choices([0, 50 * MS, 3 * SECOND, 7 * SECOND, HOUR], [20, 60, 10, 9, 1])[0]
        error = rng.choices([1, 1.004, 0.97, 10], [92, 4, 3, 1])[0]
        ticks.append(Print(price * error, time, index))
    kept, dropped = judge(ticks)
    assert dropped
    assert sorted(kept + dropped) == sorted(ticks)
    assert judge(ticks, show_all=True) == judge(ticks, timer=True) == (kept, dropped)


def test_the_timer_releases_a_print_that_silence_follows():
    guard, tick = Guard(pytest.fail), Print(100.0, START, 0)
    assert guard.review(tick, None) == guard.release(START + 5 * SECOND) == []
    assert guard.held == [tick]
    assert guard.floor > guard.ceiling
    assert guard.release(START + 6 * SECOND) == [tick]
    assert guard.floor < 100 < guard.ceiling


def test_held_prints_are_bounded_and_none_is_lost():
    assert_all_pass([Print(100.0 + i % 7, START - i * MINUTE, 0) for i in range(10 * MAX_HELD)])
