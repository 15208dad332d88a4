"""The questions that every fit answers for a contract month."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..arrays import Floats, floats
from ..market.chain import Terms
from ..pricing import black, gaussian

Number = TypeVar("Number", float, Floats)
SCORES = np.linspace(-7, 7, 561)


class Moments(NamedTuple):
    """Of the price, not of its log. A normal has a kurtosis of 3."""

    mean: float
    deviation: float
    skew: float
    kurtosis: float

    @classmethod
    def from_central(cls, mean: float, second: float, third: float, fourth: float) -> "Moments":
        variance = np.float64(second)
        return cls(float(mean), float(variance**0.5), float(third / variance**1.5), float(fourth / variance**2))

    @classmethod
    def of_points(cls, prices: Floats, weights: Floats) -> "Moments":
        weights = weights / weights.sum()
        mean = (prices * weights).sum()
        gaps = prices - mean
        second = weights * gaps * gaps
        return cls.from_central(mean, second.sum(), (second * gaps).sum(), (second * gaps * gaps).sum())


@dataclass(frozen=True)
class Distribution(ABC):
    """The futures price on its option's expiry day, and the options written on it."""

    terms: Terms

    # Raised by a band that leaves `anchored`.
    tail_flags: ClassVar[frozenset[str]] = frozenset()

    @abstractmethod
    def quantile(self, probability: ArrayLike) -> Floats: ...

    @abstractmethod
    def cdf(self, price: ArrayLike) -> Floats:
        """The chance of ending at or below `price`."""

    @abstractmethod
    def pdf(self, price: ArrayLike) -> Floats: ...

    @abstractmethod
    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats: ...

    @abstractmethod
    def delta(self, strike: ArrayLike, is_call: ArrayLike) -> Floats: ...

    @property
    def futures(self) -> float:
        """The futures price that the band is drawn around."""
        return self.terms.futures

    @property
    def vol(self) -> float:
        """The model's own vol where it has one, else the Black vol of its at-the-money price."""
        return float(self.smile(self.terms.futures))

    def smile(self, strike: ArrayLike) -> Floats:
        """Black vols of the model's out-of-the-money prices."""
        terms = self.terms
        is_call = floats(strike) > terms.futures
        value = self.price(strike, is_call)
        return black.implied_vol(value, terms.futures, strike, terms.years, terms.rate, is_call)

    @property
    def anchored(self) -> tuple[float, float]:
        """The prices between which quotes, and not assumption, give a model with a free shape that shape."""
        return -math.inf, math.inf

    def band_flags(self, lower: float, upper: float) -> frozenset[str]:
        low, high = self.anchored
        return self.tail_flags if lower < low or upper > high else frozenset()

    def band_errors(self, level: float) -> tuple[float, float]:
        """The standard deviations of a band's bounds, where the model measures them."""
        return math.nan, math.nan

    def moments(self) -> Moments:
        return Moments.of_points(self.quantile(ndtr(SCORES)), gaussian.densities(SCORES))

    def expected_calls(self, strike: Floats) -> Floats:
        """Undiscounted European calls, on which arbitrage is checked."""
        return self.price(strike, True) / self.terms.discount

    def band(self, level: float) -> tuple[float, float]:
        lower, upper = self.quantile([(1 - level) / 2, (1 + level) / 2])
        return float(lower), float(upper)

    def probability(self, above: float | None = None, below: float | None = None) -> float:
        """The chance of ending above one price, below another, or between the two."""
        upper = 1.0 if below is None else float(self.cdf(below))
        lower = 0.0 if above is None else float(self.cdf(above))
        return max(upper - lower, 0.0)


@dataclass(frozen=True)
class Lognormal(Distribution):
    """ln F_T is normal with mean ln(mean) − σ²t/2 and variance σ²t. Options are priced by Black."""

    mean: float
    sigma: float

    @property
    def years(self) -> float:
        return self.terms.years

    @property
    def deviation(self) -> float:
        return self.sigma * math.sqrt(self.years)

    @property
    def vol(self) -> float:
        return self.sigma

    def _score(self, price: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(floats(price), 0) / self.mean) / self.deviation + self.deviation / 2

    def quantile(self, probability: ArrayLike) -> Floats:
        return floats(self.mean * np.exp(self.deviation * (ndtri(probability) - self.deviation / 2)))

    def cdf(self, price: ArrayLike) -> Floats:
        return floats(ndtr(self._score(price)))

    def pdf(self, price: ArrayLike) -> Floats:
        return gaussian.densities(self._score(price)) / (np.where(floats(price) > 0, price, 1.0) * self.deviation)

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        return black.price(self.mean, strike, self.terms.years, self.terms.rate, self.sigma, is_call)

    def delta(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        deviation = self.sigma * math.sqrt(self.terms.years)
        return self.terms.discount * black.payoff_deltas(self.mean, strike, deviation, is_call)

    def expected_calls(self, strike: Floats) -> Floats:
        return black.expected_payoffs(self.mean, strike, self.deviation, True)

    def moments(self) -> Moments:
        spread = np.expm1(self.deviation**2)
        return Moments.from_central(self.mean, *lognormal_central_moments(self.mean, spread))


class BlackPrices(Distribution):
    """For a model of outcomes alone: options are priced by Black, at the day's futures price and the model's vol."""

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        return Lognormal(self.terms, self.terms.futures, self.vol).price(strike, is_call)

    def delta(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        return Lognormal(self.terms, self.terms.futures, self.vol).delta(strike, is_call)


def lognormal_central_moments(mean: Number, spread: Number) -> tuple[Number, Number, Number]:
    """The second, third and fourth, where `spread` is e^(σ²t) − 1."""
    variance = mean * mean * spread
    kurtosis = 3 + spread * (16 + spread * (15 + spread * (6 + spread)))
    return variance, variance * mean * spread * (spread + 3), variance * variance * kurtosis
