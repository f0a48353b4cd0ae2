"""How far the paper's H is from `return_volatility`, and `fit` from `load`, on daily price files.

python -m tools.ratio_evidence FILE…
"""

import logging
import sys

import numpy as np

import intgarch
from intgarch_stream.config.schema import RefitConfig

WINDOW = RefitConfig().window
DAYS_BETWEEN_ENDS = 1000


def fit_over_load(bars):
    """For the file cut off at several days: the forecast from all of it over that from a window."""
    for end in range(len(bars), WINDOW + DAYS_BETWEEN_ENDS // 2, -DAYS_BETWEEN_ENDS):
        whole, recent = (intgarch.fit(bars[first:end]).forecast() for first in (0, end - WINDOW))
        yield (
            whole.return_volatility / recent.return_volatility,
            whole.var["99"] / recent.var["99"],
            whole.volatility / recent.volatility,
        )


def main(paths):
    logging.disable(logging.WARNING)
    ratios, gaps = [], []
    for bars in map(intgarch.read_bars, paths):
        made = intgarch.fit(bars[-WINDOW:])
        ratio = made.volatility / made.return_volatility
        ratios.append(ratio[np.isfinite(ratio)])
        found = list(fit_over_load(bars))
        print(
            f"{bars.symbol}: fit over load, newest first:", np.round([each[0] for each in found], 2)
        )
        gaps += found
    medians, days = [np.median(each) for each in ratios], np.concatenate(ratios)
    print(f"H over return_volatility on {len(days):,} days of {len(paths)} files")
    print("  1%, 5%, 50%, 95%, 99%:", np.percentile(days, [1, 5, 50, 95, 99]).round(2))
    print(f"  each file's median: {min(medians):.2f} to {max(medians):.2f}")
    print(f"fit against load, {len(gaps)} times: the median, 95% and largest difference")
    for name, each in zip(("return_volatility", "VaR 99", "H"), np.transpose(gaps), strict=True):
        print(f"  {name}:", np.percentile(np.abs(each - 1), [50, 95, 100]).round(3))


if __name__ == "__main__":
    main(sys.argv[1:])
