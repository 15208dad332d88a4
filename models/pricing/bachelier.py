"""Bachelier: European options on a normal futures price, which may be negative. Vols are in price units.

price = e^(−rt)·(θ·(F − K)·Φ(θd) + s·φ(d)),   d = (F − K)/s,   s = σ√t
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, ndtr

from ..arrays import Floats, elementwise, floats, kernel
from . import gaussian
from .payoff import annualised, discount_factor, intrinsic_value, over, signs

CELLS, CELLS_PER_UNIT = 640, 16


def _inverse_table() -> Floats:
    """Tabulate s/(v + |F − K|) on an even grid of √ln(1 + |F − K|/v), where v is the time value times √2π."""
    d = np.linspace(1e-3, 6.5, 4000) ** 2
    log_ratio = np.log(d) + d * d / 2 - np.log1p(-d * erfcx(d / math.sqrt(2)) * gaussian.ROOT_TWO_PI / 2)
    place = np.logaddexp(0, log_ratio)
    return floats(np.interp(np.arange(CELLS + 1) / CELLS_PER_UNIT, np.sqrt(place), np.exp(log_ratio - place) / d))


INVERSE = _inverse_table()


@kernel
def rough_deviation(scaled_time_value: float, distance: float) -> float:
    """Look up the implied deviation to about three digits, from the time value times √2π and |F − K|.

    Applied to log prices, it is also a close starting point for inverting Black's formula.
    """
    place = min(math.sqrt(math.log(1 + distance / scaled_time_value)) * CELLS_PER_UNIT, CELLS - 1.0)
    i = np.uint32(place)
    return float((scaled_time_value + distance) * (INVERSE[i] + (place - i) * (INVERSE[i + 1] - INVERSE[i])))


@kernel
def _implied_deviations(rows: Floats, out: Floats) -> None:
    for i in range(len(out)):
        target, distance = rows[0, i] * gaussian.ROOT_TWO_PI, abs(rows[1, i])
        out[i] = math.nan
        if 0 < target < math.inf and distance < math.inf:
            s = rough_deviation(target, distance)
            for _ in range(4):
                d = distance / s
                spread = s * (1 - d * gaussian.mills(d))
                s += (math.log(target / spread) + 0.5 * d * d) * spread
            out[i] = s


def price(
    futures: ArrayLike, strike: ArrayLike, years: ArrayLike, rate: ArrayLike, vol: ArrayLike, is_call: ArrayLike
) -> Floats:
    """Return the prices of European options on a normal futures price, which may be negative. Arguments broadcast.

    Parameters
    ----------
    futures, strike, years, rate, is_call
        As for `black.price`.
    vol : float or array
        The standard deviation of a year's change, in the units of the price.

    Returns
    -------
    ndarray
        Discounted prices, in the units of `futures`.

    Examples
    --------
    >>> from strikeband.models.pricing import bachelier
    >>> print(bachelier.price(-5, -5, 0.25, 0.0, 40, "call").round(3))
    7.979
    """
    distance, deviation = np.abs(floats(futures) - floats(strike)), floats(vol) * np.sqrt(floats(years))
    d = over(distance, np.where(deviation < 0, np.nan, deviation))
    time_value = deviation * gaussian.densities(d) - distance * ndtr(-d)
    return floats(discount_factor(rate, years) * (intrinsic_value(futures, strike, is_call) + time_value))[()]


def delta(
    futures: ArrayLike, strike: ArrayLike, years: ArrayLike, rate: ArrayLike, vol: ArrayLike, is_call: ArrayLike
) -> Floats:
    """Return the derivative of the discounted price with respect to the futures price."""
    sign, d = signs(is_call), over(floats(futures) - floats(strike), floats(vol) * np.sqrt(floats(years)))
    return floats(discount_factor(rate, years) * sign * ndtr(sign * d))


def implied_vol(
    value: ArrayLike, futures: ArrayLike, strike: ArrayLike, years: ArrayLike, rate: ArrayLike, is_call: ArrayLike
) -> Floats:
    """Return the annual vol, in price units, that gives the price `value`, or NaN where none does."""
    time_value = floats(value) / discount_factor(rate, years) - intrinsic_value(futures, strike, is_call)
    return annualised(elementwise(_implied_deviations, time_value, floats(futures) - floats(strike)), years)
