"""Interpolation of vols between expiries."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, floats

# A tenor before the first month or after the last takes that month's vol, if it expires within this many days.
FLAT_DAYS = 31


def vol_at(days: ArrayLike, expiries: Floats, vols: Floats) -> Floats:
    """Interpolate the vol at `days`, with total variance linear in time.

    `expiries` must be increasing and in the same unit as `days`. The vol is flat outside them.
    """
    within = np.minimum(np.maximum(days, expiries[0]), expiries[-1])
    return floats(np.sqrt(np.interp(within, expiries, vols**2 * expiries) / within))


def constant_maturity_vol(days: Sequence[int], vols: Sequence[float], tenor: int) -> float:
    """Interpolate the months' vols to `tenor` calendar days, linearly in total variance.

    The result is NaN if no vol is finite, or the tenor is more than `FLAT_DAYS` outside the months that have one.
    """
    known = sorted((day, vol) for day, vol in zip(days, vols, strict=True) if math.isfinite(vol))
    if not known or not known[0][0] - FLAT_DAYS <= tenor <= known[-1][0] + FLAT_DAYS:
        return math.nan
    return float(vol_at(tenor, *floats(known).T))
