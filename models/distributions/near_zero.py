"""Measure a smile in normal (Bachelier) vols, where the price is too near zero for Black's to mean anything.

Black's model cannot price a fall below zero, so it needs a vol without limit to reach the price of a low put.
"""

import numpy as np
from scipy.special import ndtri

from ..market.deltas import REACH, SEARCH
from ..pricing import bachelier, gaussian
from .base import Distribution

# A distribution reaches zero when the floor of its 95% band is under a tenth of the futures price.
LOW_SHARE, LOW_CHANCE = 0.1, 0.025
# A far month may reach as low at an ordinary vol, which still means what it says.
MOST_BLACK_VOL = 1.0


def reaches_zero(distribution: Distribution) -> bool:
    """Tell whether a price has a real chance of ending about zero, or below."""
    return bool(distribution.futures <= 0 or distribution.cdf(LOW_SHARE * distribution.futures) > LOW_CHANCE)


def is_near_zero(distribution: Distribution) -> bool:
    """Tell whether a month's vols should be given in price units: it reaches zero, at a high Black vol or none."""
    return not distribution.vol <= MOST_BLACK_VOL and reaches_zero(distribution)


def normal_vols(distribution: Distribution) -> tuple[float, float, float]:
    """Return the normal vols of the 25-delta call, the 25-delta put and the strike at the futures price.

    A delta is Bachelier's, undiscounted, at the strike's own vol. The vols are in price units a year.
    """
    futures, root = distribution.futures, distribution.terms.years**0.5
    centre = distribution.expected_calls(np.array([futures]))[0] * gaussian.ROOT_TWO_PI
    strikes = futures + centre * REACH * SEARCH
    deviations = bachelier.implied_vol(distribution.expected_calls(strikes), futures, strikes, 1, 0, True)
    call, put = np.interp(ndtri([0.25, 0.75]), (futures - strikes) / deviations, deviations)
    return float(call / root), float(put / root), float(centre / root)
