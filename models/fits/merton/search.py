"""Kernels for the jump diffusion's price errors and their derivatives across a day's months.

The search point is parametrised so that each of the paper's constraints is a plain bound. It holds ln λ; then b_k,
a_k/b_k and c_k; then a, b − a and c for the jump variance; then the same for the diffusion variance. A longer
point gives each month a diffusion variance of its own after those ten, and its last three then go unused.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, kernel
from ...pricing import black, merton

LEAST_JUMP = -0.95
# The place in a point of the first month's own diffusion variance.
MONTHLY = 10
# Keeps a month's density from becoming a spike.
LEAST_VARIANCE = 1e-8
# A Poisson term with less weight than this cannot move a price by a thousandth of a tick.
NEGLIGIBLE = 1e-9


class Calls(NamedTuple):
    """A day's call quotes, as flat arrays that a kernel can read.

    `futures`, `years` and `discount` have one entry for each month, and month m's quotes run from `starts[m]` up to
    `starts[m + 1]`. `log_moneyness` is ln(F/K), and `vega` is scaled to sum to one.
    """

    starts: NDArray[np.int64]
    futures: Floats
    years: Floats
    discount: Floats
    strike: Floats
    log_moneyness: Floats
    settle: Floats
    vega: Floats


@kernel
def month_values(point: Floats, years: float, month: int) -> tuple[float, float, float, float]:
    """Return the jump rate λ, mean jump k, jump variance δ² and diffusion variance σ² for one expiry."""
    far = max(point[1] * point[2], LEAST_JUMP)
    jump_mean = (point[1] - far) * math.exp(-point[3] * years) + far
    jump_variance = point[5] * math.exp(-point[6] * years) + point[4]
    variance = point[MONTHLY + month] if len(point) > MONTHLY else point[8] * math.exp(-point[9] * years) + point[7]
    return math.exp(point[0]), jump_mean, jump_variance, variance + LEAST_VARIANCE


@kernel
def price_errors(point: Floats, calls: Calls, errors: Floats, jacobian: Floats) -> None:
    """Fill `errors` with model less market prices, and a zeroed `jacobian` with their derivatives in the point."""
    for month in range(len(calls.years)):
        first, last = calls.starts[month], calls.starts[month + 1]
        t, discount = calls.years[month], calls.discount[month]
        rate, k, jump_variance, variance = month_values(point, t, month)
        # Rows 0, 1, 4 and `diffusion` first gather the slopes in ln λ, k, δ² and σ².
        diffusion = MONTHLY + month if len(point) > MONTHLY else 7
        for i in range(first, last):
            errors[i] = -calls.settle[i] if k > -1 else math.nan
        expected, log_weight = rate * t, -rate * t
        for n in range(merton.terms_needed(expected, min(k, 100.0), NEGLIGIBLE)):
            shift, weight = n * math.log1p(k) - expected * k, discount * math.exp(log_weight)
            forward, s = calls.futures[month] * math.exp(shift), math.sqrt(variance * t + n * jump_variance)
            by_k, by_variance = weight * (n / (1 + k) - expected), weight / (2 * s)
            for i in range(first, last):
                asset, cash, vega = black.exercise_terms(forward, calls.strike[i], calls.log_moneyness[i] + shift, s)
                errors[i] += weight * (asset - cash)
                jacobian[0, i] += weight * ((n - expected) * (asset - cash) - expected * k * asset)
                jacobian[1, i] += by_k * asset
                jacobian[4, i] += by_variance * vega * n
                jacobian[diffusion, i] += by_variance * vega * t
            log_weight += math.log(expected / (n + 1))

        decays = math.exp(-point[3] * t), math.exp(-point[6] * t), math.exp(-point[9] * t)
        far = max(point[1] * point[2], LEAST_JUMP)
        far_share = 1 - decays[0] if far > LEAST_JUMP else 0.0
        for i in range(first, last):
            by_k = jacobian[1, i]
            jacobian[1, i], jacobian[2, i] = by_k * (decays[0] + far_share * point[2]), by_k * far_share * point[1]
            jacobian[3, i] = -by_k * (point[1] - far) * t * decays[0]
            jacobian[5, i], jacobian[8, i] = jacobian[4, i] * decays[1], jacobian[7, i] * decays[2]
            jacobian[6, i], jacobian[9, i] = -jacobian[5, i] * point[5] * t, -jacobian[8, i] * point[8] * t


@kernel
def weigh(vega: Floats, smoothing: float, errors: Floats, jacobian: Floats) -> float:
    """Weight the errors and Jacobian in place for the search, and return the cost.

    The cost is Σ vega·√(e² + smoothing²), which tends to the absolute error as the smoothing shrinks. A smoothing of
    exactly zero selects least squares instead: ½·Σ vega·e².
    """
    cost = 0.0
    for i in range(len(errors)):
        size = math.sqrt(errors[i] ** 2 + smoothing**2) if smoothing else 1.0
        cost += vega[i] * (size if smoothing else 0.5 * errors[i] ** 2)
        scale = math.sqrt(vega[i] / size)
        errors[i] *= scale
        for j in range(len(jacobian)):
            jacobian[j, i] *= scale
    return cost
