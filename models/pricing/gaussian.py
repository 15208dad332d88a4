"""The standard normal distribution, for use inside kernels.

Everything goes through Mills's ratio R(x) = Φ(−x)/φ(x), which is smooth enough to read from a table of Taylor
series to the last digit, and lets both terms of Black's formula share one exponential.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, ndtri

from ..arrays import Floats, floats, kernel, kernel_inline
from ..errors import UsageError

ROOT_TWO_PI = math.sqrt(2 * math.pi)
FIRST, LAST, PER_UNIT = -2.0, 12.0, 32


def _taylor_series() -> Floats:
    """Tabulate eight Taylor coefficients of Mills's ratio about the middle of each cell, from R' = x·R − 1."""
    x = FIRST + (np.arange((LAST - FIRST) * PER_UNIT + 1) + 0.5) / PER_UNIT
    terms = [erfcx(x / math.sqrt(2)) * ROOT_TWO_PI / 2]
    terms.append(x * terms[0] - 1)
    for order in range(2, 8):
        terms.append((x * terms[-1] + terms[-2]) / order)
    return np.column_stack(terms)


SERIES = _taylor_series()


@kernel_inline
def pdf(x: float) -> float:
    """Return the standard normal density φ(x)."""
    return math.exp(-0.5 * x * x) * (1 / ROOT_TWO_PI)


@kernel
def _far_mills(x: float) -> float:
    """Compute Mills's ratio outside the table.

    The upper tail uses Laplace's continued fraction, and the lower tail the definition.
    """
    if x < 0:
        return 0.5 * math.erfc(x / math.sqrt(2)) / pdf(x)
    fraction = x
    for order in range(11, 0, -1):
        fraction = x + order / fraction
    return 1 / fraction


@kernel_inline
def mills(x: float) -> float:
    """Return Mills's ratio Φ(−x)/φ(x), read from the table of Taylor series where that covers `x`."""
    if not (FIRST <= x < LAST):
        return _far_mills(x)
    i = np.uint32((x - FIRST) * PER_UNIT)
    h = x - (FIRST + (i + 0.5) / PER_UNIT)
    square = h * h
    near = SERIES[i, 0] + h * SERIES[i, 1] + square * (SERIES[i, 2] + h * SERIES[i, 3])
    far = SERIES[i, 4] + h * SERIES[i, 5] + square * (SERIES[i, 6] + h * SERIES[i, 7])
    return float(near + square * square * far)


@kernel_inline
def scaled_cdf(x: float, scale: float, scaled_pdf: float) -> float:
    """Return scale·Φ(x) given scale·φ(x), which saves an exponential."""
    tail = scaled_pdf * mills(abs(x))
    return tail if x < 0 else scale - tail


@kernel
def cdf(x: float) -> float:
    """Return the standard normal cumulative probability Φ(x)."""
    return scaled_cdf(x, 1.0, pdf(x))


def densities(x: Floats) -> Floats:
    """Return the standard normal density of each element of an array, for use outside kernels."""
    return np.exp(-0.5 * x * x) / ROOT_TWO_PI


def scores(probability: ArrayLike) -> Floats:
    """Return the normal score Φ⁻¹(p) of each probability, and refuse any outside 0 to 1."""
    chances = floats(probability)
    if (wrong := chances[(chances < 0) | (chances > 1)]).size:
        raise UsageError(f"the probability {wrong[0]:g} must lie between 0 and 1: for 95% write 0.95")
    return floats(ndtri(chances))
