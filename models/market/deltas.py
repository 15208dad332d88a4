"""Convert between an option's delta and its strike.

A delta here is Black's, undiscounted, at the strike's own vol: Φ(d₁) for a call, and Φ(d₁) − 1 for a put, so that a
put's is negative.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..arrays import Floats, floats
from .chain import Terms

# The strikes searched for a delta, from the highest down, as shares of the search's reach.
SEARCH = np.linspace(1, -1, 101)
# In at-the-money deviations of the log price. A wing's vol may be this many times the at-the-money one.
REACH = 2.5


def _d1(delta: ArrayLike) -> Floats:
    return floats(ndtri(floats(delta) % 1))


def moneyness_at(delta: ArrayLike, vol: ArrayLike, years: ArrayLike) -> Floats:
    """Return the strike over the futures price at which an option with this vol has this delta."""
    deviation = floats(vol) * np.sqrt(floats(years))
    return np.exp(deviation * (deviation / 2 - _d1(delta)))


def vols_at(deltas: ArrayLike, smile: Callable[[Floats], Floats], terms: Terms) -> Floats:
    """Return a smile's vol at each delta, or NaN where no strike has that delta. `smile` gives strikes' Black vols."""
    wanted, root = _d1(deltas), math.sqrt(terms.years)
    centre = float(smile(floats(terms.futures))) * root
    logs = centre * (SEARCH * REACH * np.abs(wanted).max(initial=1) + centre / 2)
    vols = smile(terms.futures * np.exp(logs))
    scores = vols * root / 2 - logs / (vols * root)
    # Very dear puts turn the delta back before it reaches zero, so only the first strike to reach each delta counts.
    rising = scores == np.fmax.accumulate(scores)
    if not rising.any():
        return np.full_like(wanted, math.nan)
    return floats(np.interp(wanted, scores[rising], vols[rising], math.nan, math.nan))
