import numpy as np
import pytest

from intgarch.files import ReadOptions, read_many
from intgarch.files.prices.daily import splits

HEADER = "Date,Low,High,Close,Adj Close\n"
BEFORE, AFTER = "2024-01-01,196,204,200,99\n", "2024-01-02,100,102,101,99.99\n"


@pytest.mark.parametrize(
    ("close", "adjusted", "first"),
    [
        pytest.param([90.03, 30.5], [29.41, 29.89], 1 / 3, id="a split, to its exact ratio"),
        pytest.param([1.16, 18.08], [23.2, 18.08], 20, id="a reverse split"),
        pytest.param([100.0, 88.5], [87.3, 88.5], 0.873, id="a spin-off"),
        pytest.param([100.0, 95.5], [95.0, 95.5], 1, id="a large dividend"),
        pytest.param([87.3, 88.5], [76.2, 88.5], 1, id="a spin-off that Close already allows for"),
        pytest.param([35.0, 34.0], [0.04, 0.05], 1, id="rounding in a tiny Adj Close"),
        pytest.param([24.0, 12.25], [0.03, 0.04], 1 / 2, id="a split under that rounding"),
        pytest.param([100.0, np.nan, 51.0], [50.0, np.nan, 51.0], 1 / 2, id="across a blank"),
        pytest.param([100.0, 51.0], [np.nan, np.nan], 1, id="no Adj Close"),
    ],
)
def test_the_first_days_factor(close, adjusted, first):
    factors = splits.factors(splits.implied_ratios(np.array(close), np.array(adjusted)))
    assert (factors[0], factors[-1]) == (pytest.approx(first), 1)


def test_a_split_is_adjusted_for_and_said(read, caplog):
    assert read(HEADER + AFTER + BEFORE) == [
        ("ABC", "2024-01-01", 98, 102, 100),
        ("ABC", "2024-01-02", 100, 102, 101),
    ]
    assert "ABC: adjusted for 1 split" in caplog.text
    assert "÷2 before 2024-01-02" in caplog.text


def test_a_split_between_two_files_is_found(write):
    paths = write(HEADER + BEFORE, "ABC_2023.csv"), write(HEADER + AFTER, "ABC_2024.csv")
    (bars,) = read_many(paths, ReadOptions())
    assert bars.low.tolist() == [98, 100]
