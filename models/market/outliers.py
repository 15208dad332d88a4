"""Find the single quotes of a chain that are out of line with the rest.

Quotes are compared by their Bachelier deviations, which change slowly with the strike and exist at any sign of price.
"""

import math

import numpy as np

from ..arrays import Bools, Floats, kernel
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


def deviations(terms: Terms, futures: float, is_call: Bools, strike: Floats, settle: Floats, tick: float) -> Floats:
    """Return each quote's Bachelier deviation, or NaN if it is worth no more than a tick over its exercise value."""
    floor = intrinsic_value(futures, strike, is_call) * (1.0 if terms.american else terms.discount)
    price = np.where(settle > floor + tick + PRICE_EPSILON, settle, np.nan)
    return bachelier.implied_vol(price, futures, strike, 1.0, terms.rate * terms.years, is_call)


@kernel
def allowance(distance: float, deviation: float, settle: float, tick: float) -> float:
    """Return how far a quote's deviation may stray, given its strike's `distance` from the futures price."""
    squared = (distance / deviation) ** 2
    vega = math.exp(-0.5 * squared) / math.sqrt(2 * math.pi)
    return (SLACK_TICKS * tick + SLACK_SHARE * (1 + WING_GROWTH * squared) * settle) / vega


@kernel
def _line(x: Floats, y: Floats, a: int, b: int, at: int) -> float:
    """Return the height at one point of the line through two others."""
    return float(y[a] + (y[b] - y[a]) * (x[at] - x[a]) / (x[b] - x[a]))


@kernel
def _miss(strike: Floats, deviation: Floats, at: int) -> float:
    """Return how far a point lies outside the lines through its neighbours: across it, and from either side.

    A smooth or kinked smile runs between those lines, and a wrong neighbour spoils only two of the three.
    """
    last = len(strike) - 1
    if at < 2:
        pairs = ((0, 2), (2, 3), (3, 4)) if at else ((1, 2), (2, 3), (3, 4))
    elif at > last - 2:
        pairs = ((last if at < last else last - 1, last - 2), (last - 2, last - 3), (last - 3, last - 4))
    else:
        pairs = ((at - 1, at + 1), (at - 2, at - 1), (at + 1, at + 2))
    low, high = math.inf, -math.inf
    for a, b in pairs:
        line = _line(strike, deviation, a, b, at)
        low, high = min(low, line), max(high, line)
    return max(low - deviation[at], deviation[at] - high, 0.0)


@kernel
def far_from_others(
    is_call: Bools, distance: Floats, settle: Floats, deviation: Floats, tick: float
) -> tuple[Bools, Bools]:
    """Mark the quotes that are far from their neighbours and from the other type at their strike, if it is quoted.

    The second mask holds those in doubt: off their neighbours' lines, but by too little to be sure.
    """
    far, doubted = np.zeros(len(distance), dtype=np.bool_), np.zeros(len(distance), dtype=np.bool_)
    known, twin = np.isfinite(deviation), np.full(len(distance), np.nan)
    order = np.flatnonzero(known)[np.argsort(distance[known])]
    for at in range(1, len(order)):
        left, right = order[at - 1], order[at]
        if distance[left] == distance[right]:
            twin[left], twin[right] = deviation[right], deviation[left]
    # The other type fills a smile's gaps, where it is out of the money and so has little premium for early exercise.
    fills = np.isnan(twin) & ((is_call == (distance > 0)) | (np.abs(distance) < deviation))
    for side in (True, False):
        rows = order[((is_call == side) | fills)[order]]
        last = len(rows) - 1
        if len(rows) < LEAST_QUOTES:
            continue
        x, y, misses, allowed = distance[rows], deviation[rows], np.zeros(len(rows)), np.ones(len(rows))
        for at in range(len(rows)):
            # Beyond the last strike of a wing, a line is no guide.
            if 0 < at < last or abs(x[at]) < y[at] / 2:
                misses[at], allowed[at] = _miss(x, y, at), allowance(x[at], y[at], settle[rows[at]], tick)
        rough = max(1.0, ROUGHNESS * np.sort(misses / allowed)[len(rows) // 2])
        for at in range(len(rows)):
            row = rows[at]
            if is_call[row] != side or abs(twin[row] - y[at]) <= allowed[at]:
                continue
            # How far the smile could bend between the strikes at hand. A twin that disagrees needs no such excuse.
            a, b = at - 1 if at else 2, at + 1 if at < last else last - 2
            spans = (x[at] - x[a]) * (x[at] - x[b])
            bend = BEND * abs(spans) / y[at] if np.isnan(twin[row]) else 0.0
            far[row] = misses[at] > rough * allowed[at] + bend
            # At an end the three lines fan out, so the nearest alone decides a doubt.
            miss = misses[at] if 0 < at < last else abs(y[at] - _line(x, y, a, b, at))
            doubted[row] = miss > DOUBT * allowed[at]
    return far, doubted


def own_miss(is_call: Bools, distance: Floats, settle: Floats, deviation: Floats, tick: float, at: int) -> float:
    """Return by what share of its allowance a quote misses the line through the two nearest of its own type.

    The result is NaN if there is no such line.
    """
    own = np.flatnonzero((is_call == is_call[at]) & np.isfinite(deviation) & (distance != distance[at]))
    if len(own) < 2 or math.isnan(deviation[at]):
        return math.nan
    a, b = own[np.argsort(np.abs(distance[own] - distance[at]))[:2]].tolist()
    miss = abs(deviation[at] - _line(distance, deviation, a, b, at))
    return float(miss / allowance(distance[at], deviation[at], settle[at], tick))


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
