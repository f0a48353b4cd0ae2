import sys

import pytest

from tests.faults.live import run_live_round
from tests.faults.replayed import run_replayed_round

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they look at processes in /proc")


async def test_after_each_fault_a_feed_that_replays_has_lost_nothing(tmp_path):
    assert "6 faults" in await run_replayed_round(tmp_path, faults=6, seed=0)


async def test_after_each_fault_a_live_feeds_bars_are_right_or_flagged(tmp_path):
    assert "8 faults" in await run_live_round(tmp_path, faults=8, seed=0)
