"""Interpolation of vols between expiries."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, floats


def vol_at(days: ArrayLike, expiries: Floats, vols: Floats) -> Floats:
    """Interpolate the vol at `days`, with total variance linear in time.

    `expiries` must be increasing and in the same unit as `days`. The vol is flat outside them.
    """
    within = np.minimum(np.maximum(days, expiries[0]), expiries[-1])
    return floats(np.sqrt(np.interp(within, expiries, vols**2 * expiries) / within))
