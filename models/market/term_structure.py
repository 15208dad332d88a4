"""Vols between expiries."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, floats


def vol_at(days: ArrayLike, expiries: Floats, vols: Floats) -> Floats:
    """Total variance is linear in time between the rising `expiries`, and the vol is flat outside them."""
    within = np.minimum(np.maximum(days, expiries[0]), expiries[-1])
    return floats(np.sqrt(np.interp(within, expiries, vols**2 * expiries) / within))
