"""Boeing's 3,019 days of the paper, beside `arch`'s GARCH(1,1)."""

import numpy as np
from arch import arch_model

from intgarch import read_bars
from intgarch.forecasting.calibration import calibrate
from intgarch.forecasting.forecast import make_forecast
from intgarch.forecasting.state import run
from intgarch.interval.estimation import estimate
from tests.benchmarks.rows import duration, faster, in_turns


async def measure(data, folder):
    bars = read_bars(data / "dow" / "BA.csv").between("2000-01-03", "2011-12-31")
    percent = 100 * np.diff(np.log(bars.close))

    # A slice is a new `Bars`, so nothing is cached from one round to the next.
    def cls():
        assert abs(estimate(bars[:]).params.beta[0] - 0.46926) < 1e-4

    def refit():
        fresh = bars[:]
        fit = calibrate(fresh)
        assert make_forecast("BA", bars.calendar, run(fresh, fit), fit).return_volatility > 0

    def garch():
        assert arch_model(percent).fit(disp="off").convergence_flag == 0

    alone, whole, peer = in_turns(cls, refit, garch, rounds=100)
    yield faster(
        f"CLS fit of (1,1,1), {len(bars):,} days", alone, "`arch` GARCH(1,1)", peer, 10, duration
    )
    yield faster(
        "A whole refit: both models, and the forecast", whole, "the same", peer, 2, duration
    )
