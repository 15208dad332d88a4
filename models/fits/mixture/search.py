"""Least squares for the mixture of lognormals, run wholly inside kernels.

Prices are in units of the futures price. A point holds the n components' log weights (the last is held at zero), then
the logs of their 95% quantiles, then the logs of their deviations; then w₁ and w₂. The paper's limit on each
component's upper tail is thus a plain bound.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, kernel, kernel_allocating
from ...pricing import black
from ..search import COST, Search, advance, dot, restart

CEILING_SCORE = 1.6448536269514722


class ScaledOptions(NamedTuple):
    """One month's options, sorted by strike, in units of the futures price.

    For European options `day_discount` equals `discount`. `tied` holds the mixture's mean at the futures price.

    Strikes above `pivot` take w₂. The pivot is fixed during a search, since a price would jump as the mean crossed
    its strike, and that would stall the search.
    """

    strike: Floats
    log_strike: Floats
    sign: Floats
    discount: float
    day_discount: float
    american: bool
    tied: bool
    pivot: float


@kernel
def components(point: Floats, tied: bool, out: Floats) -> float:
    """Fill the rows of `out` with the point's weights, means and deviations, and return the untied mean.

    If `tied`, the means in `out` are rescaled so that the mixture's mean is 1.
    """
    count, total, mean = out.shape[1], 0.0, 0.0
    for j in range(count):
        s = math.exp(point[2 * count + j])
        out[0, j], out[2, j] = math.exp(point[j]), s
        out[1, j] = math.exp(point[count + j] + s * (s / 2 - CEILING_SCORE))
        total += out[0, j]
    for j in range(count):
        out[0, j] /= total
        mean += out[0, j] * out[1, j]
    for j in range(count):
        out[1, j] /= mean if tied else 1.0
    return mean


@kernel_allocating
def price_errors(point: Floats, market: ScaledOptions, settle: Floats, errors: Floats, jacobian: Floats) -> float:
    """Fill `errors` with model less market prices, fill their `jacobian`, and return half the sum of squares.

    The last error is an extra one. Tying the mean leaves the common scale of the means free, and this error pins it.
    """
    count, quotes = (len(point) - 2) // 3, len(settle)
    parts, calls = np.empty((3, count)), np.empty((4, count))
    raw_mean = components(point, market.tied, parts)
    mean = 1.0 if market.tied else raw_mean
    # The slopes of the log of the untied mean.
    shifts = np.zeros(len(point))
    for j in range(count):
        share, s = parts[0, j] * parts[1, j] / mean, parts[2, j]
        shifts[j], shifts[count + j] = share - parts[0, j], share
        shifts[2 * count + j] = share * s * (s - CEILING_SCORE)
        calls[3, j] = math.log(parts[1, j])
    call = asset = 0.0
    for i in range(quotes):
        strike, put = market.strike[i], market.sign[i] < 0
        if i == 0 or strike != market.strike[i - 1]:
            call = asset = 0.0
            for j in range(count):
                own, cash, vega = black.exercise_terms(
                    parts[1, j], strike, calls[3, j] - market.log_strike[i], parts[2, j]
                )
                calls[0, j], calls[1, j], calls[2, j] = own - cash, own, vega
                call, asset = call + parts[0, j] * (own - cash), asset + parts[0, j] * own
        expected = call + strike - mean if put else call
        exercise = market.sign[i] * (mean - strike) if market.american else -1.0
        side = 3 * count + (1 if strike > market.pivot else 0)
        soon, late, w = market.day_discount * expected, market.discount * expected, point[side]
        errors[i] = w * max(exercise, soon) + (1 - w) * max(exercise, late) - settle[i]
        jacobian[3 * count, i] = jacobian[3 * count + 1, i] = 0.0
        jacobian[side, i] = max(exercise, soon) - max(exercise, late)

        # The price's slopes in the call's expected payoff, and in the log of the mean.
        by_call = (w * market.day_discount if soon >= exercise else 0.0) + (
            (1 - w) * market.discount if late >= exercise else 0.0
        )
        exercised = (0.0 if soon >= exercise else w) + (0.0 if late >= exercise else 1 - w)
        by_mean = -by_call * asset if market.tied else mean * (exercised * market.sign[i] - (by_call if put else 0.0))
        for j in range(count):
            weight, s = by_call * parts[0, j], parts[2, j]
            jacobian[j, i] = weight * (calls[0, j] - call) + by_mean * shifts[j]
            jacobian[count + j, i] = weight * calls[1, j] + by_mean * shifts[count + j]
            by_deviation = weight * s * (calls[2, j] + calls[1, j] * (s - CEILING_SCORE))
            jacobian[2 * count + j, i] = by_deviation + by_mean * shifts[2 * count + j]
    pin = 0.01 if market.tied else 0.0
    errors[quotes] = pin * math.log(raw_mean)
    for k in range(len(point)):
        jacobian[k, quotes] = pin * shifts[k]
    return 0.5 * dot(errors, errors)


@kernel_allocating
def descend(
    search: Search,
    start: Floats,
    damping: float,
    market: ScaledOptions,
    settle: Floats,
    steps: int,
    tolerance: float,
    floor: float,
) -> bool:
    """Run the search from `start`, leave its result in `search.best`, and tell whether it converged in `steps`.

    It has converged once the gains fall below `tolerance` times the cost, plus `floor`.
    """
    errors, jacobian = np.empty(len(settle) + 1), np.empty((len(start), len(settle) + 1))
    restart(search, start, damping)
    for _ in range(steps):
        cost = price_errors(search.trial, market, settle, errors, jacobian)
        if advance(search, cost, errors, jacobian, tolerance * cost + floor):
            return math.isfinite(search.state[COST])
    return False
