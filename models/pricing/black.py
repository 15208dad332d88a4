"""Black-76: European options on a futures price.

    price = e^(−rt)·θ·(F·Φ(θd₁) − K·Φ(θd₂)),   d₁,₂ = ln(F/K)/s ± s/2,   s = σ√t

θ is +1 for a call and −1 for a put. Kernels take θ as `sign` and s as `deviation`.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from strikeband.models.arrays import Floats, elementwise, floats, kernel
from strikeband.models.pricing import gaussian


def signs(is_call: ArrayLike) -> Floats:
    return np.where(is_call, 1.0, -1.0)


def discount_factor(rate: ArrayLike, years: ArrayLike) -> Floats:
    return np.exp(-floats(rate) * floats(years))


def intrinsic_value(futures: ArrayLike, strike: ArrayLike, is_call: ArrayLike) -> Floats:
    return np.maximum(signs(is_call) * (floats(futures) - floats(strike)), 0.0)


@kernel
def d1(futures: float, strike: float, deviation: float) -> float:
    return math.log(futures / strike) / deviation + 0.5 * deviation


@kernel
def expected_payoff(futures: float, strike: float, deviation: float, sign: float) -> float:
    """The undiscounted price."""
    if futures <= 0 or deviation < 0:
        return math.nan
    if deviation == 0 or strike <= 0:
        return max(sign * (futures - strike), 0.0)
    upper = d1(futures, strike, deviation)
    return sign * (futures * gaussian.cdf(sign * upper) - strike * gaussian.cdf(sign * (upper - deviation)))


@kernel
def _expected_payoffs(futures: Floats, strike: Floats, deviation: Floats, sign: Floats) -> Floats:
    payoffs = np.empty(len(futures))
    for i in range(len(payoffs)):
        payoffs[i] = expected_payoff(futures[i], strike[i], deviation[i], sign[i])
    return payoffs


@kernel
def _d1s(futures: Floats, strike: Floats, deviation: Floats) -> Floats:
    values = np.empty(len(futures))
    for i in range(len(values)):
        values[i] = math.inf if strike[i] <= 0 else d1(futures[i], strike[i], deviation[i])
    return values


def price(
    futures: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    rate: ArrayLike,
    vol: ArrayLike,
    is_call: ArrayLike,
) -> Floats:
    deviation = floats(vol) * np.sqrt(floats(years))
    payoff = elementwise(_expected_payoffs, futures, strike, deviation, signs(is_call))
    return discount_factor(rate, years) * payoff


@dataclass(frozen=True)
class Greeks:
    """Per unit of futures price, vol and rate; theta is per year that passes."""

    delta: Floats
    gamma: Floats
    vega: Floats
    theta: Floats
    rho: Floats


def greeks(
    futures: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    rate: ArrayLike,
    vol: ArrayLike,
    is_call: ArrayLike,
) -> Greeks:
    from scipy.special import ndtr

    futures, years, rate, vol = floats(futures), floats(years), floats(rate), floats(vol)
    sign, discount, root = signs(is_call), discount_factor(rate, years), np.sqrt(years)
    upper = elementwise(_d1s, futures, strike, vol * root)
    density = discount * np.exp(-0.5 * upper**2) / gaussian.ROOT_TWO_PI
    value = price(futures, strike, years, rate, vol, is_call)
    return Greeks(
        delta=discount * sign * ndtr(sign * upper),
        gamma=density / (futures * vol * root),
        vega=density * futures * root,
        theta=rate * value - density * futures * vol / (2 * root),
        rho=-years * value,
    )


@kernel
def implied_deviation(payoff: float, futures: float, strike: float, sign: float) -> float:
    """The s at which the undiscounted price is `payoff`, or NaN where there is none."""
    low, high = min(futures, strike), max(futures, strike)
    # By parity and symmetry, every option's time value is that of a call on `low` struck at `high`.
    target = payoff - max(sign * (futures - strike), 0.0)
    if not (0 < target < low):
        return math.nan
    distance = math.log(high / low)
    log_target = math.log(target / math.sqrt(low * high))
    s = max(distance / math.sqrt(-2 * log_target), gaussian.ROOT_TWO_PI * target / math.sqrt(low * high))
    below, above = 0.0, math.inf
    for _ in range(100):
        value = expected_payoff(low, high, s, 1.0)
        if value > target:
            above = s
        else:
            below = s
        # Halley's method on the log of the price, which is far closer to a line than the price.
        upper = 0.5 * s - distance / s
        slope = low * gaussian.pdf(upper) / value
        newton = math.log(target / value) / slope
        step = newton / max(1 + 0.5 * newton * (upper * (upper - s) / s - slope), 0.5)
        if abs(step) < 1e-6 * s:
            return s + step
        s += step
        if not (below < s < above):
            s = 2 * below if above == math.inf else 0.5 * (below + above)
    return s


@kernel
def _implied_deviations(payoff: Floats, futures: Floats, strike: Floats, sign: Floats) -> Floats:
    deviations = np.empty(len(payoff))
    for i in range(len(deviations)):
        deviations[i] = implied_deviation(payoff[i], futures[i], strike[i], sign[i])
    return deviations


def implied_vol(
    value: ArrayLike,
    futures: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    rate: ArrayLike,
    is_call: ArrayLike,
) -> Floats:
    """The vol that gives `value`, or NaN where none does."""
    payoff = floats(value) / discount_factor(rate, years)
    deviation = elementwise(_implied_deviations, payoff, futures, strike, signs(is_call))
    return deviation / np.sqrt(np.where(floats(years) > 0, years, np.nan))
