"""The lognormal distribution of Black's model, and the base of distributions that borrow its option prices."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..arrays import Floats, floats
from ..pricing import black, gaussian, sensitivities
from ..pricing.sensitivities import Inputs, Sensitivities
from .base import Distribution, Moments

Number = TypeVar("Number", float, Floats)


@dataclass(frozen=True)
class Lognormal(Distribution):
    """A lognormal futures price, with options priced by Black.

    ln F_T is normal with mean ln(mean) − σ²t/2 and variance σ²t.
    """

    mean: float
    sigma: float

    @property
    def years(self) -> float:
        """The time over which variance accrues: calendar days to the option's expiry, in years."""
        return self.terms.years

    @property
    def deviation(self) -> float:
        """The standard deviation of the log price at expiry, σ·√t."""
        return self.sigma * math.sqrt(self.years)

    @property
    def vol(self) -> float:
        """The annual vol σ, as a decimal."""
        return self.sigma

    def _score(self, price: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(floats(price), 0) / self.mean) / self.deviation + self.deviation / 2

    def quantile(self, probability: ArrayLike) -> Floats:
        """Return the price at each cumulative probability, in closed form."""
        return floats(self.mean * np.exp(self.deviation * (gaussian.scores(probability) - self.deviation / 2)))

    def cdf(self, price: ArrayLike) -> Floats:
        """Return the probability of ending at or below `price`, which is Φ(−d₂)."""
        return floats(ndtr(self._score(price)))

    def pdf(self, price: ArrayLike) -> Floats:
        """Return the lognormal density, which is zero at prices of zero or less."""
        return gaussian.densities(self._score(price)) / (np.where(floats(price) > 0, price, 1.0) * self.deviation)

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return Black's European prices, with `mean` as the futures price."""
        return black.price(self.mean, strike, self.terms.years, self.terms.rate, self.sigma, is_call)

    def delta(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return Black's discounted deltas, with `mean` as the futures price."""
        deviation = self.sigma * math.sqrt(self.terms.years)
        return self.terms.discount * black.payoff_deltas(self.mean, strike, deviation, is_call)

    def sensitivities(self, strike: ArrayLike, is_call: ArrayLike) -> Sensitivities:
        """Return gamma, vega and theta at the vol σ, with `mean` moving in proportion to the futures price."""
        terms, method = self.terms, self.early_exercise
        found = sensitivities.lognormal(Inputs(self.mean, strike, terms.years, terms.rate, self.sigma), is_call, method)
        return found._replace(gamma=found.gamma * (self.mean / terms.futures) ** 2)

    def expected_calls(self, strike: Floats) -> Floats:
        """Return Black's undiscounted call prices."""
        return black.expected_payoffs(self.mean, strike, self.deviation, True)

    def moments(self) -> Moments:
        """Return the lognormal's moments in closed form."""
        spread = np.expm1(self.deviation**2)
        return Moments.from_central(self.mean, *lognormal_central_moments(self.mean, spread))


class BlackPrices(Distribution):
    """The base of a distribution that forecasts outcomes only, and leaves option prices to Black.

    Options are priced at the day's futures price and the model's vol.
    """

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return Black's prices at the day's futures price and the model's vol."""
        return Lognormal(self.terms, self.terms.futures, self.vol).price(strike, is_call)

    def delta(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return Black's deltas at the day's futures price and the model's vol."""
        return Lognormal(self.terms, self.terms.futures, self.vol).delta(strike, is_call)

    def sensitivities(self, strike: ArrayLike, is_call: ArrayLike) -> Sensitivities:
        """Return Black's gamma, vega and theta at the day's futures price and the model's vol."""
        return Lognormal(self.terms, self.terms.futures, self.vol).sensitivities(strike, is_call)


def lognormal_central_moments(mean: Number, spread: Number) -> tuple[Number, Number, Number]:
    """Return a lognormal's second, third and fourth central moments, where `spread` is e^(σ²t) − 1."""
    variance = mean * mean * spread
    kurtosis = 3 + spread * (16 + spread * (15 + spread * (6 + spread)))
    return variance, variance * mean * spread * (spread + 3), variance * variance * kurtosis
