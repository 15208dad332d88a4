"""The fixed kernels of `spline`, and the distribution that weights on them give.

Kernel j is a lognormal in the price less an `origin` at or below zero. With G = F − origin and s the at-the-money
deviation of that log price, its median is origin + G·exp(s·zⱼ − s²/2) and its log deviation is s·hⱼ.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, floats
from ...distributions.base import NO_VOL
from ...distributions.blend import Blend
from ...market.chain import Terms
from ...pricing import american, black, early_exercise
from ...pricing.payoff import intrinsic_value
from ...pricing.sensitivities import Inputs, Sensitivities

COUNT, REACH, CORE, OVERLAP = 51, 10.0, 1.8, 0.9
# The places z are close near the money and spread out in the tails, and each kernel is as wide as the gaps allow.
_ANGLES = np.linspace(-1, 1, COUNT) * math.asinh(REACH / CORE)
PLACES = CORE * np.sinh(_ANGLES)
GAPS = CORE * np.cosh(_ANGLES) * (_ANGLES[1] - _ANGLES[0])
WIDTHS = OVERLAP * GAPS
# The reference is hyperbolic: like a normal near the money, with tails that fall by e² for each deviation.
_HYPERBOLA = np.log(GAPS) - 2 * np.hypot(PLACES, 1.6)
# With a greater chance than this of ending below zero, Black's model gives low puts almost no delta.
MOST_BELOW_ZERO = 0.025


def kernel_means(deviation: float) -> Floats:
    """Return each kernel's mean above the origin, as a share of the futures price above it."""
    return floats(np.exp(deviation * PLACES + deviation**2 * (WIDTHS**2 - 1) / 2))


def reference(deviation: float) -> Floats:
    """Return the log weights of a shape with fat tails, which a fit falls back on where no month has quotes."""
    # Without this, prices many times the futures price would decide the mean and kurtosis of a wide distribution.
    logs = _HYPERBOLA - 2 * np.logaddexp(0, 2 * np.log(kernel_means(deviation)) - 4)
    return floats(np.maximum(logs - np.logaddexp.reduce(logs), -150))


@dataclass(frozen=True)
class SplineDistribution(Blend):
    """A weighted sum of narrow lognormals whose mean is the futures price. `anchored` spans the strikes fitted."""

    anchored: tuple[float, float] = (-math.inf, math.inf)

    tail_flags = frozenset({"beyond_strikes"})
    american_method = american.Method.ACCURATE
    is_free_form = True

    @classmethod
    def of(cls, terms: Terms, origin: float, deviation: float, log_weights: Floats) -> "SplineDistribution":
        """Build the distribution, scaled so that the weights sum to one and the mean is the futures price exactly."""
        weights, means, above = np.exp(log_weights), kernel_means(deviation), terms.futures - origin
        weights /= weights.sum()
        means *= above / (weights * means).sum()
        return cls(terms, weights, means, deviation * WIDTHS, origin=origin)

    @property
    def mean(self) -> float:
        """The futures price, free of the rounding in a sum over the kernels."""
        return self.terms.futures

    def time_value(self, strike: ArrayLike) -> Floats:
        """Return the undiscounted European value of the out-of-the-money option at each strike."""
        return self.expected_payoff(strike, floats(strike) > self.terms.futures)

    def black_deviations(self, strike: ArrayLike, origin: float | Floats = 0.0) -> Floats:
        """Return Black's σ√t for each strike's European value, with prices counted from `origin`, or NaN if none."""
        futures, strike = self.terms.futures, floats(strike)
        return black.implied_vol(self.time_value(strike), futures - origin, strike - origin, 1, 0, strike > futures)

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return European prices, plus the premium for early exercise at each strike's own vol if there is one."""
        terms, value = self.terms, self.time_value(strike)
        if terms.exercised_early:
            return early_exercise.american_prices(terms.futures, strike, value, terms.rate * terms.years, is_call)
        return terms.discount * (value + intrinsic_value(terms.futures, strike, is_call))

    def _origins(self, strike: ArrayLike) -> Floats:
        """Return the price from which each strike's vol is counted: zero, or `origin` where Black's model fails."""
        has_no_vol = (floats(strike) <= 0) | np.isnan(self.black_deviations(strike))
        return np.where(has_no_vol | (self.cdf(0.0) > MOST_BELOW_ZERO), self.origin, 0.0)

    def _at_own_vols(self, strike: ArrayLike) -> Inputs:
        terms, origins = self.terms, self._origins(strike)
        vol = self.black_deviations(strike, origins) / terms.years**0.5
        vol = np.where(self.time_value(strike) < 1e-12 * (terms.futures - self.origin), NO_VOL, vol)
        return Inputs(terms.futures - origins, floats(strike) - origins, terms.years, terms.rate, vol)

    def sensitivities(self, strike: ArrayLike, is_call: ArrayLike) -> Sensitivities:
        """Return gamma, vega and theta at each strike's own implied vol.

        Where that vol is of the price above `origin`, vega is put in terms of the at-the-money Black vol, so that its
        unit does not change.
        """
        found, futures = super().sensitivities(strike, is_call), self.terms.futures
        plain, own = (
            black.vega(futures - origin, futures - origin, 1, 0, self.black_deviations(futures, origin))
            for origin in (0.0, self._origins(strike))
        )
        return found._replace(vega=found.vega * plain / own)
