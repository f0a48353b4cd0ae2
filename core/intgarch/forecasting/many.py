"""`intgarch.fit_all`: a fit for each of many symbols."""

from collections.abc import Mapping
from typing import Any

from intgarch.files.prices.frames import for_each, to_all_bars
from intgarch.forecasting.fit import Fit, fit
from intgarch.interval.estimation import Method
from intgarch.market.bars import Bars


def fit_all(
    data: Any,
    order: tuple[int, int, int] = (1, 1, 1),
    *,
    method: Method = "cls",
    events: object = None,
) -> dict[str, Fit]:
    """Fit each symbol of a frame that `to_all_bars` accepts, or each of a list or dict of `Bars`.

    A symbol that cannot be fitted is logged as an error and left out, unless none is left.
    """
    given = list(data.values()) if isinstance(data, Mapping) else data
    if isinstance(given, list | tuple) and all(isinstance(each, Bars) for each in given):
        series = {bars.symbol: bars for bars in given}
    else:
        series = to_all_bars(data)
    if events is not None:
        from intgarch.files.events.reader import read_events

        events = [each if len(series) == 1 else each.named(series) for each in read_events(events)]
    return for_each(series, lambda _, bars: fit(bars, order, method=method, events=events))
