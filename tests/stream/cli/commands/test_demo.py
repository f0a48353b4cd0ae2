import os
from datetime import date, timedelta

from tests.support.processes import intgarch


def test_the_demo_closes_the_days_asked_for_and_leaves_nothing_behind(tmp_path):
    done = intgarch("demo", "--days", 2, cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)})
    lines = [line.split() for line in done.stdout.splitlines() if "DEMO-COIN" in line]
    first = date.fromisoformat(lines[0][0])
    closes = [line[0] for line in lines if line[-2:] == ["close", "ok"]]
    assert closes == [str(first + timedelta(days=n)) for n in (1, 2)]
    assert "watch --redis redis://127.0.0.1:" in done.stderr
    assert list(tmp_path.iterdir()) == []
