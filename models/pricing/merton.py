"""Merton (1976): European options on a futures price that diffuses and jumps.

The price is the Poisson(λt) average of Black prices with forward F·e^(−λkt)·(1 + k)ⁿ and variance σ²t + nδ².
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy

from ..arrays import Floats, floats, kernel
from . import black
from .payoff import calls, discount_factor

NEGLIGIBLE = 1e-13


class Jumps(NamedTuple):
    """The jump parameters: the rate λ a year, the mean relative size k, and the variance δ² of a jump's log."""

    rate: float
    mean: float
    variance: float


@kernel
def terms_needed(expected: float, mean: float, negligible: float) -> int:
    """Count the Poisson terms needed to leave out only a negligible share of the probability and of the mean.

    `expected` is the expected number of jumps λt, and `mean` is their mean relative size k.
    """
    expected *= max(1.0, 1 + mean)
    if not expected > 0:
        return 1
    count, log_weight = 0, -expected
    while count < expected or log_weight > math.log(negligible):
        count += 1
        log_weight += math.log(expected / count)
    return count


def components(years: float, vol: ArrayLike, jumps: Jumps) -> tuple[Floats, Floats, Floats]:
    """Return the weight, mean over F and log deviation of the lognormal for each number of jumps.

    The number of jumps runs along the last axis.
    """
    expected = float(jumps.rate * years)
    count = np.arange(terms_needed(expected, float(jumps.mean), NEGLIGIBLE))
    weights = np.exp(xlogy(count, expected) - expected - gammaln(count + 1))
    means = np.exp(np.maximum(count * math.log1p(jumps.mean) - expected * jumps.mean, -600))
    return weights / weights.sum(), means, np.sqrt(floats(vol)[..., None] ** 2 * years + count * jumps.variance)


def price(
    futures: ArrayLike, strike: ArrayLike, years: float, rate: float, vol: ArrayLike, is_call: ArrayLike, jumps: Jumps
) -> Floats:
    """Return the discounted prices of options with one expiry, where `vol` is the vol of the diffusion alone."""
    weights, means, deviations = components(years, vol, jumps)
    forwards, strikes = floats(futures)[..., None] * means, floats(strike)[..., None]
    payoffs = black.expected_payoffs(forwards, strikes, deviations, calls(is_call)[..., None])
    return floats(discount_factor(rate, years) * (payoffs * weights).sum(axis=-1))


def implied_vol(
    value: ArrayLike, futures: ArrayLike, strike: ArrayLike, years: float, rate: float, is_call: ArrayLike, jumps: Jumps
) -> Floats:
    """Find the diffusion vol that gives the price `value` with these jumps, by bisection.

    The result is NaN where the jumps alone are worth more, or where the price has no Black vol.
    """
    # Jumps only add value, so the answer lies between zero and Black's vol.
    above = black.implied_vol(value, futures, strike, years, rate, is_call)
    below = np.where(price(futures, strike, years, rate, 0.0, is_call, jumps) < floats(value), 0.0, np.nan)
    for _ in range(52):
        middle = (below + above) / 2
        dear = price(futures, strike, years, rate, middle, is_call, jumps) > floats(value)
        below, above = np.where(dear, below, middle), np.where(dear, middle, above)
    return floats((below + above) / 2)
