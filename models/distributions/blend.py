"""A weighted sum of lognormals: the distribution behind `mixture`, `merton` and `spline`."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..arrays import Floats, elementwise, floats, kernel
from ..pricing import black, gaussian
from ..pricing.payoff import signs
from .base import Distribution, Moments
from .lognormal import lognormal_central_moments

# A component is passed over when it lies this many of its deviations from a price, where its density is under 1e-22.
FAR = 10.0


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
            if z * z > FAR**2 + score * score:
                tail += weights[i] if side * z > 0 else 0.0
                continue
            density = weights[i] * gaussian.pdf(z)
            tail, slope = tail + gaussian.scaled_cdf(side * z, weights[i], density), slope + density / deviations[i]
        below, above = (below, x) if side * (tail - wanted) > 0 else (x, above)
        step = side * np.log(wanted / tail) * tail / slope
        if abs(step) < 1e-14 or above - below < 1e-14:
            break
        x = x + step if below < x + step < above else 0.5 * (below + above)
    return math.exp(x)


@kernel
def _quantiles(weights: Floats, logs: Floats, deviations: Floats, chances: Floats, scores: Floats, out: Floats) -> None:
    for blend in range(len(out)):
        for i in range(len(chances)):
            out[blend, i] = _quantile(weights[blend], logs[blend], deviations[blend], chances[i], scores[i])


def quantiles(weights: Floats, means: Floats, deviations: Floats, probability: ArrayLike) -> Floats:
    """Return the quantiles of several blends at once. Each has a row of the result, and of the first three arrays."""
    chances = floats(probability).flatten()
    out = np.empty((len(weights), len(chances)))
    _quantiles(weights, np.log(means), deviations, chances, gaussian.scores(chances), out)
    return out


@kernel
def _payoffs(weights: Floats, means: Floats, logs: Floats, deviations: Floats, rows: Floats, out: Floats) -> None:
    """Fill `out` with the expected payoff for each column of `rows`, which holds a strike and a sign."""
    for n in range(len(out)):
        strike, sign, total = rows[0, n], rows[1, n], 0.0
        log_strike = -math.inf if strike <= 0 else math.log(strike)
        for j in range(len(weights)):
            # Rising means put those in the money first. A far one is kept while the total is small enough to feel it.
            i = j if sign < 0 else len(weights) - 1 - j
            distance, deviation = sign * (logs[i] - log_strike), deviations[i]
            received, paid = (means[i], strike) if sign > 0 else (strike, means[i])
            if abs(distance) > deviation * (FAR + deviation / 2) and (distance > 0 or total >= 1e-7 * strike):
                total += weights[i] * max(received - paid, 0.0)
            else:
                asset, cash, _ = black.exercise_terms(received, paid, distance, deviation)
                total += weights[i] * (asset - cash)
        out[n] = total


@dataclass(frozen=True)
class Blend(Distribution):
    """A futures price distributed as `origin` plus a weighted sum of lognormals.

    `means` are prices above the origin, and `deviations` are standard deviations of their logs. Options are European.
    """

    weights: Floats
    means: Floats
    deviations: Floats
    origin: float = field(default=0.0, kw_only=True)

    @property
    def mean(self) -> float:
        """The expected price, which may differ from the futures price."""
        return self.origin + float((self.weights * self.means).sum())

    def scores(self, price: ArrayLike) -> Floats:
        """Return each price's normal score under each component, along a new last axis."""
        above = np.maximum(floats(price) - self.origin, 0)
        with np.errstate(divide="ignore"):
            return np.log(above[..., None] / self.means) / self.deviations + self.deviations / 2

    def _sum(self, parts: Floats) -> Floats:
        """Return the weighted sum over the components, which lie along the last axis."""
        return floats((parts * self.weights).sum(axis=-1))

    def quantile(self, probability: ArrayLike) -> Floats:
        """Return the price at each cumulative probability, found by Newton's method."""
        found = quantiles(self.weights[None], self.means[None], self.deviations[None], probability)
        return self.origin + found.reshape(np.shape(probability))

    def cdf(self, price: ArrayLike) -> Floats:
        """Return the probability of ending at or below `price`, as the weighted sum over the components."""
        return np.minimum(self._sum(ndtr(self.scores(price))), 1.0)

    def pdf(self, price: ArrayLike) -> Floats:
        """Return the weighted sum of the components' densities at `price`."""
        above = floats(price) - self.origin
        return self._sum(gaussian.densities(self.scores(price)) / self.deviations) / np.where(above > 0, above, 1.0)

    def expected_payoff(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return each option's undiscounted expected payoff, the weighted sum of its Black values."""
        components = self.weights, self.means, np.log(self.means), self.deviations
        return elementwise(_payoffs, floats(strike) - self.origin, signs(is_call), given=components)

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return European prices: the expected payoffs, discounted from expiry."""
        return self.terms.discount * self.expected_payoff(strike, is_call)

    def expected_calls(self, strike: Floats) -> Floats:
        """Return the calls' undiscounted expected payoffs, with no value for early exercise."""
        return self.expected_payoff(strike, True)

    def moments(self) -> Moments:
        """Return the exact moments, from the components' central moments shifted to the overall mean."""
        second, third, fourth = lognormal_central_moments(self.means, np.expm1(self.deviations**2))
        gap = self.means - (self.mean - self.origin)
        fourth = fourth + gap * (4 * third + gap * (6 * second + gap * gap))
        third = third + gap * (3 * second + gap * gap)
        return Moments.from_central(self.mean, *self._sum(np.array([second + gap * gap, third, fourth])))
