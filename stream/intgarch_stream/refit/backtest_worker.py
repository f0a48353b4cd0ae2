"""The worker process that backtests a symbol for the dashboard."""

import logging
from typing import Any

import msgspec
import numpy as np

from intgarch.errors import IntGarchError
from intgarch_stream.refit.worker import Job, bars_of, work

DAYS_SHOWN, LEVELS_SHOWN = 500, (80, 95)
_NICENESS = 15


class BacktestJob(msgspec.Struct):
    bars: Job
    window: int


def track_record(job: BacktestJob) -> dict[str, Any]:
    """The one-day scores of the whole backtest, and the forecasts of its last days."""
    from intgarch.evaluation.backtesting import backtest

    try:
        result = backtest(bars := bars_of(job.bars), window=job.window, order=job.bars.order)
    except IntGarchError as error:
        return {"problem": str(error)}
    columns = "day", "return_volatility", "var_95", "var_99"
    recent = (getattr(result.forecasts, name)[-DAYS_SHOWN:].tolist() for name in columns)
    days = [dict(zip(columns, row, strict=True)) for row in zip(*recent, strict=True)]
    for level in LEVELS_SHOWN:
        prices = [result.prices[f"{side}_price_{level}"][-len(days) :] for side in ("low", "high")]
        bands = np.log(prices / bars.close[-len(days) - 1 : -1]).T
        for day, band in zip(days, bands.round(6), strict=True):
            if not np.isnan(band).any():
                day.setdefault("bands", {})[level] = band.tolist()
    return {
        "days": result.days,
        "first_day": result.first_day,
        "last_day": result.last_day,
        "qlike": {model: score.qlike for model, score in result.scores["1"].items()},
        "breach_rate_95": result.var["95"].rate,
        "breach_rate_99": result.var["99"].rate,
        "notes": result.notes,
        "forecasts": days,
    }


if __name__ == "__main__":
    logging.disable()
    work(track_record, list[BacktestJob], _NICENESS)
