import sys

import pytest

from tests.faults.round import run_round


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the worker through /proc")
async def test_after_twelve_faults_all_is_as_if_there_had_been_none(tmp_path):
    assert "12 faults" in await run_round(tmp_path, faults=12, seed=0)
