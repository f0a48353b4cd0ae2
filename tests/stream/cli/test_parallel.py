import logging
import os
from functools import partial

import pytest

from intgarch_stream.cli import parallel

log = logging.getLogger("intgarch.test")


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(parallel, "START_SECONDS", 0)
    monkeypatch.setattr(parallel, "core_count", lambda: 2)


def square(number):
    log.warning("squaring %d", number)
    return number**2, os.getpid()


def die_elsewhere(home, number):
    if os.getpid() != home:
        os._exit(9)
    return number


def test_results_and_log_lines_keep_their_order_across_processes(eager, caplog):
    squares, processes = zip(*parallel.in_order(square, range(9), lambda n: n != 2), strict=True)
    assert squares == (0, 1, 4, 9, 16, 25, 36, 49, 64)
    assert caplog.messages == [f"squaring {number}" for number in range(9)]
    assert processes[1] != processes[2] == os.getpid()


def test_quick_work_starts_no_process():
    assert {process for _, process in parallel.in_order(square, range(5))} == {os.getpid()}


def test_the_work_of_a_helper_that_dies_is_done_here(eager):
    assert list(parallel.in_order(partial(die_elsewhere, os.getpid()), range(6))) == [*range(6)]
