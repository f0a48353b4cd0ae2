"""The paper's published results, and the coverage of our standard errors."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from intgarch import PRESETS
from intgarch.interval.estimation import estimate
from tools import paper

draws = cache(paper.draws)
DOC = Path(__file__).parents[4] / "docs" / "model.md"


@pytest.mark.parametrize("model", paper.TABLE_1)
def test_table_1_is_reproduced(model):
    mean, mean_absolute_error, std_error = paper.table_1(model)
    their_mean, their_bias, their_std_error = map(np.array, paper.TABLE_1[model])
    # Both are means of 100 runs: allow three standard errors of their difference.
    assert np.all(np.abs(mean - their_mean) < 3 * their_std_error * np.sqrt(2 / paper.RUNS))
    assert std_error == pytest.approx(their_std_error, rel=0.35)
    assert mean_absolute_error == pytest.approx(their_bias, rel=0.35)


@pytest.mark.parametrize("symbol", paper.TABLE_2)
def test_table_2_is_reproduced(data, symbol):
    bars = paper.dow(data, symbol)
    misses = np.abs(paper.as_array(estimate(bars).params) - paper.TABLE_2[symbol])
    exact_k = symbol in {"BA", "DD", "KO", "T", "TRV", "WMT"}
    assert len(bars) == (3013 if symbol == "TRV" else 3019)
    assert np.all(misses <= [0.0001 if exact_k else 0.005, 0.0003, 0.04, 0.02, 0.01]), misses


def test_boeing_reaches_the_minimum_that_a_clipped_newton_step_misses(data):
    found = estimate(paper.dow(data, "BA"))
    expected = [1.68278, 0.002459, 0.06732, 0.46926, 0]
    assert paper.as_array(found.params) == pytest.approx(expected, abs=5e-6)
    assert found.at_bound == ("gamma[1]",)


def test_docs_show_the_tables_as_they_come_out(data):
    rows = list(paper.table_2_rows(data))
    for model in paper.TABLE_1:
        rows += paper.table_1_rows(model)
    assert set(rows) - set(DOC.read_text(encoding="utf-8").splitlines()) == set()


def test_quasi_likelihood_is_more_precise_on_model_one():
    cls, gamma = (
        np.std([paper.as_array(estimate(each, method=method).params) for each in draws("I")], 0)
        for method in ("cls", "gamma")
    )
    assert np.all(gamma[1:] < 0.85 * cls[1:])


@pytest.mark.parametrize("method", ["cls", "gamma"])
def test_nominal_95_percent_intervals_cover_90_to_98_percent(method):
    covered = paper.coverage(PRESETS["III"], draws("III", 600), method)
    assert np.all((covered >= 0.90) & (covered <= 0.98)), covered
