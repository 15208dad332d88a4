"""Payoff and discounting helpers that the pricers share."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, floats
from ..errors import UsageError

IS_CALL: dict[object, bool] = {"call": True, "put": False, True: True, False: False}
SIGNS = np.array([-1.0, 1.0])


def calls(is_call: ArrayLike) -> Bools:
    """Return True for each call, given booleans or the words "call" and "put". Anything else raises `UsageError`."""
    given = np.asarray(is_call)
    if given.dtype == bool:
        return given
    # NumPy would turn the booleans in a mixed list into text.
    given = np.asarray(is_call, dtype=object)
    kinds = [kind.lower() if isinstance(kind, str) else kind for kind in given.flat]
    if wrong := [kind for kind in kinds if not (np.isscalar(kind) and kind in IS_CALL)]:
        raise UsageError(f'an option\'s type is {wrong[0]!r}: write "call" or "put", or True for a call')
    return np.array([IS_CALL[kind] for kind in kinds], dtype=bool).reshape(given.shape)


def signs(is_call: ArrayLike) -> Floats:
    """Return +1 for each call and −1 for each put."""
    return SIGNS.take(calls(is_call))


def over(value: Floats, width: ArrayLike) -> Floats:
    """Divide by a width that shrinks to nothing at expiry. Zero stays zero then, and anything else becomes infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((value == 0) & (floats(width) == 0), 0.0, value / floats(width))


def discount_factor(rate: ArrayLike, years: ArrayLike) -> Floats:
    """Return e^(−rt) for a continuously compounded rate."""
    return np.exp(-floats(rate) * floats(years))


def intrinsic_value(futures: ArrayLike, strike: ArrayLike, is_call: ArrayLike) -> Floats:
    """Return the undiscounted value of exercising now: max(F − K, 0) for a call, max(K − F, 0) for a put."""
    return np.maximum(signs(is_call) * (floats(futures) - floats(strike)), 0.0)


def annualised(deviation: Floats, years: ArrayLike) -> Floats:
    """Convert a total deviation σ√t to an annual vol, with NaN where `years` is not positive."""
    return deviation / np.sqrt(np.where(floats(years) > 0, years, np.nan))
