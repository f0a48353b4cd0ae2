import io
import math
import subprocess
import sys
from dataclasses import replace
from datetime import date

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from intgarch.files import ReadOptions, read_all, write_bars
from intgarch.market.bars import Bars
from intgarch.market.calendars import get_calendar

SYMBOLS = ["BTC/USD", "^GSPC", "NA", "null", "0700", "1.5", 'a,"b"', "a;b|c", "トヨタ", "High"]
PRICES = st.floats(1e-12, 1e12) | st.integers(1, 99_999).map(lambda each: each / 1000)


@st.composite
def bars_of(draw, symbol):
    days = sorted(
        draw(st.sets(st.dates(date(1900, 1, 1), date(2100, 1, 1)), min_size=1, max_size=6))
    )
    ranges = [sorted(draw(st.lists(PRICES, min_size=2, max_size=2))) for _ in days]
    close = [draw(PRICES | st.just(math.nan)) for _ in days]
    partial = [draw(st.booleans()) for _ in days]
    columns = np.array(days, "datetime64[D]"), *np.array(ranges).T, np.array(close)
    return Bars(symbol, get_calendar("24/7"), *columns, np.array(partial))


def listed(found):
    return [(bars.symbol, bars.bar(at)) for bars in found for at in range(len(bars))]


@settings(max_examples=20, suppress_health_check=list(HealthCheck))
@given(st.data(), st.sets(st.sampled_from(SYMBOLS), min_size=1, max_size=3))
def test_written_bars_read_back_exactly(write, data, symbols):
    written, text = [data.draw(bars_of(symbol)) for symbol in sorted(symbols)], io.StringIO()
    write_bars(written, text)
    assert listed(read_all(write(text.getvalue()), ReadOptions())) == listed(written)


def test_two_more_columns_come_only_when_asked_for(write, caplog):
    days = np.arange("2024-01-01", "2024-01-31", dtype="datetime64[D]")
    low = np.where(days < days[-2], 100.0, 50.0)
    plain = Bars("A", get_calendar("24/7"), days, low, low * 1.02, low * 1.01, days == days[3])
    crashed = replace(plain, real_jump=days == days[-2])
    timed = replace(plain, missed=np.where(plain.partial, 0.25, np.nan))
    write_bars([timed, replace(crashed, symbol="B")], text := io.StringIO())
    assert {len(line.split(",")) for line in text.getvalue().splitlines()} == {6}
    (warning,) = caplog.messages
    assert warning.startswith("B: its jump on 2024-01-29 is known to be real")
    for bars, extra, width in ((plain, False, 6), (crashed, True, 8), (timed, True, 8)):
        write_bars([bars], text := io.StringIO(), extra=extra)
        assert {len(line.split(",")) for line in text.getvalue().splitlines()} == {width}
        (back,) = read_all(write(text.getvalue()), ReadOptions())
        assert [*map(back.full_bar, range(30))] == [*map(bars.full_bar, range(30))]


def test_the_options_and_the_writer_load_no_polars():
    code = "from intgarch.files import ReadOptions, write_bars; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "intgarch.files.prices.export" in loaded
    assert "polars" not in loaded
