"""A weighted sum of lognormals: the distribution behind both `mixture` and `merton`."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..arrays import Floats, elementwise, floats, kernel
from ..pricing import black, gaussian
from ..pricing.payoff import calls
from .base import Distribution, Moments
from .lognormal import lognormal_central_moments


@kernel
def _quantile(weights: Floats, logs: Floats, deviations: Floats, probability: float, score: float) -> float:
    """Return the price at which a weighted sum of lognormals has cumulative probability `probability`.

    It uses Newton's method in the log price, bracketed by the components' own quantiles. `score` is Φ⁻¹(probability).
    The method is applied to the log of the nearer tail's probability, which is almost straight far from the centre.
    `logs` holds the log of each component's mean.
    """
    if not math.isfinite(score):
        return math.exp(score)
    below, above, x = math.inf, -math.inf, 0.0
    for i in range(len(weights)):
        own = logs[i] + deviations[i] * (score - deviations[i] / 2)
        below, above, x = min(below, own), max(above, own), x + weights[i] * own
    side, wanted = (1.0, probability) if score < 0 else (-1.0, 1 - probability)
    for _ in range(200):
        tail = slope = 0.0
        for i in range(len(weights)):
            z = (x - logs[i]) / deviations[i] + deviations[i] / 2
            density = weights[i] * gaussian.pdf(z)
            tail, slope = tail + gaussian.scaled_cdf(side * z, weights[i], density), slope + density / deviations[i]
        below, above = (below, x) if side * (tail - wanted) > 0 else (x, above)
        step = side * np.log(wanted / tail) * tail / slope
        if abs(step) < 1e-14 or above - below < 1e-14:
            break
        x = x + step if below < x + step < above else 0.5 * (below + above)
    return math.exp(x)


@kernel
def _quantiles(weights: Floats, logs: Floats, deviations: Floats, rows: Floats, out: Floats) -> None:
    """Fill `out` with the quantile for each column of `rows`, which holds a probability and its normal score."""
    for i in range(len(out)):
        out[i] = _quantile(weights, logs, deviations, rows[0, i], rows[1, i])


@dataclass(frozen=True)
class Blend(Distribution):
    """A futures price distributed as a weighted sum of lognormals.

    `means` are prices, and `deviations` are standard deviations of the log price. Options are European.
    """

    weights: Floats
    means: Floats
    deviations: Floats

    @property
    def mean(self) -> float:
        """The expected price, which may differ from the futures price."""
        return float((self.weights * self.means).sum())

    def _scores(self, price: ArrayLike) -> Floats:
        """Return each price's normal score under each component, along a new last axis."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(floats(price), 0)[..., None] / self.means) / self.deviations + self.deviations / 2

    def _sum(self, parts: Floats) -> Floats:
        """Return the weighted sum over the components, which lie along the last axis."""
        return floats((parts * self.weights).sum(axis=-1))

    def quantile(self, probability: ArrayLike) -> Floats:
        """Return the price at each cumulative probability, found by Newton's method."""
        components = self.weights, np.log(self.means), self.deviations
        return elementwise(_quantiles, probability, gaussian.scores(probability), given=components)

    def cdf(self, price: ArrayLike) -> Floats:
        """Return the probability of ending at or below `price`, as the weighted sum over the components."""
        return np.minimum(self._sum(ndtr(self._scores(price))), 1.0)

    def pdf(self, price: ArrayLike) -> Floats:
        """Return the weighted sum of the components' densities at `price`."""
        return self._sum(gaussian.densities(self._scores(price)) / self.deviations) / np.where(
            floats(price) > 0, price, 1.0
        )

    def expected_payoff(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return each option's undiscounted expected payoff, the weighted sum of its Black values."""
        options = floats(strike)[..., None], self.deviations, calls(is_call)[..., None]
        return self._sum(black.expected_payoffs(self.means, *options))

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return European prices: the expected payoffs, discounted from expiry."""
        return self.terms.discount * self.expected_payoff(strike, is_call)

    def expected_calls(self, strike: Floats) -> Floats:
        """Return the calls' undiscounted expected payoffs, with no value for early exercise."""
        return self.expected_payoff(strike, True)

    def moments(self) -> Moments:
        """Return the exact moments, from the components' central moments shifted to the overall mean."""
        second, third, fourth = lognormal_central_moments(self.means, np.expm1(self.deviations**2))
        gap = self.means - self.mean
        fourth = fourth + gap * (4 * third + gap * (6 * second + gap * gap))
        third = third + gap * (3 * second + gap * gap)
        return Moments.from_central(self.mean, *self._sum(np.array([second + gap * gap, third, fourth])))
