import math
from datetime import timedelta

import msgspec
import numpy as np
import pytest

from intgarch.forecasting.calibration import WARM_UP, calibrate
from intgarch.forecasting.scorecard import Scorecard, issued, score, summarize
from intgarch.forecasting.series import forecast_series
from intgarch.forecasting.state import run, step
from tests.support.made_bars import made_bars

BARS = made_bars(600)
FITTED = calibrate(BARS[:300])


def scored(card, state, bar, fit=FITTED):
    return score(card, issued(BARS.calendar, state, fit, bar.day), state, bar, BARS.calendar)


def test_the_summary_holds_the_mean_losses_and_the_breach_rates():
    card, state = Scorecard(), run(BARS[:300], FITTED)
    for index in range(300, 600):
        card = scored(card, state, BARS.full_bar(index))
        state = step(state, FITTED, BARS.full_bar(index), BARS.calendar)

    changes = np.diff(np.log(BARS.close))
    ewma = [0.0]
    for change in changes:
        ewma.append(0.94 * ewma[-1] + 0.06 * change**2)
    changes, ewma = changes[299:], np.array(ewma[299:-1])
    ours = forecast_series(BARS, FITTED).return_volatility[300:-1]
    assert msgspec.structs.astuple(summarize(card)) == pytest.approx(
        (
            300,
            np.mean(np.log(ours**2) + (changes / ours) ** 2),
            np.mean(np.log(ewma) + changes**2 / ewma),
            np.mean(changes < -FITTED.tails.var_95 * ours),
            np.mean(changes < -FITTED.tails.var_99 * ours),
        )
    )
    assert card.breaches_95 > card.breaches_99 > 0
    assert msgspec.json.decode(msgspec.json.encode(card), type=Scorecard) == card


def test_only_a_sure_one_day_return_is_scored():
    state, bar = run(BARS[:300], FITTED), BARS.full_bar(300)

    def after(**fields):
        return msgspec.structs.replace(state, bar=state.bar._replace(**fields))

    assert scored(Scorecard(), state, bar).days == 1
    for before, came in [
        (state, bar._replace(day=bar.day + timedelta(1))),
        (state, bar._replace(close=None)),
        (state, bar._replace(partial=True)),
        (state, bar._replace(low=bar.low / 2, high=bar.high / 2, close=bar.close / 2)),
        (after(close=None), bar),
        (after(partial=True), bar),
    ]:
        assert scored(Scorecard(), before, came) == Scorecard()
    assert summarize(Scorecard()) is None


def test_an_ewma_that_has_decayed_to_nothing_still_gives_a_finite_loss():
    state = run(BARS[:300], WARM_UP)
    memory = msgspec.structs.replace(state.memory, ewma_variance=0.0)
    state = msgspec.structs.replace(state, memory=memory)
    card = scored(Scorecard(), state, BARS.full_bar(300), WARM_UP)
    assert math.isfinite(card.ewma_qlike_sum)
