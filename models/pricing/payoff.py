"""Payoff and discounting helpers that the pricers share."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, floats


def signs(is_call: ArrayLike) -> Floats:
    """Return +1 for each call and −1 for each put."""
    return np.where(is_call, 1.0, -1.0)


def discount_factor(rate: ArrayLike, years: ArrayLike) -> Floats:
    """Return e^(−rt) for a continuously compounded rate."""
    return np.exp(-floats(rate) * floats(years))


def intrinsic_value(futures: ArrayLike, strike: ArrayLike, is_call: ArrayLike) -> Floats:
    """Return the undiscounted value of exercising now: max(F − K, 0) for a call, max(K − F, 0) for a put."""
    return np.maximum(signs(is_call) * (floats(futures) - floats(strike)), 0.0)


def annualised(deviation: Floats, years: ArrayLike) -> Floats:
    """Convert a total deviation σ√t to an annual vol, with NaN where `years` is not positive."""
    return deviation / np.sqrt(np.where(floats(years) > 0, years, np.nan))
