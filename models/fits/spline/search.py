"""Find the kernel weights of `spline` for one month, and carry beliefs about the shape between months.

A shape is the log weights minus those of the reference. The search minimises the quotes' squared errors, each divided
by its noise, plus a quadratic penalty on the shape.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, floats, kernel
from ..search import dot
from .distribution import COUNT, PLACES

MAX_STEPS, TOLERANCE = 200, 1e-3
# The estimate of the noise includes this many pseudo-errors of the least size, so that a month with few quotes still
# follows them.
PRIOR_QUOTES = 10.0


class Belief(NamedTuple):
    """A normal belief about a shape x, as the penalty x·precision·x/2 − pull·x."""

    precision: Floats
    pull: Floats

    def combined(self, other: "Belief") -> "Belief":
        """Combine two independent beliefs."""
        return Belief(self.precision + other.precision, self.pull + other.pull)

    def weakened(self, share: float) -> "Belief":
        """Return the same belief, held only this share as firmly."""
        return Belief(share * self.precision, share * self.pull)

    def carried(self, link: Floats) -> "Belief":
        """Return the belief about another month, whose shape differs from this one's with the precision `link`."""
        passed = np.linalg.solve(self.precision + link, link).T
        precision = passed @ self.precision
        return Belief((precision + precision.T) / 2, passed @ self.pull)


def _differences(order: int, fading: float = 0.0) -> Floats:
    """Return the penalty on a shape's squared differences of one order, which falls off as (1 + z²)^−fading."""
    places = np.convolve(PLACES, np.full(order + 1, 1 / (order + 1)), "valid")
    rows = np.diff(np.eye(COUNT), order, axis=0)
    return floats(rows.T @ (rows * (1 + places[:, None] ** 2) ** -fading))


NO_BELIEF = Belief(np.zeros((COUNT, COUNT)), np.zeros(COUNT))
# Ripples cost most near the money, where the kernels are close. Past the strikes, the reference's slope takes over.
SMOOTHNESS = Belief(30 * _differences(4, 2.6) + 110 * _differences(3, 2.6) + 5 * _differences(1), np.zeros(COUNT))
# The precision of the change in shape between two months, when one has e times the other's days to expiry.
LINK = 2 * _differences(2) + 0.6 * _differences(1) + 1e-6 * np.eye(COUNT)


@kernel
def _solve(matrix: Floats, right: Floats) -> Floats:
    """Solve a positive definite system by Cholesky's method, overwriting the matrix."""
    count, x = len(right), right.copy()
    for i in range(count):
        least = 1e-14 * matrix[i, i]
        for j in range(i + 1):
            total = matrix[i, j] - dot(matrix[i, :j], matrix[j, :j])
            matrix[i, j] = total / matrix[j, j] if j < i else math.sqrt(max(total, least))
        for k in range(i):
            x[i] -= matrix[i, k] * x[k]
        x[i] /= matrix[i, i]
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            x[i] -= matrix[k, i] * x[k]
        x[i] /= matrix[i, i]
    return x


@kernel
def _cost(
    design: Floats, target: Floats, base: Floats, precision: Floats, pull: Floats, noisy: bool, shape: Floats
) -> tuple[float, float, Floats]:
    """Return the cost of a shape, the variance of the noise that it implies, and its errors."""
    errors = target - design @ np.exp(base + shape)
    count = len(target) + PRIOR_QUOTES
    variance = (float(errors @ errors) + PRIOR_QUOTES) / count
    penalty = float(shape @ (0.5 * (precision @ shape) - pull))
    if noisy and variance > 1:
        return 0.5 * count * (math.log(variance) + 1) + penalty, variance, errors
    return 0.5 * count * variance + penalty, 1.0, errors


@kernel
def search(
    design: Floats, target: Floats, base: Floats, precision: Floats, pull: Floats, noisy: bool, shape: Floats
) -> tuple[Floats, float, bool]:
    """Descend from `shape` by Gauss-Newton steps, and return the best shape, the noise variance and convergence.

    `design` holds each kernel's value of each quote, and `target` the quotes, both divided by the least noise. `base`
    is the reference's log weights. If `noisy`, the noise is estimated from the errors at each step, and is at least 1.
    """
    gram, count = design.T @ design, len(shape)
    cost, variance, errors = _cost(design, target, base, precision, pull, noisy, shape)
    matrix, trial = np.empty((count, count)), np.empty(count)
    for _ in range(MAX_STEPS):
        weights = np.exp(base + shape)
        force = weights * (errors @ design) / variance
        downhill = force + pull - precision @ shape
        for i in range(count):
            for j in range(i + 1):
                matrix[i, j] = weights[i] * weights[j] * gram[i, j] / variance + precision[i, j]
        step = _solve(matrix, downhill)
        promised = float(step @ downhill)
        if promised < TOLERANCE:
            return shape, variance, True
        length = 1.0
        for _ in range(30):
            for i in range(count):
                # Prices are linear in the weights, so a weight that matters moves in a line, not along an exponential.
                move = length * step[i]
                linear = math.log1p(move) if move > -0.7 else math.log(0.3) + (move + 0.7)
                felt = weights[i] ** 2 * gram[i, i] / variance
                share = felt / (felt + precision[i, i])
                trial[i] = shape[i] + share * linear + (1 - share) * move
            found, noise, misses = _cost(design, target, base, precision, pull, noisy, trial)
            if found < cost - 0.1 * length * promised:
                break
            length /= 2
        else:
            return shape, variance, promised < 1
        shape, cost, variance, errors = trial.copy(), found, noise, misses
    return shape, variance, False
