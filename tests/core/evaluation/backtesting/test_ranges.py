from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import intgarch
from tests.support.made_bars import made_bars

BARS = made_bars(400)
FRAME = BARS.to_pandas()
LEVELS = 50, 80, 95, 99


@pytest.fixture(scope="module")
def result():
    return intgarch.backtest(BARS)


def mean_pinball(low_price, high_price):
    """Of the last 200 days, from functions that give a level's prices."""
    losses = []
    for level in LEVELS:
        for excess in np.log(low_price(level) / FRAME.low), np.log(FRAME.high / high_price(level)):
            losses.append((excess * (level / 100 - (excess < 0)))[-200:].mean())
    return np.mean(losses)


def at_past_quantiles(start, end, scale, sign):
    multiples = (sign * np.log(end / start) / scale)[:200].dropna()
    return lambda at: start * np.exp(sign * scale * np.percentile(multiples, at, method="weibull"))


def test_each_days_prices_are_those_that_the_last_fit_would_have_published(result):
    made, row = intgarch.fit(BARS[:200]).online(BARS[:250]).forecast(), result.to_pandas().iloc[50]
    assert list(row["low_price_50":"low_price_99"]) == pytest.approx([*made.low_price.values()])
    assert list(row["high_price_50":]) == pytest.approx([*made.high_price.values()])


def test_the_scores_follow_from_the_prices(result):
    made = result.to_pandas()
    passed = FRAME.high[200:] > made.high_price_80
    assert result.range.high["80"][:2] == (passed.sum(), passed.mean())
    assert result.range.low["95"].passes == (FRAME.low[200:] < made.low_price_95).sum()
    ours = mean_pinball(lambda at: made[f"low_price_{at}"], lambda at: made[f"high_price_{at}"])
    assert result.range.pinball["ours"].loss == pytest.approx(ours)


def test_the_rivals_are_wilders_atr_and_the_papers_interval(result):
    before = FRAME.shift()
    true_range = np.log(np.maximum(FRAME.high, before.close) / np.minimum(FRAME.low, before.close))
    true_range.iloc[0] = true_range[1:15].mean()
    atr = true_range.ewm(alpha=1 / 14, adjust=False).mean().shift()
    lows = at_past_quantiles(before.close, FRAME.low, atr, -1)
    expected = mean_pinball(lows, at_past_quantiles(before.close, FRAME.high, atr, 1))
    scores = result.range.pinball
    assert scores["ATR"][:2] == pytest.approx((expected, 1 - scores["ours"].loss / expected))

    h = pd.concat([intgarch.fit(BARS[:200]).to_pandas().h, result.to_pandas().volatility])
    h[200:] /= np.sqrt(1 + intgarch.fit(BARS[:200]).params.k)
    lows = at_past_quantiles(before.high, FRAME.low, h, -1)
    expected = mean_pinball(lows, at_past_quantiles(before.low, FRAME.high, h, 1))
    assert scores["interval"].loss == pytest.approx(expected, rel=0.005)


def test_a_day_after_no_close_has_no_prices_and_is_not_scored():
    result = intgarch.backtest(
        replace(BARS, close=np.where(np.arange(400) == 300, np.nan, BARS.close))
    )
    assert np.flatnonzero(np.isnan(result.prices["low_price_95"])).tolist() == [101]
    assert result.range.low["50"].rate == result.range.low["50"].passes / 198


def test_prices_with_only_closes_have_no_scores():
    result = intgarch.backtest(replace(BARS, low=BARS.close, high=BARS.close))
    assert result.range is None and "Low and high" not in repr(result)
    assert np.isnan(result.prices["high_price_50"]).all()
