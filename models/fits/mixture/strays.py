"""Find a mixture's stray components: those far from the money that decide a bound where no strike reaches.

The outermost quotes fix only how much probability lies beyond them, and its mean. Least squares is free to put that
probability anywhere, and will move a component close to zero to gain a hundredth of a tick. All distances here are in
log price, in units of the at-the-money deviation σ√t.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from ...distributions.blend import Blend
from ..search import Search, new_search

LEVEL = 0.95
# A component is far out if its median passes the first, or its median plus one deviation passes the second.
FAR_MEDIAN, FAR_REACH = 2.5, 4.0
# Limits on every component, tightest first: its largest deviation, and its least and greatest 95% quantile.
FENCES = ((1.5, 1.0, 3.0), (1.5, 0.0, 3.0), (2.0, 0.0, 4.0), (2.5, 0.0, 5.0), (3.0, -1.5, 6.0))
# A fence may add this many residual variances to the sum of squares, which is two standard errors for one limit.
ALLOWED_VARIANCES = 4.0
# A fit is replaced only if that moves a bound by more than this share of the futures price.
LEAST_MOVE = 0.03
# A stray bound that lies further than this beyond the last strike is flagged.
BLOCKING_DISTANCE = 2.0


def stray_distances(
    mixture: Blend, deviation: float, strikes: tuple[float, float], band: tuple[float, float]
) -> tuple[float, float]:
    """Return how far beyond the strikes each bound lies if far components give most of its tail, and otherwise zero."""
    futures, widths = mixture.terms.futures, mixture.deviations
    medians = np.log(mixture.means / futures) - widths**2 / 2

    def distance(sign: int, bound: float, strike: float) -> float:
        if not (0 < bound < math.inf and sign * (bound - strike) > 0):
            return 0.0
        far = (sign * medians > FAR_MEDIAN * deviation) | (sign * medians + widths > FAR_REACH * deviation)
        beyond = mixture.weights * ndtr(sign * (medians - math.log(bound / futures)) / widths)
        return abs(math.log(bound / strike)) / deviation if beyond[far].sum() > beyond[~far].sum() else 0.0

    return distance(-1, band[0], strikes[0]), distance(1, band[1], strikes[1])


def fenced_searches(search: Search, deviation: float, sides: Sequence[bool]) -> list[Search]:
    """Return a new search within each of `FENCES`, given a finished one. `sides` says which of its bounds stray.

    A sound upper tail may stay as far out as it is, but no component may move further to make up for the fence.
    """
    count = (len(search.best) - 2) // 3
    quantiles, deviations, found = slice(count, 2 * count), slice(2 * count, 3 * count), []
    reached = -math.inf if sides[1] else float(search.best[quantiles].max())
    for widest, least, greatest in FENCES:
        lower, upper = search.lower.copy(), search.upper.copy()
        upper[deviations] = np.minimum(upper[deviations], math.log(widest * deviation))
        upper[quantiles] = np.minimum(upper[quantiles], max(greatest * deviation, reached))
        if sides[0]:
            lower[quantiles] = np.minimum(least * deviation, upper[quantiles])
        found.append(new_search(lower, upper))
    return found


def allowed_cost(cost: float, quotes: int, parameters: int, tick: float) -> float:
    """Return the highest cost, half a sum of squares, that is not significantly worse than the best `cost`.

    The margin is the larger of what the fit's own residuals and the rounding of every price to its tick explain.
    """
    return cost + max(cost * ALLOWED_VARIANCES / max(quotes - parameters, ALLOWED_VARIANCES), quotes * tick**2 / 24)
