"""Price errors of the jump diffusion when each month has a diffusion variance of its own.

A point holds the ten parameters of `merton_search`, of which the diffusion's three are unused, and then one variance
for each month.
"""

import numpy as np

from ...arrays import Floats
from .search import Calls, price_errors

# Where the diffusion's a, b − a and c lie in a point. The months' variances follow them.
DIFFUSION = slice(7, 10)


def month_point(point: Floats, month: int) -> Floats:
    """Return the ten parameters that price one month: the shared jumps, and a flat curve at that month's variance."""
    own = point[: DIFFUSION.stop].copy()
    own[DIFFUSION] = point[DIFFUSION.stop + month], 0.0, 0.0
    return own


def monthly_errors(point: Floats, calls: Calls) -> tuple[Floats, Floats]:
    """Return the model less market prices at `point`, and their Jacobian."""
    errors, jacobian = np.empty(len(calls.strike)), np.zeros((len(point), len(calls.strike)))
    for month in range(len(calls.years)):
        # The kernel prices only the quotes between the starts that it is given, and leaves the rest alone.
        one, quotes = slice(month, month + 1), slice(calls.starts[month], calls.starts[month + 1])
        terms = calls.starts[month : month + 2], calls.futures[one], calls.years[one], calls.discount[one]
        price_errors(month_point(point, month), Calls(*terms, *calls[4:]), errors, jacobian)
        jacobian[DIFFUSION.stop + month, quotes] = jacobian[DIFFUSION.start, quotes]
    jacobian[DIFFUSION] = 0.0
    return errors, jacobian
