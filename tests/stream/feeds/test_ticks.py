import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from intgarch.market.calendars import get_calendar
from intgarch_stream.config.schema import FeedConfig, FieldPaths
from intgarch_stream.engine import Engine, Rules
from intgarch_stream.feeds.decoding.ticks import TickDecoder
from intgarch_stream.skips import Skips
from tests.support.loopback import Feed
from tests.support.moments import NOON, TODAY, tick

MS = NOON // 10**6


def decode(*frames, skip_conditions=(), **paths):
    engine = Engine(["ABC", "700"], Rules(calendar=get_calendar("24/7")), Skips(""), lambda: NOON)
    config = FeedConfig("generic", fields=FieldPaths(**paths), skip_conditions=skip_conditions)
    decoder = TickDecoder(config, engine)
    for frame in frames:
        decoder.receive(frame if isinstance(frame, bytes) else json.dumps(frame).encode())
    return Feed(engine=engine)


def raw(price="5", time=MS, symbol='"ABC"'):
    return f'{{"symbol": {symbol}, "price": {price}, "time": {time}}}'.encode("latin-1")


BAD_TICKS = {
    "nan": (raw("NaN"), "bad_price"),
    "nan as text": (raw('"NaN"'), "bad_price"),
    "infinity": (raw("-Infinity"), "bad_price"),
    "zero": (raw("0"), "bad_price"),
    "negative": (raw("-3"), "bad_price"),
    "true": (raw("true"), "bad_price"),
    "words": (raw('"dear"'), "bad_price"),
    "a list": (raw("[5]"), "bad_price"),
    "huge float": (raw("1e999"), "bad_price"),
    "huge integer": (raw("9" * 400), "bad_price"),
    "huger integer": (raw("9" * 9000), "bad_price"),
    "no price": (raw("null"), "malformed"),
    "time true": (raw(time="true"), "bad_time"),
    "time zero": (raw(time=0), "bad_time"),
    "time negative": (raw(time=-MS), "bad_time"),
    "time huge": (raw(time="9" * 30), "bad_time"),
    "time nan": (raw(time="NaN"), "bad_time"),
    "time with no zone": (raw(time='"2026-03-10T12:00:00"'), "bad_time"),
    "time a digit too long": (raw(time=MS * 10), "bad_time"),
    "time tomorrow": (raw(time=MS + 86_400_000), "future"),
    "unknown symbol": (raw(symbol='"XYZ"'), "unknown_symbol"),
    "invalid utf-8": (raw(symbol='"AB\xff"'), "unknown_symbol"),
    "half a surrogate": (raw(symbol=r'"\ud800"'), "unknown_symbol"),
    "symbol a list": (raw(symbol='["ABC"]'), "malformed"),
    "a number": (b"7", "malformed"),
    "null": (b"null", "malformed"),
    "empty": (b"{}", "malformed"),
}


@pytest.mark.parametrize(("bad", "reason"), BAD_TICKS.values(), ids=BAD_TICKS)
def test_a_bad_tick_is_counted_and_costs_nothing_else_in_its_frame(bad, reason):
    feed = decode(bad, b"[%b, %b, %b, %b]" % (bad, raw("101", MS - 1), bad, raw("99")))
    assert feed.bar("ABC") == (99, 101, 99)
    assert feed.skips == {reason: 3}
    assert feed.engine.open_day.day == TODAY


@pytest.mark.parametrize(
    "frame",
    [b"", b"\xff\xfe", b'{"symbol": "ABC", "pri', b"[" * 200_000, b'{"a":' * 200_000],
    ids=["empty", "binary", "cut short", "nested lists", "nested objects"],
)
def test_a_frame_that_is_not_json_or_too_deep_is_counted_once(frame):
    feed = decode(frame, tick(5))
    assert (feed.bar("ABC"), feed.skips) == ((5, 5, 5), {"malformed": 1})


def test_a_change_of_time_unit_in_mid_stream_keeps_the_ticks_in_their_day_and_order():
    stamps = [NOON - 1, NOON // 10**3 - 1, MS - 1, NOON // 10**9 - 1, "2026-03-10T11:00:00Z"]
    feed = decode(*(tick(price, time=stamp) for price, stamp in enumerate(stamps, 1)))
    assert (feed.bar("ABC", TODAY), feed.skips) == ((1, 5, 1), {})


def test_prices_and_times_may_be_text_and_symbols_numbers():
    feed = decode(tick("101.5", time=str(MS)), tick(3, symbol=700))
    assert (feed.bar("ABC"), feed.bar("700")) == ((101.5,) * 3, (3,) * 3)


def test_flat_fields_can_be_renamed_and_a_sequence_picks_the_close():
    frames = [{"s": "ABC", "p": p, "t": MS, "i": i} for p, i in [(9, 1), (5, "3"), (7, "a-uuid")]]
    assert decode(*frames, symbol="s", price="p", time="t", sequence="i").bar("ABC") == (5, 9, 5)


@pytest.mark.parametrize("ticks", [[[MS, "4"], [MS - 1, "6"]], [MS, "4"]], ids=["rows", "a row"])
def test_paths_reach_into_lists_and_out_to_the_frame(ticks):
    frame = {"head": {"pair": "ABC"}, "body": {"trades": ticks}}
    feed = decode(frame, ticks="body.trades", symbol="$.head.pair", time="0", price="1")
    assert (feed.bar("ABC"), feed.skips) == ((4, 6 if ticks[1] != "4" else 4, 4), {})


def test_a_price_kept_in_the_frame_does_not_make_its_list_of_ticks_a_row():
    frame = {"p": 4, "fills": [{"symbol": "ABC", "time": MS}, {"symbol": "700", "time": MS}]}
    feed = decode(frame, ticks="fills", price="$.p")
    assert (feed.bar("ABC"), feed.bar("700")) == ((4, 4, 4), (4, 4, 4))


def test_a_tick_with_no_size_or_an_excluding_code_does_not_count():
    extras = {1: {"v": 0}, 2: {"c": ["1", "12"]}, 3: {"c": 12}, 4: {"c": ["1"], "v": "2"}, 5: {}}
    frames = [tick(price) | extra for price, extra in extras.items()]
    feed = decode(*frames, size="v", conditions="c", skip_conditions=("12",))
    assert (feed.bar("ABC"), feed.skips) == ((4, 5, 5), {"condition": 3})


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4)
values = scalars | st.lists(scalars, max_size=2) | st.sampled_from(["ABC", MS, 2.5, "2.5"])


@settings(max_examples=150)
@given(st.lists(st.fixed_dictionaries(dict.fromkeys(["symbol", "price", "time"], values))))
def test_the_typed_and_the_lenient_decoder_agree(ticks):
    typed, lenient = decode(*ticks), decode(ticks, size="absent")
    assert typed.bar("ABC") == lenient.bar("ABC")
    assert sum(typed.skips.values()) == sum(lenient.skips.values())
