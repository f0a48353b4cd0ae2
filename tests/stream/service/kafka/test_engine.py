"""What a partition's engine knows to be missing, and takes along to its next owner."""

import msgspec
import pytest

from intgarch.market.calendars import get_calendar
from intgarch_stream.engine import Rules, StreamCheckpoint
from intgarch_stream.service.ingest.kafka.admission import Admission
from intgarch_stream.service.ingest.kafka.partition import partition_engine
from intgarch_stream.skips import Skips
from tests.support.kafka_desk import moment


def engines(count=1, listed=(), limit=100):
    """The engines of one instance."""
    made = []
    admission = Admission("desk", listed, limit, lambda: made)
    rules = Rules(calendar=get_calendar("24/7"), event_clock=True)
    for _ in range(count):
        made.append(partition_engine(rules, Skips("desk"), lambda: moment(99), admission))
        made[-1].listed = admission.checksum
    return made


def moved(engine, **settings):
    (heir,) = engines(**settings)
    if engine.open_day is not None:
        tracks = engine.checkpoint(engine.symbols, changed_only=False)
        heir.restore(engine.open_day.day, engine.closed_day, tracks, engine.heard_until())
    notes = msgspec.json.encode(engine.stream_checkpoint(engine.listed))
    heir.restore_stream(msgspec.json.decode(notes, type=StreamCheckpoint), heir.listed)
    return heir


def hear(engine, *ticks):
    for symbol, day, hour in ticks:
        engine.tick(symbol, 100 + hour / 100, moment(day, hour))


def partial_days(engine):
    """Of the days with ticks, as `(symbol, day of the month)`, once all have closed."""
    engine.advance(read_until=moment(30))
    return sorted(
        (symbol, day.day)
        for symbol in engine.symbols
        for day, closing in engine.pending(symbol).items()
        if closing.bar and closing.partial
    )


def test_a_symbol_that_first_trades_in_mid_day_is_whole():
    (engine,) = engines()
    hear(engine, ("A", 0, 0.1), ("B", 0, 15))
    assert partial_days(engine) == []


def test_a_late_start_is_partial_for_every_symbol_of_that_day():
    (engine,) = engines()
    hear(engine, ("A", 0, 12), ("B", 0, 13))
    engine = moved(engine)
    hear(engine, ("C", 0, 14), ("A", 1, 1), ("D", 1, 2))
    assert partial_days(engine) == [("A", 10), ("B", 10), ("C", 10)]


@pytest.mark.parametrize("move", [moved, lambda engine: engine])
def test_a_loss_flags_the_days_from_the_tick_before_it_to_the_tick_after(move):
    (engine,) = engines()
    hear(engine, ("A", 0, 0.1), ("A", 1, 5))
    engine.lose_messages()
    engine = move(engine)
    hear(engine, ("A", 2, 0.001), ("B", 2, 9), ("A", 3, 1), ("C", 3, 2))
    assert partial_days(engine) == [("A", 11), ("A", 12), ("B", 12)]


def test_a_loss_between_ticks_of_one_instant_is_flagged():
    (engine,) = engines()
    hear(engine, ("A", 0, 0.1))
    engine.lose_messages()
    hear(engine, ("A", 0, 0.1))
    assert partial_days(engine) == [("A", 10)]


def test_the_limit_is_the_instances_and_a_symbol_let_in_later_is_partial():
    first, second = engines(2, limit=2)
    hear(first, ("A", 0, 0.1))
    hear(second, ("B", 0, 0.1), ("C", 0, 3))
    assert second.skips.counts == {"too_many_symbols": 1}
    second = moved(second, limit=2)
    hear(second, ("C", 0, 12), ("C", 1, 1))
    assert partial_days(second) == [("C", 10)]


def test_a_name_that_cannot_be_a_symbol_takes_no_room():
    (engine,) = engines(limit=2)
    hear(engine, *((symbol, 0, 0.1) for symbol in ["A", "{B}", "C", "D"]))
    assert list(engine.symbols) == ["A", "C"]
    assert engine.skips.counts == {"unknown_symbol": 1, "too_many_symbols": 1}


def test_a_partition_keeps_its_symbols_on_an_instance_with_no_room():
    (engine,) = engines()
    hear(engine, ("A", 0, 0.1), ("B", 0, 1))
    assert list(moved(engine, limit=1).symbols) == ["A", "B"]


@pytest.mark.parametrize(("listed", "flagged"), [(["A"], [("B", 10)]), (["A", "B"], [])])
def test_a_symbol_listed_in_mid_day_is_partial(listed, flagged):
    (engine,) = engines(listed=listed)
    hear(engine, ("A", 0, 0.1))
    engine = moved(engine, listed=["B", "A"])
    hear(engine, ("B", 0, 12), ("B", 1, 1))
    assert partial_days(engine) == flagged


def test_a_tick_that_waits_to_confirm_a_leap_moves_with_its_partition():
    (engine,) = engines()
    hear(engine, ("A", 0, 0.1), ("A", 20, 1))
    engine = moved(engine)
    hear(engine, ("A", 20, 2))
    assert engine.latest_bar("A").low == 100.01


def test_a_symbol_on_two_partitions_is_reported(caplog):
    for engine in engines(2):
        assert not caplog.text
        hear(engine, ("A", 0, 0.1))
    assert "Key the topic's messages by symbol" in caplog.text


def test_a_symbol_that_has_gone_gives_up_its_place_and_a_trading_one_does_not():
    (engine,) = engines(limit=2)
    hear(engine, ("A", 0, 0.1), ("GONE", 0, 0.1), ("A", 1, 1), ("A", 2, 1), ("NEW", 2, 2))
    assert list(engine.symbols) == ["A", "GONE"], "its last bar has not been committed"
    for symbol in ("A", "GONE"):
        for closing in list(engine.pending(symbol).values()):
            engine.acknowledge(symbol, closing)
    hear(engine, ("NEW", 2, 3), ("NEWER", 2, 4))
    assert list(engine.symbols) == ["A", "NEW"]
    assert engine.skips.counts == {"too_many_symbols": 2}
