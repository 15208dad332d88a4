"""Convert between American prices and European values without a model of the whole smile.

Each option's early-exercise premium is that of a lognormal price with the option's own implied vol. Where the time
value is too large for that, as near and below zero, the lognormal starts from a negative price instead of zero.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, elementwise, floats, kernel
from . import american, black, boundary
from .payoff import signs

# The lognormal starts at least this many time values below both the strike and the futures price.
ROOM = 2.0
# At the money, the premium is about this share of the value times rt.
ROUGH_SHARE = 0.22
# The premium's share of the value is smooth in the strike, so a side of a chain needs it at only this many quotes.
NODES = 7


@kernel
def _american_values(table: Floats, interest: float, rows: Floats, out: Floats) -> None:
    for i in range(len(out)):
        futures, strike, time_value, sign = rows[0, i], rows[1, i], rows[2, i], rows[3, i]
        origin = min(0.0, min(futures, strike) - ROOM * time_value)
        futures, strike = futures - origin, strike - origin
        exercise = max(sign * (futures - strike), 0.0)
        deviation = black.implied_deviation(time_value, futures, strike, 1.0 if strike > futures else -1.0)
        out[i] = max(math.exp(-interest) * (exercise + time_value), exercise)
        if deviation > 0 and interest >= american.NO_INTEREST:
            received, paid = (futures, strike) if sign > 0 else (strike, futures)
            put = boundary.tabulated_put(table, math.log(paid / received), deviation, interest)
            out[i] = max(received * put, out[i])


def american_prices(
    futures: ArrayLike, strike: ArrayLike, time_value: ArrayLike, interest: float, is_call: ArrayLike
) -> Floats:
    """Return American prices from undiscounted European time values, where `interest` is rt."""
    given = boundary.new_table(), interest
    return elementwise(_american_values, futures, strike, time_value, signs(is_call), given=given)


def european_values(futures: float, strike: Floats, price: Floats, interest: float, is_call: Bools) -> Floats:
    """Return the undiscounted European values of one month's out-of-the-money American options.

    The prices must be positive.
    """
    values = price * math.exp(interest)
    for side in (True, False):
        rows = np.flatnonzero(is_call == side)
        if len(rows):
            # The share is close to a straight line in the cube root of the price.
            rows = rows[price[rows].argsort(kind="stable")]
            roots = np.cbrt(price[rows])
            nodes = rows[np.unique(roots.searchsorted(np.linspace(roots[0], roots[-1], NODES)))]
            guess = values[nodes] / (1 + ROUGH_SHARE * interest)
            ratio = guess / american_prices(futures, strike[nodes], guess, interest, side)
            values[rows] = price[rows] * np.interp(roots, np.cbrt(price[nodes]), ratio)
    return floats(values)
