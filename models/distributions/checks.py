"""Measure constant-maturity vols and arbitrage across a day's months, in the same way for every model."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, floats, kernel
from ..market.term_structure import vol_at
from .base import Distribution

TENOR_DAYS = {"vol_30d": 30, "vol_6m": 182}
# A tenor before the first month or after the last takes that month's vol, if it expires within this many days.
FLAT_DAYS = 31
MONEYNESS = np.geomspace(0.5, 2, 71)
FROM_THE_MONEY = MONEYNESS - 1
SLOPE_TOLERANCE, PRICE_TOLERANCE = 1e-6, 1e-4


def constant_maturity_vol(days: Sequence[int], vols: Sequence[float], tenor: int) -> float:
    """Interpolate the months' vols to `tenor` calendar days, linearly in total variance.

    The result is NaN if no vol is finite, or the tenor is more than `FLAT_DAYS` outside the months that have one.
    """
    return constant_maturity_vols(days, vols, [tenor])[0]


def constant_maturity_vols(days: Sequence[int], vols: Sequence[float], wanted: Sequence[int]) -> list[float]:
    """Return the `constant_maturity_vol` at each of the `wanted` tenors."""
    known = sorted([(day, vol) for day, vol in zip(days, vols, strict=True) if math.isfinite(vol)])
    if not known:
        return [math.nan] * len(wanted)
    first, last = known[0][0] - FLAT_DAYS, known[-1][0] + FLAT_DAYS
    found = vol_at(floats(wanted), *floats(known).T).tolist()
    return [vol if first <= tenor <= last else math.nan for tenor, vol in zip(wanted, found, strict=True)]


def scaled_calls(distribution: Distribution, mean: float) -> Floats:
    """Return undiscounted European call prices on the `MONEYNESS` grid of strikes.

    Strikes and prices are both relative to the mean, so that months can be compared.
    """
    return distribution.expected_calls(mean + abs(mean) * FROM_THE_MONEY) / abs(mean)


@kernel
def arbitrage(calls: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Count each month's strikes with strike arbitrage, and those with calendar arbitrage.

    `calls` has one row of `scaled_calls` for each month, nearest first. Strike arbitrage is a spread or a butterfly
    with an impossible price. Calendar arbitrage is a call that is cheaper than in the month before. A NaN marks a
    strike that is not checked.
    """
    by_strike, by_month = np.zeros(len(calls), np.int64), np.zeros(len(calls), np.int64)
    for month in range(len(calls)):
        before = math.nan
        for i in range(len(MONEYNESS)):
            if month and calls[month, i] < calls[month - 1, i] - PRICE_TOLERANCE:
                by_month[month] += 1
            if i:
                slope = (calls[month, i] - calls[month, i - 1]) / (MONEYNESS[i] - MONEYNESS[i - 1])
                if slope > SLOPE_TOLERANCE or slope < -1 - SLOPE_TOLERANCE or slope < before - SLOPE_TOLERANCE:
                    by_strike[month] += 1
                before = slope
    return by_strike, by_month
