"""What is measured across a day's months, for every model: constant-maturity vols and arbitrage."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..market.term_structure import vol_at
from .distribution import Distribution

TENOR_DAYS = {"vol_30d": 30, "vol_6m": 182}
# A tenor before the first month or after the last takes that month's vol, if it expires within this many days.
FLAT_DAYS = 31
MONEYNESS = np.geomspace(0.5, 2, 71)
SLOPE_TOLERANCE, PRICE_TOLERANCE = 1e-6, 1e-4


def constant_maturity_vol(days: Sequence[int], vols: Sequence[float], tenor: int) -> float:
    known = sorted((day, vol) for day, vol in zip(days, vols, strict=True) if math.isfinite(vol))
    if not known or not known[0][0] - FLAT_DAYS <= tenor <= known[-1][0] + FLAT_DAYS:
        return math.nan
    return float(vol_at(tenor, *np.transpose(known)))


def scaled_calls(distribution: Distribution, mean: float) -> Floats:
    """Undiscounted European calls on a grid of strikes, both over the mean, so that months can be compared."""
    return distribution.expected_calls(mean + abs(mean) * (MONEYNESS - 1)) / abs(mean)


def arbitrage(calls: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each row of `scaled_calls`, the strikes at which a spread or a butterfly has an impossible price, and
    those at which the call is cheaper than in the month before. NaN is a strike that is not checked."""
    slopes = (calls[:, 1:] - calls[:, :-1]) / (MONEYNESS[1:] - MONEYNESS[:-1])
    faults = (slopes > SLOPE_TOLERANCE) | (slopes < -1 - SLOPE_TOLERANCE)
    faults[:, 1:] |= slopes[:, 1:] < slopes[:, :-1] - SLOPE_TOLERANCE
    cheaper = calls[1:] < calls[:-1] - PRICE_TOLERANCE
    return faults.sum(axis=1), np.concatenate([[0], cheaper.sum(axis=1)])
