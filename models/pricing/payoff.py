"""What every pricer shares."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, floats


def signs(is_call: ArrayLike) -> Floats:
    return np.where(is_call, 1.0, -1.0)


def discount_factor(rate: ArrayLike, years: ArrayLike) -> Floats:
    return np.exp(-floats(rate) * floats(years))


def intrinsic_value(futures: ArrayLike, strike: ArrayLike, is_call: ArrayLike) -> Floats:
    return np.maximum(signs(is_call) * (floats(futures) - floats(strike)), 0.0)


def annualised(deviation: Floats, years: ArrayLike) -> Floats:
    return deviation / np.sqrt(np.where(floats(years) > 0, years, np.nan))
