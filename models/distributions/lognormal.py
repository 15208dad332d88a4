"""The lognormal distribution of Black's model, and the base of all distributions that have one vol."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..arrays import Floats, floats
from ..market.calendar import BUSINESS_DAYS_PER_YEAR
from ..pricing import american, black, gaussian
from ..pricing.sensitivities import Inputs
from .base import Distribution, Moments

Number = TypeVar("Number", float, Floats)


class OneVol(Distribution):
    """The base of a distribution that has one vol, `sigma`, and gives each price a normal score.

    Options are priced as on a lognormal at that vol, and at the day's own futures price, on which they trade.
    """

    sigma: float
    in_business_days: ClassVar[bool] = False

    @cached_property
    def vol(self) -> float:
        """The annual vol σ."""
        return self.sigma

    @property
    def years(self) -> float:
        """The time over which variance accrues: calendar years to expiry, or EIA's τ of business days / 252."""
        return self.terms.business_days / BUSINESS_DAYS_PER_YEAR if self.in_business_days else self.terms.years

    @property
    def deviation(self) -> float:
        """The vol over that time, σ·√t."""
        return self.sigma * math.sqrt(self.years)

    @abstractmethod
    def _score(self, price: ArrayLike) -> Floats:
        """Return each price's normal score."""

    def cdf(self, price: ArrayLike) -> Floats:
        """Return the probability of ending at or below `price`, which is Φ of its score."""
        return floats(ndtr(self._score(price)))

    def _at_own_vols(self, strike: ArrayLike) -> Inputs:
        return Inputs(self.terms.futures, strike, self.terms.years, self.terms.rate, self.sigma)

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return Black's prices, or those of the `american_method` where early exercise can pay."""
        inputs, method = self._at_own_vols(strike), self.early_exercise
        return black.price(*inputs, is_call) if method is None else american.price(*inputs, is_call, method)


@dataclass(frozen=True)
class Lognormal(OneVol):
    """A lognormal futures price.

    ln F_T is normal with mean ln(mean) − σ²t/2 and variance σ²t.
    """

    mean: float
    sigma: float

    def _score(self, price: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(floats(price), 0) / self.mean) / self.deviation + self.deviation / 2

    def quantile(self, probability: ArrayLike) -> Floats:
        """Return the price at each cumulative probability, in closed form."""
        return floats(self.mean * np.exp(self.deviation * (gaussian.scores(probability) - self.deviation / 2)))

    def pdf(self, price: ArrayLike) -> Floats:
        """Return the lognormal density, which is zero at prices of zero or less."""
        return gaussian.densities(self._score(price)) / (np.where(floats(price) > 0, price, 1.0) * self.deviation)

    def expected_calls(self, strike: Floats) -> Floats:
        """Return Black's undiscounted call prices."""
        return black.expected_payoffs(self.mean, strike, self.deviation, True)

    def moments(self) -> Moments:
        """Return the lognormal's moments in closed form."""
        spread = np.expm1(self.deviation**2)
        return Moments.from_central(self.mean, *lognormal_central_moments(self.mean, spread))


def lognormal_central_moments(mean: Number, spread: Number) -> tuple[Number, Number, Number]:
    """Return a lognormal's second, third and fourth central moments, where `spread` is e^(σ²t) − 1."""
    variance = mean * mean * spread
    kurtosis = 3 + spread * (16 + spread * (15 + spread * (6 + spread)))
    return variance, variance * mean * spread * (spread + 3), variance * variance * kurtosis
