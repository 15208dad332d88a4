"""Count the static arbitrage in a fit's call prices, in the same way for every model.

A NaN price marks a strike that is not checked.
"""

import numpy as np

from ..arrays import Floats
from .base import Distribution

MONEYNESS = np.geomspace(0.5, 2, 71)
SLOPE_TOLERANCE, PRICE_TOLERANCE = 1e-6, 1e-4


def scaled_calls(distribution: Distribution, mean: float) -> Floats:
    """Return undiscounted European call prices on the `MONEYNESS` grid of strikes.

    Strikes and prices are both relative to the mean, so that months can be compared.
    """
    return distribution.expected_calls(mean + abs(mean) * (MONEYNESS - 1)) / abs(mean)


def across_strikes(calls: Floats) -> int:
    """Count the strikes at which a month's `scaled_calls` give a spread or a butterfly an impossible price."""
    slopes = np.diff(calls) / np.diff(MONEYNESS)
    impossible = (slopes > SLOPE_TOLERANCE) | (slopes < -1 - SLOPE_TOLERANCE)
    impossible[1:] |= slopes[1:] < slopes[:-1] - SLOPE_TOLERANCE
    return int(impossible.sum())


def across_months(earlier: Floats, later: Floats) -> int:
    """Count the strikes at which the later month's `scaled_calls` are cheaper than the earlier month's."""
    return int((later < earlier - PRICE_TOLERANCE).sum())
