import numpy as np
import pytest

from intgarch.files import read_bars
from intgarch_stream.ledger.other_security import foreign_rows, is_another_security
from intgarch_stream.ledger.rows import Source, from_bars
from tests.support.made_bars import made_bars, rescaled

RIGHT = from_bars(made_bars(400), Source.FILE)
WRONG = from_bars(rescaled(made_bars(400, seed=1), 3), Source.FILE)


@pytest.mark.parametrize(
    ("stored", "new", "expected"),
    [
        ("daily/SPY.csv", "daily/TLT.csv", True),
        ("daily/SPY.csv", "daily/IWM.csv", True),
        ("daily/SPY.csv", "formats/stooq_spy.us.txt", False),
        ("stocks/KO.csv.gz", "dow/KO.csv", False),
    ],
)
def test_real_files(data, stored, new, expected):
    rows = (from_bars(read_bars(data / name), Source.FILE) for name in (stored, new))
    assert is_another_security(*rows) == expected


def test_a_wrong_end_is_enough_and_three_days_are_too_few():
    assert is_another_security(RIGHT, np.concatenate([RIGHT[:350], WRONG[350:]]))
    assert is_another_security(RIGHT, WRONG[:4])
    assert not is_another_security(RIGHT, WRONG[:3])


@pytest.mark.parametrize(
    ("wrong_days", "file", "foreign"),
    [
        ((0, 400), (100, 300), (0, 400)),
        ((100, 300), (100, 300), (100, 300)),
        ((250, 400), (100, 300), (100, 400)),
        ((0, 400), (100, 110), (0, 0)),
    ],
)
def test_bars_beyond_a_file_are_foreign_only_if_they_carry_on_the_wrong_prices(
    wrong_days, file, foreign
):
    stored = RIGHT.copy()
    stored[slice(*wrong_days)] = WRONG[slice(*wrong_days)]
    assert np.flatnonzero(foreign_rows(stored, RIGHT[slice(*file)])).tolist() == [*range(*foreign)]
