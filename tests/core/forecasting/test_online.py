import math
from datetime import timedelta

import numpy as np
import pytest

import intgarch
from intgarch import InputError
from intgarch.forecasting.calibration import calibrate
from intgarch.forecasting.forecast import make_forecast
from intgarch.forecasting.state import run
from tests.support.made_bars import made_bars

BARS = made_bars(600)
ORDER = (2, 2, 1)


@pytest.fixture(scope="module")
def fit():
    return intgarch.fit(BARS[:500], ORDER)


def test_updates_give_what_the_service_computes_from_all_the_bars(fit):
    bars = made_bars(600)[~np.isin(np.arange(600), [550, 598])]
    bars.partial[[520, -1]] = True
    model = fit.online()
    for index in range(500, len(bars)):
        day, low, high, close, partial = bars.bar(index)
        forecast = model.update(day, low, high, close, partial=partial)

    calibration = calibrate(BARS[:500], ORDER)
    service = make_forecast("ABC", BARS.calendar, run(bars, calibration), calibration)
    assert forecast == model.forecast()
    assert (forecast.day, forecast.flags) == (
        bars.bar(-1).day + timedelta(days=1),
        ("gap", "partial_day"),
    )
    for name in ("h", "volatility", "return_volatility", "return_volatility_over", "var", "es"):
        assert getattr(forecast, name) == pytest.approx(getattr(service, name), rel=1e-12)
    assert forecast.return_volatility_annualized == pytest.approx(
        service.return_volatility * math.sqrt(365)
    )
    assert fit.forecast().as_of == BARS.day[499]


@pytest.mark.parametrize(
    ("bar", "words"),
    [
        (("2021-05-14", 99, 101), "already stands at 2021-05-14"),
        (("15/05/2021", 99, 101), "is not a day"),
        (("2021-05-15", 101, 99), "2021-05-15 .* needs 0 < low <= high"),
        (("2021-05-15", 99, 99, 50), "close must lie between"),
        (("2021-05-15", 0, 99), "needs 0 < low <= high"),
        (("2021-05-15", math.nan, 99), "needs 0 < low <= high"),
        (("2021-05-15", None, 99), "must be a number"),
        (("2021-05-15", 99, 101, 0), "close must lie between"),
    ],
)
def test_refused_bar_leaves_the_model_as_it_was(fit, bar, words):
    model = fit.online()
    with pytest.raises(InputError, match=words):
        model.update(*bar)
    assert model.forecast() == fit.forecast()


def test_wild_range_is_taken_with_a_warning(fit, caplog):
    day = BARS.bar(500).day
    assert fit.online().update(day, 1.0, 101.0, 100.0).as_of == day
    assert "over 3 times apart" in caplog.text
