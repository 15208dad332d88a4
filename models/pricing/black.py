"""Black-76: European options on a futures price.

    price = e^(−rt)·θ·(F·Φ(θd₁) − K·Φ(θd₂)),   d₁,₂ = ln(F/K)/s ± s/2,   s = σ√t

θ is +1 for a call and −1 for a put. Kernels take θ as `sign` and s as `deviation`.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..arrays import Floats, elementwise, floats, kernel, kernel_inline
from . import bachelier, gaussian
from .payoff import annualised, discount_factor, over, signs


@kernel_inline
def exercise_terms(futures: float, strike: float, distance: float, deviation: float) -> tuple[float, float, float]:
    """Return F·Φ(d₁), K·Φ(d₂) and F·φ(d₁) at the cost of one exponential.

    `distance` is ln(F/K), which the calling loops already know.
    """
    upper = distance / deviation + 0.5 * deviation
    vega = futures * gaussian.pdf(upper)
    return gaussian.scaled_cdf(upper, futures, vega), gaussian.scaled_cdf(upper - deviation, strike, vega), vega


@kernel
def expected_payoff(futures: float, strike: float, deviation: float, sign: float) -> float:
    """Return one option's undiscounted price, or NaN if F is not positive or the deviation is negative."""
    if futures <= 0 or deviation < 0:
        return math.nan
    if deviation == 0 or strike <= 0:
        return max(sign * (futures - strike), 0.0)
    # A put is a call on the strike, struck at the futures price.
    received, paid = (futures, strike) if sign > 0 else (strike, futures)
    asset, cash, _ = exercise_terms(received, paid, math.log(received / paid), deviation)
    return asset - cash


@kernel
def _expected_payoffs(rows: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = expected_payoff(rows[0, i], rows[1, i], rows[2, i], rows[3, i])


def _d1(futures: ArrayLike, strike: ArrayLike, deviation: ArrayLike) -> Floats:
    """Return d₁ = ln(F/K)/s + s/2, which is infinite for a strike at or below zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        d1 = over(np.log(floats(futures) / floats(strike)), deviation) + floats(deviation) / 2
    return np.where(floats(strike) <= 0, math.inf, d1)


def expected_payoffs(futures: ArrayLike, strike: ArrayLike, deviation: ArrayLike, is_call: ArrayLike) -> Floats:
    """Return undiscounted prices for total deviations σ√t, broadcasting over the arguments."""
    return elementwise(_expected_payoffs, futures, strike, deviation, signs(is_call))


def payoff_deltas(futures: ArrayLike, strike: ArrayLike, deviation: ArrayLike, is_call: ArrayLike) -> Floats:
    """Return the derivative of the undiscounted price with respect to the futures price."""
    sign = signs(is_call)
    return floats(sign * ndtr(sign * _d1(futures, strike, deviation)))


def vega(futures: ArrayLike, strike: ArrayLike, years: ArrayLike, rate: ArrayLike, vol: ArrayLike) -> Floats:
    """Return the derivative of the discounted price per unit of vol (not per percentage point)."""
    root = np.sqrt(floats(years))
    density = gaussian.densities(_d1(futures, strike, floats(vol) * root))
    return floats(discount_factor(rate, years) * density * floats(futures) * root)


def price(
    futures: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    rate: ArrayLike,
    vol: ArrayLike,
    is_call: ArrayLike,
) -> Floats:
    """Return Black-76 prices of European options. Every argument may be an array, and they broadcast.

    Parameters
    ----------
    futures, strike : float or array
        In the units of the price, such as $/bbl.
    years : float or array
        The time to the option's expiry.
    rate : float or array
        The continuously compounded interest rate, as a decimal.
    vol : float or array
        The annual vol, as a decimal.
    is_call : {"call", "put"}, bool or array of them
        The option's type. True is a call.

    Returns
    -------
    ndarray
        Discounted prices, in the units of `futures`. They are NaN where that is not positive.

    Examples
    --------
    >>> from strikeband.models.pricing import black
    >>> black.price(19, 19, 0.75, 0.1, 0.28, ["call", "put"]).round(4)
    array([1.7011, 1.7011])
    """
    deviation = floats(vol) * np.sqrt(floats(years))
    return discount_factor(rate, years) * expected_payoffs(futures, strike, deviation, is_call)


@dataclass(frozen=True)
class Greeks:
    """The sensitivities of an option's price, per unit of futures price, vol and rate.

    Theta is per year that passes.
    """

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
    """Compute the Greeks of Black-76 prices, with rho at a fixed futures price.

    At expiry gamma is 0 and theta is the interest on the payoff, except at the strike, where both are infinite.

    Parameters
    ----------
    futures, strike, years, rate, vol, is_call
        As for `price`.

    Returns
    -------
    Greeks
        `delta` and `gamma` per unit of price, `vega` per 1.00 of vol, `theta` per year and `rho` per 1.00 of rate.

    Examples
    --------
    >>> from strikeband.models.pricing import black
    >>> black.greeks(105, 100, 0.5, 0.1, 0.36, ["call", "put"]).delta.round(4)
    array([ 0.5946, -0.3566])
    """
    futures, years, rate, vol = floats(futures), floats(years), floats(rate), floats(vol)
    value = price(futures, strike, years, rate, vol, is_call)
    root, discount = np.sqrt(years), discount_factor(rate, years)
    density = discount * gaussian.densities(_d1(futures, strike, vol * root))
    return Greeks(
        delta=discount * payoff_deltas(futures, strike, vol * root, is_call),
        gamma=over(density, futures * vol * root)[()],
        vega=vega(futures, strike, years, rate, vol),
        theta=rate * value - over(density * futures * vol, 2 * root),
        rho=-years * value,
    )


@kernel
def implied_deviation(payoff: float, futures: float, strike: float, sign: float) -> float:
    """Find the deviation s at which the undiscounted price is `payoff`, or NaN where there is none.

    With h = |ln(F/K)|/s and Mills's ratio R, the time value is √(FK)·φ(h)·e^(−s²/8)·(R(h − s/2) − R(h + s/2)).
    Its log is far closer to a line than the price, and Householder's third-order method solves it in two steps.
    """
    low, high = min(futures, strike), max(futures, strike)
    time_value = payoff - max(sign * (futures - strike), 0.0)
    if not (0 < time_value < low):
        return math.nan
    distance = math.log(high / low)
    target = gaussian.ROOT_TWO_PI * time_value / math.sqrt(low * high)
    s = bachelier.rough_deviation(target, distance)
    below, above = 0.0, math.inf
    for _ in range(100):
        inverse = 1 / s
        h = distance * inverse
        spread = gaussian.mills(h - 0.5 * s) - gaussian.mills(h + 0.5 * s)
        gap = math.log(target / spread) + 0.5 * h * h + 0.125 * s * s
        below, above = (s, above) if gap > 0 else (below, s)
        # The second and third derivatives over the first, times the Newton step and its square.
        newton = gap * spread
        bend = (h * h * inverse - 0.25 * s) * newton - gap
        twist = bend * (bend - gap) - (3 * (h * inverse) ** 2 + 0.25) * newton * newton
        step = newton * (1 + 0.5 * bend) / (1 + bend + twist / 6)
        if abs(newton) < 1e-4 * min(s, 1.0):
            return s + step
        s += step
        if not (below < s < above):
            s = 2 * below if above == math.inf else 0.5 * (below + above)
    return s


@kernel
def _implied_deviations(rows: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = implied_deviation(rows[0, i], rows[1, i], rows[2, i], rows[3, i])


def implied_vol(
    value: ArrayLike,
    futures: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    rate: ArrayLike,
    is_call: ArrayLike,
) -> Floats:
    """Return the Black-76 vol of each price.

    Parameters
    ----------
    value : float or array
        The option's price, in the units of `futures`.
    futures, strike, years, rate, is_call
        As for `price`.

    Returns
    -------
    ndarray
        Annual vols, as decimals. They are NaN where no vol gives the price.

    Examples
    --------
    >>> from strikeband.models.pricing import black
    >>> print(black.implied_vol(1.7011, 19, 19, 0.75, 0.1, "put").round(4))
    0.28
    """
    payoff = floats(value) / discount_factor(rate, years)
    deviation = elementwise(_implied_deviations, payoff, futures, strike, signs(is_call))
    return annualised(deviation, years)
