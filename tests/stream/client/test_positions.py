import pickle

import pytest

from intgarch_stream import MissedError
from intgarch_stream.client.positions import START, steps_after
from tests.support.messages import entry_id, message


def entry(number, revision=0, **fields):
    text = message("A", number, revision, **fields)
    return entry_id(number, revision).encode(), {b"json": text.encode()}


@pytest.mark.parametrize(
    ("entries", "missed"),
    [
        pytest.param([entry(1), entry(1, 1), entry(2)], False, id="unbroken"),
        pytest.param([entry(1, 1)], False, id="emptied, next revision"),
        pytest.param([entry(2)], False, id="emptied, next day"),
        pytest.param([entry(1, 2)], True, id="emptied, a revision lost"),
        pytest.param([entry(2, 1)], True, id="emptied, a close lost"),
        pytest.param([entry(3)], True, id="emptied, a day lost"),
        pytest.param([entry(1), entry(1, 2)], True, id="failover, a revision lost"),
        pytest.param([entry(1), entry(3)], True, id="failover, a day lost"),
        pytest.param([entry(1), entry(9, reason="load")], False, id="days loaded at once"),
        pytest.param([entry(1), entry(9, flags=["gap"])], False, id="days with no bar"),
        pytest.param([entry(1), entry(4, as_of="2024-01-02")], False, id="a weekend"),
    ],
)
def test_a_miss_is_told_from_a_history_that_merely_skips_days(entries, missed):
    steps = steps_after("A", entry_id(1), entries, trimmed=False)
    assert [isinstance(step.found, MissedError) for step in steps].count(True) == missed
    assert steps[-1].position == entries[-1][0].decode()


def test_a_revision_that_may_have_been_lost_is_mentioned(caplog):
    steps_after("A", entry_id(1), [entry(2)], trimmed=False)
    assert "a revision after 20240102-0 would have been" in caplog.text


def test_a_new_symbol_may_start_at_any_revision():
    (step,) = steps_after("A", START, [entry(5, 3)], trimmed=False)
    assert step.found.revision == 3


def test_the_error_survives_a_process_pool():
    error = MissedError("A", "20240102-0", "20240109-0")
    assert str(pickle.loads(pickle.dumps(error))) == str(error)
