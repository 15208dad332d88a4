"""Delta, gamma, vega and theta of an option at a fixed vol, under each pricer.

Gamma is per unit of price, vega per 1.00 of vol, and theta per year that passes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, floats
from . import american, bachelier, black, gaussian
from .payoff import calls, discount_factor, over

# Central differences step by this share of the price's deviation, of the vol and of the time left.
STEP = 0.01


class Sensitivities(NamedTuple):
    """Each option's gamma, vega and theta."""

    gamma: Floats
    vega: Floats
    theta: Floats


class Inputs(NamedTuple):
    """What a lognormal pricer needs to know of each option, besides its type."""

    futures: ArrayLike
    strike: ArrayLike
    years: float
    rate: float
    vol: ArrayLike

    @property
    def step(self) -> Floats:
        """The move in the futures price for central differences."""
        return floats(STEP * floats(self.futures) * np.clip(floats(self.vol) * self.years**0.5, 1e-3, 1))


def lognormal_delta(inputs: Inputs, is_call: ArrayLike, method: american.Method | None = None) -> Floats:
    """Return Black's delta, or the central difference of the American pricer `method`."""
    if method is None or inputs.years == 0:
        return black.greeks(*inputs, is_call).delta
    futures, move = floats(inputs.futures), inputs.step
    up, down = (american.price(futures + each, *inputs[1:], is_call, method) for each in (move, -move))
    return (up - down) / (2 * move)


def lognormal(inputs: Inputs, is_call: ArrayLike, method: american.Method | None = None) -> Sensitivities:
    """Return Black's closed forms, or central differences of the American pricer `method`."""
    (futures, strike, years, rate, vol), move = inputs, inputs.step
    strike, vol, is_call = np.broadcast_arrays(floats(strike), floats(vol), calls(is_call))
    if method is None or years == 0:
        greeks = black.greeks(futures, strike, years, rate, vol, is_call)
        return Sensitivities(greeks.gamma, greeks.vega, greeks.theta)

    def value(move: ArrayLike = 0.0, wider: float = 0.0, longer: float = 0.0) -> Floats:
        moved = floats(futures) + floats(move), strike, years * (1 + longer), rate, vol * (1 + wider)
        return american.price(*moved, is_call, method)

    return Sensitivities(
        gamma=(value(move) - 2 * value() + value(-move)) / move**2,
        vega=(value(wider=STEP) - value(wider=-STEP)) / (2 * STEP * vol),
        theta=(value(longer=-STEP) - value(longer=STEP)) / (2 * STEP * years),
    )


def normal(
    futures: float, strike: ArrayLike, years: float, rate: float, vol: float, is_call: ArrayLike
) -> Sensitivities:
    """Return Bachelier's closed forms, for a vol in price units."""
    strike, is_call = np.broadcast_arrays(floats(strike), calls(is_call))
    deviation = vol * years**0.5
    density = discount_factor(rate, years) * gaussian.densities(over(futures - strike, deviation))
    gamma = over(density, deviation)[()]
    value = bachelier.price(futures, strike, years, rate, vol, is_call)
    return Sensitivities(gamma, density * years**0.5, rate * value - gamma * vol * vol / 2)
