"""The accurate American pricer: the exercise boundary by collocation (Andersen, Lake and Offengenden, 2016).

For a put struck at 1 on a futures price e^x, with s = σ√t, c = rt > 0 and the time to go τ running from 0 to 1:

    premium = c·∫ e^(−c(1 − τ))·(Φ(−d₂) − e^x·Φ(−d₁)) dτ,   d₁,₂ = (x − b(τ))/v ± v/2,   v = s·√(1 − τ)

The log boundary b is a fixed point of the smooth-pasting condition. b² is a polynomial in ∛τ through Chebyshev
nodes, and integrals run over an angle, τ = sin²θ, which removes the square roots at both ends.
"""

import math

import numpy as np

from ..arrays import Floats, gauss_legendre, kernel, kernel_allocating
from . import baw, black

NODES, INNER_POINTS, OUTER_POINTS = 11, 9, 36
# A plain sweep covers three quarters of the way to the fixed point, so each is stretched.
STRETCH, MAX_SWEEPS, TOLERANCE = 1.25, 12, 4e-7
GRID_STEP, TABLE_ROWS = 0.1, 32
CUBE_ROOTS = (1 - np.cos(np.pi * np.arange(NODES + 1) / NODES)) / 2
ROOTS = CUBE_ROOTS[1:] ** 1.5


def _angles(count: int) -> tuple[Floats, Floats, Floats]:
    """Return sin θ, cos θ and the weight of dτ at each of `count` quadrature points."""
    nodes, weights = gauss_legendre(count)
    angle = nodes * np.pi / 2
    return np.sin(angle), np.cos(angle), weights * np.pi / 2 * np.sin(2 * angle)


def _interpolation(roots: Floats) -> Floats:
    """Return each node's weight in the polynomial's value at the points where √τ is `roots`.

    The polynomial is zero at τ = 0, so that node is left out.
    """
    basis = np.polynomial.chebyshev.chebvander
    weights = basis(2 * roots ** (2 / 3) - 1, NODES) @ np.linalg.inv(basis(2 * CUBE_ROOTS - 1, NODES))
    return np.ascontiguousarray(weights[..., 1:])


INNER_SIN, INNER_COS, INNER_WEIGHTS = _angles(INNER_POINTS)
OUTER_SIN, OUTER_COS, OUTER_WEIGHTS = _angles(OUTER_POINTS)
INNER, OUTER = _interpolation(np.outer(ROOTS, INNER_SIN)), _interpolation(OUTER_SIN)


@kernel_allocating
def _squared_boundary(deviation: float, interest: float) -> Floats:
    """Solve for the squared log exercise boundary b² at each node, by fixed-point sweeps from BAW's boundary."""
    squares, weights = np.empty(NODES), np.empty((NODES, INNER_POINTS))
    for i in range(NODES):
        accrued = interest * ROOTS[i] ** 2
        squares[i] = baw.critical_log_price(deviation * ROOTS[i], accrued, 0.2) ** 2
        for j in range(INNER_POINTS):
            weights[i, j] = accrued * INNER_WEIGHTS[j] * math.exp(accrued * INNER_SIN[j] ** 2)
    for _ in range(MAX_SWEEPS):
        moved = 0.0
        for i in range(NODES):
            b, reach = -math.sqrt(squares[i]), deviation * ROOTS[i]
            price = math.exp(b)
            asset, _cash, vega = black.exercise_terms(price, 1.0, b, reach)
            above, below = vega / reach, (vega / reach + asset) / price
            for j in range(INNER_POINTS):
                square = 0.0
                for k in range(NODES):
                    square += INNER[i, j, k] * squares[k]
                distance, width = b + math.sqrt(max(square, 0.0)), reach * INNER_COS[j]
                ratio = math.exp(distance)
                chance, _cash, density = black.exercise_terms(1.0, 1 / ratio, distance, width)
                above += weights[i, j] * density * ratio / width
                below += weights[i, j] * (chance + density / width)
            step = math.log(above / below) - b
            squares[i] = (b + STRETCH * step) ** 2
            moved = max(moved, abs(step) * ROOTS[i] ** 2)
        if moved * interest < TOLERANCE:
            break
    return squares


@kernel_allocating
def put(x: float, deviation: float, interest: float) -> float:
    """Price an American put struck at 1 on a futures price e^x, as the European plus the early-exercise premium."""
    return _put_given(_squared_boundary(deviation, interest), x, deviation, interest)


def new_table() -> Floats:
    """Make an empty table for `tabulated_put`. A row holds b²/s² at each node, then its grid point and its interest."""
    return np.full((TABLE_ROWS, NODES + 2), np.nan)


@kernel_allocating
def tabulated_put(table: Floats, x: float, deviation: float, interest: float) -> float:
    """Price the same put with its boundary on a cubic through four points of a fixed grid in ln s.

    Solving for the boundary is nearly all the work, and a chain's options share a few grid points. `table` keeps those
    that are solved, and has no effect on the answer.
    """
    place = math.log(deviation) / GRID_STEP
    below, squares = math.floor(place), np.zeros(NODES)
    for offset in range(-1, 3):
        point, weight = below + offset, deviation * deviation
        for other in range(-1, 3):
            weight *= 1.0 if other == offset else (place - below - other) / (offset - other)
        row = point % TABLE_ROWS
        if table[row, NODES] != point or table[row, NODES + 1] != interest:
            own = math.exp(point * GRID_STEP)
            solved = _squared_boundary(own, interest)
            for k in range(NODES):
                table[row, k] = solved[k] / (own * own)
            table[row, NODES], table[row, NODES + 1] = point, interest
        for k in range(NODES):
            squares[k] += weight * table[row, k]
    return _put_given(squares, x, deviation, interest)


@kernel
def _put_given(squares: Floats, x: float, deviation: float, interest: float) -> float:
    """Price the put from its squared log boundary at each node."""
    price = math.exp(x)
    if x <= -math.sqrt(squares[NODES - 1]):
        return 1 - price
    premium = 0.0
    for j in range(OUTER_POINTS):
        square = 0.0
        for k in range(NODES):
            square += OUTER[j, k] * squares[k]
        depth = math.sqrt(max(square, 0.0))
        edge = math.exp(-depth)
        cash, asset, _ = black.exercise_terms(edge, price, -depth - x, deviation * OUTER_COS[j])
        premium += OUTER_WEIGHTS[j] * math.exp(-interest * OUTER_COS[j] ** 2) * (cash / edge - asset)
    return math.exp(-interest) * black.expected_payoff(price, 1.0, deviation, -1.0) + interest * premium
