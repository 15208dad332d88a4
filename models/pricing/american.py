"""American options on a futures price, by three methods, each with its inverse.

A call is a put on the strike struck at the futures price, so each method prices one option struck at 1.
At r ≤ 0 early exercise never pays, and all three give Black's price.
"""

import math
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, elementwise, floats, kernel
from . import baw, bjerksund, black, boundary
from .payoff import annualised, signs

# Below this value of rt, the early-exercise premium is lost in rounding.
NO_INTEREST = 1e-12


class Method(IntEnum):
    """The American pricing methods: boundary collocation (accurate), Barone-Adesi-Whaley or Bjerksund-Stensland.

    `TABULATED` is the accurate method for many options of one expiry, which share the work on their boundaries.
    """

    ACCURATE = 0
    BAW = 1
    BJERKSUND_STENSLAND = 2
    TABULATED = 3


@kernel
def value(
    table: Floats, method: int, futures: float, strike: float, deviation: float, interest: float, sign: float
) -> float:
    """Price one American option, never below its European or its exercise value.

    `deviation` is σ√t, `interest` is rt, and `sign` is +1 for a call and −1 for a put. A loop passes the same
    `boundary.new_table` to every call.
    """
    european = math.exp(-interest) * black.expected_payoff(futures, strike, deviation, sign)
    if interest < NO_INTEREST or math.isnan(european):
        return european
    floor = max(european, sign * (futures - strike))
    if deviation == 0 or strike <= 0:
        return floor
    received, paid = (futures, strike) if sign > 0 else (strike, futures)
    x = math.log(paid / received)
    if method == Method.BAW.value:
        return max(received * baw.put(x, deviation, interest)[0], floor)
    if method == Method.ACCURATE.value:
        return max(received * boundary.put(x, deviation, interest), floor)
    if method == Method.TABULATED.value:
        return max(received * boundary.tabulated_put(table, x, deviation, interest), floor)
    return max(paid * bjerksund.call(-x, deviation, interest), floor)


@kernel
def _inside(s: float, below: float, above: float) -> float:
    """Return `s` if it lies within the bracket, else the midpoint, or twice `below` if there is no upper end."""
    if below < s < above:
        return s
    return 2 * below if above == math.inf else 0.5 * (below + above)


@kernel
def _baw_deviation(target: float, x: float, interest: float) -> tuple[float, float]:
    """Find the deviation at which BAW's put is worth `target`, and the slope there, by Newton's method."""
    price = math.exp(x)
    s = black.implied_deviation(target * math.exp(0.75 * interest), price, 1.0, -1.0)
    if math.isnan(s):
        s = black.implied_deviation(target, price, 1.0, -1.0)
    below, above, slope = 0.0, math.inf, math.nan
    for _ in range(100):
        found, _delta, slope = baw.put(x, s, interest)
        below, above = (below, s) if found > target else (s, above)
        step = (target - found) / slope
        if abs(step) < 1e-7 * s:
            return s + step, slope
        s = _inside(s + step, below, above)
    return s, slope


@kernel
def _implied_deviation(
    table: Floats, method: int, target: float, futures: float, strike: float, interest: float, sign: float
) -> float:
    """Find the deviation σ√t at which an option is worth `target`, or NaN where there is none.

    BAW's answer is cheap and close, so the other methods refine it by the secant method.
    """
    if interest < NO_INTEREST:
        return black.implied_deviation(target * math.exp(interest), futures, strike, sign)
    received, paid = (futures, strike) if sign > 0 else (strike, futures)
    if not (paid > 0 and max(received - paid + 1e-14 * received, 0.0) < target < received):
        return math.nan
    s, slope = _baw_deviation(target / received, math.log(paid / received), interest)
    if method == Method.BAW.value or math.isnan(s):
        return s
    slope *= received
    below, above, last, last_gap = 0.0, math.inf, 0.0, 0.0
    for attempt in range(100):
        gap = value(table, method, futures, strike, s, interest, sign) - target
        below, above = (below, s) if gap > 0 else (s, above)
        if attempt:
            slope = (gap - last_gap) / (s - last)
        step = -gap / slope
        if gap == 0 or above - below < 1e-10 * s:
            return s
        # The secant's error is about the product of its last two steps.
        if abs(step) < 1e-5 * s and abs(step * (s - last)) < 1e-9 * s * s:
            return s + step
        last, last_gap = s, gap
        # A price near zero has almost no slope, and a full step would overshoot by many orders.
        s = _inside(min(s + step, 2 * s), below, above)
    return s


@kernel
def _values(table: Floats, method: int, rows: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = value(table, method, rows[0, i], rows[1, i], rows[2, i], rows[3, i], rows[4, i])


@kernel
def _implied_deviations(table: Floats, method: int, rows: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = _implied_deviation(table, method, rows[0, i], rows[1, i], rows[2, i], rows[3, i], rows[4, i])


def price(
    futures: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    rate: ArrayLike,
    vol: ArrayLike,
    is_call: ArrayLike,
    method: Method = Method.ACCURATE,
) -> Floats:
    """Return the prices of American options on a futures price. Arguments broadcast.

    Parameters
    ----------
    futures, strike, years, rate, vol, is_call
        As for `black.price`.
    method : Method, optional
        The accurate method, its form for a whole chain, or one of two faster approximations.

    Returns
    -------
    ndarray
        Prices in the units of `futures`, never below the European price or the value of exercising.

    Examples
    --------
    >>> from strikeband.models.pricing import american
    >>> print(american.price(90, 100, 0.5, 0.1, 0.25, "put", american.Method.BAW).round(2))
    12.44
    """
    deviation, interest = floats(vol) * np.sqrt(floats(years)), floats(rate) * floats(years)
    options = futures, strike, deviation, interest, signs(is_call)
    return elementwise(_values, *options, given=(boundary.new_table(), method.value))


def implied_vol(
    value: ArrayLike,
    futures: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    rate: ArrayLike,
    is_call: ArrayLike,
    method: Method = Method.ACCURATE,
) -> Floats:
    """Return the vol at which an American option has each price.

    Parameters
    ----------
    value : float or array
        The option's price, in the units of `futures`.
    futures, strike, years, rate, is_call, method
        As for `price`.

    Returns
    -------
    ndarray
        Annual vols, as decimals. They are NaN where no vol gives the price, as at or below the value of exercising.

    Examples
    --------
    >>> from strikeband.models.pricing import american
    >>> print(american.implied_vol(12.44, 90, 100, 0.5, 0.1, "put", american.Method.BAW).round(3))
    0.25
    """
    quotes = value, futures, strike, floats(rate) * floats(years), signs(is_call)
    return annualised(elementwise(_implied_deviations, *quotes, given=(boundary.new_table(), method.value)), years)
