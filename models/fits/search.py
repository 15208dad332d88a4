"""Levenberg-Marquardt within a box: the one optimiser behind every nonlinear fit.

The caller drives it, so a kernel can too: evaluate at `search.trial`, call `advance`, and repeat until that says
the search is over. The gradient is Jᵀr and the curvature JᵀJ, which serves least squares, reweighted least
absolute error, and likelihoods (scores as J, ones as r).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, kernel, kernel_inline

# Indices into `Search.state`. CALM counts the accepted steps in a row whose gain was negligible.
COST, DAMPING, GROWTH, PREDICTED, CALM = range(5)
CALM_STEPS, FIRST_DAMPING = 3, 1e-3


class Search(NamedTuple):
    """The bounds, best and trial points and working arrays of one search, all updated in place.

    A parameter whose bounds are equal is held fixed.
    """

    best: Floats
    trial: Floats
    lower: Floats
    upper: Floats
    gradient: Floats
    scale: Floats
    step: Floats
    held: Floats
    curvature: Floats
    matrix: Floats
    state: Floats


def new_search(lower: ArrayLike, upper: ArrayLike) -> Search:
    """Allocate a search within the given bounds, to be started with `restart`."""
    lower, upper = np.array(lower, np.float64), np.array(upper, np.float64)
    best, trial, gradient, scale, step, held = np.zeros((6, len(lower)))
    curvature, matrix = np.zeros((2, len(lower), len(lower)))
    return Search(best, trial, lower, upper, gradient, scale, step, held, curvature, matrix, np.zeros(5))


@kernel
def restart(search: Search, start: Floats, damping: float) -> None:
    """Reset the search to begin at `start`, clipped to the bounds."""
    for i in range(len(start)):
        search.trial[i] = search.best[i] = min(max(start[i], search.lower[i]), search.upper[i])
        search.scale[i] = 0.0
    state = search.state
    state[COST], state[DAMPING], state[GROWTH], state[PREDICTED], state[CALM] = math.inf, damping, 2.0, 0.0, 0.0


@kernel
def _accept(search: Search, residuals: Floats, jacobian: Floats) -> None:
    """Make the trial the best point, and update the gradient, curvature and damping scales there."""
    size, gradient, curvature = len(search.best), search.gradient, search.curvature
    for i in range(size):
        search.best[i], gradient[i] = search.trial[i], dot(jacobian[i], residuals)
        for j in range(i + 1):
            curvature[i, j] = curvature[j, i] = dot(jacobian[i], jacobian[j])
    largest = 0.0
    for i in range(size):
        largest = max(largest, curvature[i, i])
    for i in range(size):
        search.scale[i] = max(search.scale[i], curvature[i, i], 1e-9 * largest, 1e-100)


@kernel_inline
def dot(first: Floats, second: Floats) -> float:
    """Return the dot product of two vectors, summed in the same order on every machine.

    Four running sums let the processor overlap the additions.
    """
    a = b = c = d = 0.0
    whole = len(first) // 4
    for block in range(whole):
        i = 4 * block
        a, b = a + first[i] * second[i], b + first[i + 1] * second[i + 1]
        c, d = c + first[i + 2] * second[i + 2], d + first[i + 3] * second[i + 3]
    for i in range(4 * whole, len(first)):
        a += first[i] * second[i]
    return (a + b) + (c + d)


@kernel
def solve(matrix: Floats, x: Floats) -> None:
    """Turn `x` from the right side of a positive definite system into its solution, by Gaussian elimination.

    Only the matrix's lower triangle is read, and it is overwritten. Rounding is never allowed to leave a pivot of zero.
    """
    for i in range(len(x) - 1, -1, -1):
        least = 1e-14 * matrix[i, i]
        for j in range(i + 1, len(x)):
            share = matrix[j, i] / matrix[j, j]
            x[i] -= share * x[j]
            for k in range(i + 1):
                matrix[i, k] -= share * matrix[j, k]
        matrix[i, i] = max(matrix[i, i], least)
    for i in range(len(x)):
        for k in range(i):
            x[i] -= matrix[i, k] * x[k]
        x[i] /= matrix[i, i]


@kernel
def _propose(search: Search) -> None:
    """Set the next trial point, and the fall in cost that is predicted for it.

    A parameter that would leave the box is held at its bound, and the rest are solved again.
    """
    best, lower, upper, step, held = search.best, search.lower, search.upper, search.step, search.held
    gradient, curvature, matrix = search.gradient, search.curvature, search.matrix
    for i in range(len(best)):
        pushed_out = best[i] <= lower[i] if gradient[i] >= 0 else best[i] >= upper[i]
        step[i], held[i] = 0.0, 1.0 if pushed_out else 0.0
    stopped = True
    while stopped:
        for i in range(len(best)):
            # A held parameter's equation just repeats its step, whose effect on the others moves to the right side.
            step[i] = step[i] if held[i] else -gradient[i]
            for j in range(len(best)):
                matrix[i, j] = 0.0 if held[i] or held[j] else curvature[i, j]
                step[i] -= curvature[i, j] * step[j] if held[j] > held[i] else 0.0
            matrix[i, i] += 1.0 if held[i] else search.state[DAMPING] * search.scale[i]
        solve(matrix, step)
        stopped = False
        for i in range(len(best)):
            search.trial[i] = min(max(best[i] + step[i], lower[i]), upper[i])
            if not held[i] and (best[i] + step[i] < lower[i] or best[i] + step[i] > upper[i]):
                step[i], held[i], stopped = search.trial[i] - best[i], 1.0, True
    search.state[PREDICTED] = 0.0
    for i in range(len(best)):
        search.state[PREDICTED] -= step[i] * (gradient[i] + 0.5 * dot(curvature[i], step))


@kernel
def advance(search: Search, cost: float, residuals: Floats, jacobian: Floats, negligible: float) -> bool:
    """Accept or reject the trial point, propose the next, and tell whether the search is over.

    `cost`, `residuals` and `jacobian` are the trial's, and the Jacobian has one row for each parameter. The search is
    over once `CALM_STEPS` accepted steps in a row gain less than `negligible`, no step lowers the cost, or the start
    has no finite cost.
    """
    state = search.state
    gain = state[COST] - cost
    if gain > 0:
        if gain < math.inf:
            state[DAMPING] = max(state[DAMPING] * max(0.2, 1 - (2 * gain / state[PREDICTED] - 1) ** 3), 1e-13)
        state[COST], state[GROWTH] = cost, 2.0
        state[CALM] = state[CALM] + 1 if gain < negligible else 0.0
        _accept(search, residuals, jacobian)
    else:
        state[DAMPING] *= state[GROWTH]
        state[GROWTH] *= 2
    while state[CALM] < CALM_STEPS and state[DAMPING] < 1e12 and state[COST] < math.inf:
        _propose(search)
        if state[PREDICTED] > 0:
            return False
        state[DAMPING] *= 10
    return True


class Minimum(NamedTuple):
    """The best point that a search found, its cost, and whether the search converged."""

    point: Floats
    cost: float
    converged: bool


def minimise(
    evaluate: Callable[[Floats], tuple[float, Floats, Floats]],
    start: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    tolerance: float = 1e-10,
    max_steps: int = 200,
) -> Minimum:
    """Minimise a cost within bounds, from `start`, in at most `max_steps` evaluations.

    `evaluate` returns the cost, residuals and Jacobian at a point. `tolerance` is the share of the cost below which a
    step's gain is negligible.
    """
    search = new_search(lower, upper)
    restart(search, np.array(start, np.float64), FIRST_DAMPING)
    done = False
    for _ in range(max_steps):
        cost, residuals, jacobian = evaluate(search.trial)
        if done := advance(search, cost, residuals, jacobian, tolerance * abs(cost)):
            break
    return Minimum(search.best, float(search.state[COST]), done and math.isfinite(search.state[COST]))
