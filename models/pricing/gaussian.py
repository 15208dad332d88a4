"""The standard normal distribution, for use inside kernels."""

import math

from strikeband.models.arrays import kernel

ROOT_HALF = math.sqrt(0.5)
ROOT_TWO_PI = math.sqrt(2 * math.pi)


@kernel
def cdf(x: float) -> float:
    return 0.5 * math.erfc(-x * ROOT_HALF)


@kernel
def pdf(x: float) -> float:
    return math.exp(-0.5 * x * x) / ROOT_TWO_PI
