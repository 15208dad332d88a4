"""Find the single quotes of a chain that are out of line with the rest.

Quotes are compared by their Bachelier deviations, which change slowly with the strike and exist at any sign of price.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats
from ..pricing import bachelier
from ..pricing.payoff import intrinsic_value
from .chain import Terms
from .implied import PRICE_EPSILON

# A quote may miss what the others imply by these ticks plus this share of its price.
SLACK_TICKS, SLACK_SHARE = 2.0, 0.03
# The share grows by itself for each squared deviation from the money, since the wings are marked loosely.
WING_GROWTH = 1.0
# A chain that is rough throughout, as last trades are, may miss by this many times its usual miss.
ROUGHNESS = 6.0
# A smile may leave a line by this share of its height, between strikes that lie one deviation to each side.
BEND = 0.15
# A quote is in doubt once it misses by this share of its allowance.
DOUBT = 0.6
LEAST_QUOTES = 5

Rows = NDArray[np.int_]


def deviations(terms: Terms, futures: float, is_call: Bools, strike: Floats, settle: Floats, tick: float) -> Floats:
    """Return each quote's Bachelier deviation, or NaN if it is worth no more than a tick over its exercise value."""
    floor = intrinsic_value(futures, strike, is_call) * (1.0 if terms.american else terms.discount)
    price = np.where(settle > floor + tick + PRICE_EPSILON, settle, np.nan)
    return bachelier.implied_vol(price, futures, strike, 1.0, terms.rate * terms.years, is_call)


def _allowances(distance: Floats, deviation: Floats, settle: Floats, tick: float) -> Floats:
    """Return how far each quote's deviation may stray, given its strike's `distance` from the futures price."""
    squared = (distance / deviation) ** 2
    with np.errstate(divide="ignore", over="ignore"):
        vega = np.exp(-0.5 * squared) / math.sqrt(2 * math.pi)
        return (SLACK_TICKS * tick + SLACK_SHARE * (1 + WING_GROWTH * squared) * settle) / vega


def _line(x: Floats, y: Floats, a: Rows, b: Rows, at: Floats) -> Floats:
    """Return the height at `at` of the line through the points `a` and `b`."""
    return y[a] + (y[b] - y[a]) * (at - x[a]) / (x[b] - x[a])


@cache
def _neighbours(count: int) -> tuple[Rows, Rows]:
    """Return the ends of three lines for each of `count` points: one across it, and one from either side.

    The two points at each end take the nearest three pairs. A row is a line, and a column a point.
    """
    at, last = np.arange(count)[:, None], count - 1
    a, b = at + np.array([-1, -2, 1]), at + np.array([1, -1, 2])
    a[:2], b[:2] = [[1, 2, 3], [0, 2, 3]], [2, 3, 4]
    a[-2:], b[-2:] = last - a[1::-1], last - b[:2]
    return a.T, b.T


def _judge_smile(x: Floats, y: Floats, settle: Floats, twin: Floats, tick: float) -> tuple[Bools, Bools]:
    """Mark the points of one smile that are far from its lines, and those in doubt, unless their `twin` agrees.

    A smooth or kinked smile runs between a point's three lines, and a wrong neighbour spoils only two of them.
    """
    a, b = _neighbours(len(x))
    lines = _line(x, y, a, b, x)
    misses = np.maximum(np.maximum(lines.min(axis=0) - y, y - lines.max(axis=0)), 0.0)
    allowed = _allowances(x, y, settle, tick)
    # At an end the three lines fan out, so the nearest alone decides a doubt.
    doubts = misses.copy()
    for end in (0, -1):
        doubts[end] = abs(y[end] - lines[0, end])
        # Beyond the last strike of a wing, a line is no guide.
        if abs(x[end]) >= y[end] / 2:
            misses[end], allowed[end] = 0.0, 1.0
    rough = max(1.0, ROUGHNESS * np.sort(misses / allowed)[len(x) // 2])
    # How far the smile could bend between the strikes at hand. A twin that disagrees needs no such excuse.
    bend = np.where(np.isnan(twin), BEND * np.abs((x - x[a[0]]) * (x - x[b[0]])) / y, 0.0)
    alone = ~(np.abs(twin - y) <= allowed)
    return alone & (misses > rough * allowed + bend), alone & (doubts > DOUBT * allowed)


def far_from_others(
    is_call: Bools, distance: Floats, settle: Floats, deviation: Floats, tick: float
) -> tuple[Bools, Bools]:
    """Mark the quotes that are far from their neighbours and from the other type at their strike, if it is quoted.

    The second mask holds those in doubt: off their neighbours' lines, but by too little to be sure.
    """
    far, doubted = np.zeros((2, len(distance)), dtype=np.bool_)
    known, twin = np.flatnonzero(np.isfinite(deviation)), np.full(len(distance), np.nan)
    order = known[np.argsort(distance[known])]
    paired = distance[order[:-1]] == distance[order[1:]]
    left, right = order[:-1][paired], order[1:][paired]
    twin[left], twin[right] = deviation[right], deviation[left]
    # The other type fills a smile's gaps, where it is out of the money and so has little premium for early exercise.
    fills = np.isnan(twin) & ((is_call == (distance > 0)) | (np.abs(distance) < deviation))
    for side in (True, False):
        rows = order[((is_call == side) | fills)[order]]
        if len(rows) >= LEAST_QUOTES:
            is_far, in_doubt = _judge_smile(distance[rows], deviation[rows], settle[rows], twin[rows], tick)
            own = is_call[rows] == side
            far[rows[own & is_far]] = doubted[rows[own & in_doubt]] = True
    return far, doubted


def own_miss(is_call: Bools, distance: Floats, settle: Floats, deviation: Floats, tick: float, at: int) -> float:
    """Return by what share of its allowance a quote misses the line through the two nearest of its own type.

    The result is NaN if there is no such line.
    """
    own = np.flatnonzero((is_call == is_call[at]) & np.isfinite(deviation) & (distance != distance[at]))
    if len(own) < 2 or math.isnan(deviation[at]):
        return math.nan
    a, b = own[np.argsort(np.abs(distance[own] - distance[at]))[:2]]
    miss = abs(deviation[at] - _line(distance, deviation, a, b, distance[at]))
    return float(miss / _allowances(distance[at], deviation[at], settle[at], tick))


def _longest_runs(price: Floats, slack: float) -> Floats:
    """Return, for each price, the length of the longest falling sequence that ends with it."""
    runs = np.ones(len(price))
    for at in range(len(price)):
        runs[at] += runs[:at].max(where=price[at] <= price[:at] + slack, initial=0)
    return runs


def out_of_order(is_call: Bools, settle: Floats, tick: float) -> Bools:
    """Mark the fewest quotes without which calls fall and puts rise with the strike, passing over NaN prices.

    Where either of two quotes could be the wrong one, both are marked.
    """
    found, slack = np.zeros(len(settle), dtype=np.bool_), SLACK_TICKS * tick + PRICE_EPSILON
    for side in (True, False):
        rows = np.flatnonzero(np.isfinite(settle) & (is_call == side))
        price = settle[rows] * (1.0 if side else -1.0)
        if not (price[1:] > price[:-1] + slack).any():
            continue
        ending, starting = _longest_runs(price, slack), _longest_runs(-price[::-1], slack)[::-1]
        on_longest = ending + starting - 1 == ending.max()
        rivals = (ending[:, None] == ending[on_longest]).sum(axis=1)
        found[rows] = ~on_longest | (rivals > 1)
    return found
