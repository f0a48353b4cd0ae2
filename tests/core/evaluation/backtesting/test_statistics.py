import numpy as np
import pytest
from scipy import stats

from intgarch.evaluation.backtesting.statistics import christoffersen, diebold_mariano, kupiec


def test_kupiec_keeps_his_published_region_for_1000_days_at_95():
    kept = [count for count in range(100) if kupiec(np.arange(1000) < count, 0.05) > 0.05]
    assert (kept[0], kept[-1]) == (38, 64)


def test_christoffersen_is_the_likelihood_ratio_test_of_the_transitions():
    breaches = np.random.default_rng(0).random(1000) < 0.05
    breaches[500:504] = True
    table = stats.contingency.crosstab(breaches[:-1], breaches[1:]).count
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").pvalue
    assert christoffersen(breaches) == pytest.approx(expected)


@pytest.mark.parametrize("breaches", [[False] * 50, [True] * 50, [True]])
def test_days_that_are_all_alike_show_no_clusters(breaches):
    assert christoffersen(np.array(breaches)) == 1


def test_diebold_mariano_divides_the_mean_by_the_newey_west_error():
    differences = np.random.default_rng(0).normal(-0.2, 1, 100)
    distance = np.abs(np.subtract.outer(np.arange(100), np.arange(100)))
    centered = differences - differences.mean()
    error = np.sqrt(centered @ np.maximum(1 - distance / 5, 0) @ centered) / 100
    expected = differences.mean() / error
    assert diebold_mariano(differences) == pytest.approx((expected, 2 * stats.norm.cdf(expected)))
    assert diebold_mariano(np.zeros(100)) == (0, 1)


def test_overlapping_forecasts_seldom_look_significant_by_chance():
    noise = np.random.default_rng(0).standard_normal((200, 2020))
    overlapping = [np.convolve(row, np.ones(21), "valid") for row in noise]
    assert np.mean([diebold_mariano(row, 21)[1] < 0.05 for row in overlapping]) < 0.12
