import numpy as np
import pandas as pd
import pytest

from intgarch import InputError, get_calendar, read_realized
from intgarch.evaluation.realized import realize
from intgarch.files import Prices
from tests.support.prices import made_ticks, write_candles, write_sp500


def prices(calendar, ticks):
    times = np.array(list(ticks), dtype="datetime64[ns]").astype(np.int64)
    return Prices("ABC", get_calendar(calendar), times, np.exp(list(ticks.values())))


def test_only_the_first_price_and_the_latest_at_each_mark_count():
    ticks = {
        "2024-01-02T14:30:01": 0.00,
        "2024-01-02T14:32:00": 0.50,
        "2024-01-02T14:35:00": 0.03,
        "2024-01-02T14:36:00": 0.90,
        "2024-01-02T14:39:59": -0.01,
        "2024-01-03T14:30:00": 1.00,  # The overnight move is no part of either day.
        "2024-01-03T14:31:00": 1.02,
        "2024-01-04T15:00:00": 2.00,  # One price gives no return.
    }
    found = realize(prices("XNYS", ticks))
    assert found.day.astype(str).tolist() == ["2024-01-02", "2024-01-03"]
    assert found.volatility == pytest.approx([0.05, 0.02])


def test_sparse_prices_are_pointed_out(caplog):
    realize(prices("24/7", {f"2024-01-02T0{hour}:00": hour / 100 for hour in range(5)}))
    assert "about 60 minutes apart" in caplog.text


def test_minute_bars_agree_with_resampling_in_pandas(tmp_path):
    rows = pd.read_csv(write_candles(tmp_path / "BTC.csv", made_ticks(days=7, per_day=4 * 1440)))
    rows = rows.sample(frac=0.9, random_state=0).sort_index()  # Some minutes have no trade.
    rows.to_csv(tmp_path / "BTC.csv", index=False)
    rows.index = pd.to_datetime(rows["time"], unit="ms")
    expected = []
    for _, day in rows.groupby(rows.index.date):
        marks = [day["open"].iloc[0], *day["close"].resample("5min").last().dropna()]
        expected.append(np.linalg.norm(np.diff(np.log(marks))))
    assert len(expected) > 5
    assert read_realized(tmp_path / "BTC.csv").volatility == pytest.approx(expected)


def test_daily_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="daily bars"):
        read_realized(write_sp500(tmp_path / "SP500.csv"))
