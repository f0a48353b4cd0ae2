import numpy as np
import pandas as pd
import polars as pl
import pytest

import intgarch
from intgarch import InputError
from intgarch.market.splits import mark_real_jumps
from tests.support.made_bars import continued, made_bars

BARS = mark_real_jumps(continued(made_bars(300), [(0.49, 0.51, 0.5), (0.45,) * 3]))
BARS.partial[200], BARS.missed[200], BARS.close[100] = True, 0.3, np.nan
FIT = intgarch.fit(BARS)
PRICES = pd.DataFrame({"close": BARS.close}, index=pd.to_datetime(BARS.day.astype(str)))


@pytest.mark.parametrize("frame", [BARS.to_pandas, BARS.to_polars])
def test_bars_come_back_from_their_frame(frame):
    back = intgarch.to_bars(frame())
    assert (back.symbol, back.calendar) == ("ABC", BARS.calendar)
    assert [back.full_bar(at) for at in range(302)] == [BARS.full_bar(at) for at in range(302)]


def test_a_fit_has_a_row_for_each_price_with_the_forecast_made_the_day_before():
    joined = PRICES.join(FIT.to_pandas())
    assert len(FIT.to_pandas()) == len(joined) == 302
    for name in "h", "volatility", "return_volatility":
        np.testing.assert_allclose(joined[name], [np.nan, *getattr(FIT, name)])
    before = intgarch.OnlineModel(BARS[:-1], FIT._calibration).forecast()
    last = joined.loc[str(before.day)]
    assert (last.var_99, last.es_95) == pytest.approx((before.var["99"], before.es["95"]))


def test_a_backtest_joins_onto_the_days_that_it_forecast(monkeypatch):
    monkeypatch.setattr("intgarch.evaluation.backtesting.run.rivals", dict)
    result = intgarch.backtest(BARS)
    joined = PRICES.join(result.to_pandas())
    assert joined.var_99.dropna().tolist() == result.forecasts.var_99.tolist()
    assert (-np.log(joined.close).diff() > joined.var_99).sum() == result.var["99"].breaches
    assert result.to_polars()["day"].to_list() == result.forecasts.day.tolist()


def test_polars_gets_dates_and_nulls():
    frame = FIT.to_polars()
    assert (frame.schema["day"], frame["return_volatility"].null_count()) == (pl.Date, 2)


@pytest.mark.parametrize("zone", ["America/New_York", "America/Havana", "America/Santiago"])
def test_an_index_with_a_time_zone_can_be_matched(zone):
    index = FIT.to_pandas(tz=zone).index
    assert (str(index.tz), index.date.tolist()) == (zone, BARS.day.tolist())


def test_an_unknown_zone_is_refused():
    with pytest.raises(InputError, match="not a time zone"):
        FIT.to_pandas(tz="Atlantis")


def test_changing_a_frame_leaves_the_bars_alone():
    frame = BARS.to_pandas()
    frame.loc[:, "low"] = 0.0
    assert BARS.low.min() > 0
