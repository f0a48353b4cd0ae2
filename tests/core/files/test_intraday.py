import random
from datetime import UTC, datetime

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from intgarch.errors import InputError
from intgarch.files import ReadOptions, read_all, read_bars, read_many, read_prices
from intgarch.files.prices.intraday import sorting
from intgarch.files.tables import text
from intgarch.market.calendars import get_calendar
from intgarch.units import DAY, HOUR, MINUTE, SECOND, to_nanoseconds
from intgarch_stream.engine import Engine, Rules
from intgarch_stream.skips import Skips

CALENDARS = ["24/7", "XNYS", "America/New_York 17:00 mon-fri", "XNYS auction=6s"]
CALENDARS += ["America/New_York 17:00 mon-fri night_session=true"]
# The Friday before New York's clocks went forward.
FRIDAY = to_nanoseconds(datetime(2024, 3, 8, tzinfo=UTC))


def market(seed, calendar):
    """Bursts of trades, many at a day's edge, with ties, jumps, bad prints and closing prints."""
    rng, prices = random.Random(seed), {"A": 100.0, "B": 5.0}
    time, ticks = FRIDAY + rng.randrange(DAY), []
    for _ in range(rng.randint(1, 8)):
        day, slow = calendar.possible_days.day_at(time), [4 * MINUTE] * rng.choice([0, 2])
        edge = rng.choice([day.start, day.bell, day.end, time + rng.randrange(DAY)])
        time = max(time, edge - rng.randint(0, 12) * SECOND)
        for _ in range(rng.randint(1, 90)):
            time += rng.choice([0, 0, 1, SECOND // 10, SECOND // 10, SECOND, 6 * SECOND, *slow])
            symbol = rng.choice("AAB")
            prices[symbol] *= 1 + rng.gauss(0, rng.choice([0.0002] * 30 + [0.05]))
            price = round(prices[symbol] * rng.choice([1] * 25 + [0.06, 0.97, 1.03, 10]), 3)
            ticks.append((symbol, price, time, rng.choice([""] * 80 + ["6"])))
    return ticks


def engine_bars(ticks, calendar, guard):
    rules = Rules(calendar=calendar, event_clock=True, guard=guard)
    engine = Engine("AB", rules, Skips("test"), clock=lambda: FRIDAY + 99 * DAY)
    for sequence, (symbol, price, time, conditions) in enumerate(ticks):
        if conditions:
            engine.closing_print(symbol, price, time)
        else:
            engine.tick(symbol, price, time, sequence)
    # A lone tick days later ends every day before it.
    engine.tick("A", 100.0, ticks[-1][2] + 5 * DAY)
    return [
        (symbol, (day, bar.low, bar.high, bar.close, closing.partial or closing.fragment))
        for symbol in engine.symbols
        for day, closing in sorted(engine.pending(symbol).items())
        if (bar := closing.bar) is not None
    ]


def as_file(ticks):
    return "symbol,price,time,cond\n" + "".join(",".join(map(str, t)) + "\n" for t in ticks)


@pytest.mark.parametrize("guard", [False, True])
@settings(max_examples=35, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 10**9), st.sampled_from(CALENDARS), st.sampled_from(range(4)))
def test_a_file_gives_exactly_the_engines_bars(write, monkeypatch, guard, seed, name, order):
    monkeypatch.setattr(text, "_FIRST_BLOCK", 4000)
    monkeypatch.setattr(text, "_BLOCK", 4000)
    monkeypatch.setattr(sorting, "PAGE", 16)
    monkeypatch.setattr(sorting, "PAGES_AT_ONCE", 5)
    calendar = get_calendar(name)
    ticks = market(seed, calendar)
    expected = engine_bars(ticks, calendar, guard)
    by_symbol = sorted(ticks, key=lambda tick: tick[0])
    # Dealt by their stamps, so that the rows of one stamp stay together and in order.
    hands = [[tick for tick in ticks if tick[2] % 3 == hand] for hand in range(3)]
    files = [[ticks], [by_symbol], [[tick for hand in hands for tick in hand]], hands][order]
    paths = [write(as_file(rows), f"{n}.csv") for n, rows in enumerate(files) if rows]
    try:
        found = read_many(paths, ReadOptions(calendar=name, guard=guard))
    except InputError as error:
        assert "Every row was skipped" in str(error)
        found = []
    assert [(bars.symbol, bars.bar(at)) for bars in found for at in range(len(bars))] == expected


def test_newest_first_the_first_row_of_a_tied_stamp_is_the_close(read):
    rows = ["1706626800,100.1", "1706626801,100.2", "1706626802,100.4", "1706626802,100.3"]
    expected = [("ABC", "2024-01-30", 100.1, 100.4, 100.3)]
    assert read("time,price\n" + "\n".join(rows)) == expected
    assert read("time,price\n" + "\n".join(rows[::-1])) == expected


def test_the_guard_drops_a_bad_tick_by_its_line_but_never_touches_a_bar(read, caplog):
    prices = [100 + n % 3 / 100 for n in range(60)]
    prices[40] = 10
    rows = [(1706626800 + n, price) for n, price in enumerate(prices)]
    ticks = "time,price\n" + "".join(f"{t},{p}\n" for t, p in rows)
    assert read(ticks)[0][2] == 100
    assert "skipped 1 row: a bad print, which --no-guard would keep (line 42)" in caplog.text
    assert read(ticks, guard=False)[0][2] == 10
    assert read("time,low,high\n" + "".join(f"{t},{p},{p}\n" for t, p in rows))[0][2] == 10


HOURS = """\
time,open,high,low,close
2024-01-30 09:00,1,200,1,100
2024-01-30 09:30,100,102,99,101
2024-01-30 15:30,101,104,100,103
2024-01-30 16:00,103,300,103,200
"""


def test_a_bar_belongs_to_the_day_of_its_start(read, caplog):
    bars = read(HOURS, calendar="XNYS", timezone="America/New_York")
    assert bars == [("ABC", "2024-01-30", 99, 104, 103)]
    assert "2 rows: outside the hours of XNYS (lines 2, 5)" in caplog.text
    assert read(HOURS, calendar="XNYS", timezone="UTC-5") == bars


def test_times_with_no_zone_ask_for_one_if_the_calendar_has_its_own(read, caplog):
    with pytest.raises(InputError, match=r"name no zone.*--timezone"):
        read(HOURS, calendar="XNYS")
    assert len(read(HOURS)) == 1
    assert "read as UTC" in caplog.text


def test_each_symbol_is_cut_on_its_own_calendar(write):
    rows = [(s, p, FRIDAY + h * HOUR, "") for s in "AB" for h, p in ((1, 1), (15, 2), (16, 3))]
    options = ReadOptions(guard=False, calendar_of={"A": get_calendar("XNYS")}.get)
    found = read_all(write(as_file(rows)), options)
    assert [(bars.calendar.name, bars.low[0]) for bars in found] == [("XNYS", 2), ("24/7", 1)]


@pytest.mark.parametrize(("days", "name"), [(5, "24/7"), (12, "weekdays")])
def test_a_calendar_is_guessed_only_from_enough_days(write, days, name):
    starts = [FRIDAY + (3 + day) * DAY for day in range(days) if day % 7 < 5]
    rows = [("A", price, start + price * HOUR, "") for start in starts for price in (1, 2)]
    assert read_bars(write(as_file(rows))).calendar.name == name


def test_a_daily_row_outranks_the_ticks_of_its_day(write):
    ticks = as_file([("A", p, FRIDAY + d * DAY + p * HOUR, "") for d in (0, 1) for p in (1, 2)])
    paths = write(ticks, "ticks.csv"), write("date,low,high\n2024-03-08,0.5,2.5\n", "A.csv")
    (bars,) = read_many(paths, ReadOptions())
    assert bars.high.tolist() == [2.5, 2]


def test_several_symbols_with_no_column_known_for_them_do_not_pass_as_one(read, caplog):
    rows = [(1706626800 + 60 * n, name, p) for n in range(30) for name, p in (("A", 10), ("B", 20))]
    bars = "time,what,low,high\n" + "".join(f"{t},{n},{p},{p + 1}\n" for t, n, p in rows)
    with pytest.raises(InputError, match=r"several bars for the same time.*symbol=NAME"):
        read(bars.lower())
    assert [row[0] for row in read(bars.lower(), columns={"symbol": "what"})] == ["a", "b"]
    assert [row[0] for row in read(bars)] == ["A", "B"]
    assert "symbols are taken from column 2 (what)" in caplog.text
    read("time,what,price\n" + "".join(f"{t},{n},{p}\n" for t, n, p in rows))
    assert "leap to and fro" in caplog.text


def test_a_day_whose_trades_are_all_at_one_price_has_a_bar(write):
    rows = [f"{FRIDAY + n * HOUR},7.5\n" for n in range(24)]
    bars = read_bars(write("time,price\n" + "".join(rows)))
    assert (len(bars), bars.bar(0)[1:4]) == (1, (7.5, 7.5, 7.5))


def test_the_prices_of_bars_are_the_days_open_and_each_close_at_its_end(write):
    rows = [f"{FRIDAY + 5 * n * MINUTE},{10 + n},20,5,{11 + n}\n" for n in range(3)]
    (prices,) = read_prices(write("time,open,high,low,close\n" + "".join(rows)), ReadOptions())
    assert prices.price.tolist() == [10, 11, 12, 13]
    assert (prices.time - FRIDAY).tolist() == [0, *(n * MINUTE - 1 for n in (5, 10, 15))]


def test_the_prices_of_ticks_are_in_time_order_and_daily_bars_have_none(write):
    (prices,) = read_prices(write("time,price\n1706626809,2.01\n1706626800,2\n"), ReadOptions())
    assert prices.price.tolist() == [2, 2.01]
    with pytest.raises(InputError, match="daily bars, not ticks"):
        read_prices(write("date,low,high\n2024-01-30,1,2\n"), ReadOptions())
