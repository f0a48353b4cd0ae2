import numpy as np
import pytest
from msgspec.structs import astuple
from scipy import stats

from intgarch.risk.tails import FAT_TAILS, fit_tails


def exact_tails(losses):
    quantiles = losses.ppf([0.95, 0.99])
    return [*quantiles, *(losses.expect(lb=each, conditional=True) for each in quantiles)]


def test_the_default_is_students_t_with_unit_variance():
    exact = exact_tails(stats.t(5, scale=np.sqrt(3 / 5)))
    assert astuple(FAT_TAILS) == pytest.approx(exact, abs=1e-4)
    assert fit_tails(np.zeros(0)) == FAT_TAILS


def test_many_days_give_the_tail_of_the_losses_and_not_that_of_the_gains():
    losses = stats.expon(loc=-1)
    returns = -losses.ppf((np.arange(100_000) + 0.5) / 100_000)
    assert astuple(fit_tails(returns)) == pytest.approx(exact_tails(losses), rel=0.002)


@pytest.mark.parametrize("returns", [np.ones(2000), np.zeros(2000), np.array([0.3])])
def test_a_history_with_no_loss_still_has_risk(returns):
    tails = fit_tails(returns)
    assert 0.7 < tails.var_95 < tails.es_95 < tails.es_99
    assert tails.var_95 < tails.var_99 < tails.es_99
