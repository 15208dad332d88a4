"""Find the kernel weights of `spline` for one month, and carry beliefs about the shape between months.

A shape is the log weights minus those of the reference. The search minimises the quotes' squared errors, each divided
by its noise, plus a quadratic penalty on the shape.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, floats, kernel, kernel_allocating
from ..search import dot, solve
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


class Problem(NamedTuple):
    """One month's quotes, and the `precision` and `pull` of the prior on its shape.

    `design` holds each kernel's value of each quote, and `target` the quotes, both divided by the least noise. `gram`
    is the design's product with itself, and `base` the reference's log weights. If `noisy`, the noise is estimated
    from the errors at each step, and is at least 1.
    """

    design: Floats
    gram: Floats
    target: Floats
    base: Floats
    precision: Floats
    pull: Floats
    noisy: bool


@kernel
def _cost(problem: Problem, shape: Floats, weights: Floats, downhill: Floats) -> tuple[float, float]:
    """Return a shape's cost and the variance of the noise that it implies. Fill in its weights and steepest descent."""
    design, target, count = problem.design, problem.target, len(problem.target) + PRIOR_QUOTES
    squares, penalty = PRIOR_QUOTES, 0.0
    for i in range(COUNT):
        weights[i], downhill[i] = math.exp(problem.base[i] + shape[i]), 0.0
    for row in range(len(target)):
        error = target[row] - dot(design[row], weights)
        squares += error * error
        for i in range(COUNT):
            downhill[i] += error * design[row, i]
    variance = max(squares / count, 1.0) if problem.noisy else 1.0
    for i in range(COUNT):
        spring = dot(problem.precision[i], shape)
        penalty += shape[i] * (0.5 * spring - problem.pull[i])
        downhill[i] = weights[i] * downhill[i] / variance + problem.pull[i] - spring
    return 0.5 * (count * math.log(variance) + squares / variance) + penalty, variance


@kernel_allocating
def descend(problem: Problem, shape: Floats) -> tuple[float, bool]:
    """Move `shape` to the best by Gauss-Newton steps, and return the noise variance and convergence."""
    trial, step, weights, downhill = np.empty(COUNT), np.empty(COUNT), np.empty(COUNT), np.empty(COUNT)
    gram, precision, matrix = problem.gram, problem.precision, np.empty((COUNT, COUNT))
    cost, variance = _cost(problem, shape, weights, downhill)
    for _ in range(MAX_STEPS):
        for i in range(COUNT):
            step[i] = downhill[i]
            for j in range(i + 1):
                matrix[i, j] = weights[i] * weights[j] * gram[i, j] / variance + precision[i, j]
        solve(matrix, step)
        promised, length = dot(step, downhill), 1.0
        if promised < TOLERANCE:
            return variance, True
        for _ in range(30):
            for i in range(COUNT):
                # Prices are linear in the weights, so a weight that matters moves in a line, not along an exponential.
                move = length * step[i]
                linear = math.log1p(move) if move > -0.7 else math.log(0.3) + (move + 0.7)
                felt = math.exp(2 * (problem.base[i] + shape[i])) * gram[i, i] / variance
                share = felt / (felt + precision[i, i])
                trial[i] = shape[i] + share * linear + (1 - share) * move
            found, noise = _cost(problem, trial, weights, downhill)
            if found < cost - 0.1 * length * promised:
                break
            length /= 2
        else:
            return variance, promised < 1
        cost, variance = found, noise
        for i in range(COUNT):
            shape[i] = trial[i]
    return variance, False
