"""The questions that every fit answers for a contract month."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from strikeband.models.arrays import Floats, floats
from strikeband.models.market.chain import Terms
from strikeband.models.pricing import black, gaussian


@dataclass(frozen=True)
class Distribution(ABC):
    """The futures price on its option's expiry day, and the options written on it."""

    terms: Terms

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
        scale = np.where(floats(price) > 0, price, 1.0) * self.deviation * gaussian.ROOT_TWO_PI
        return floats(np.exp(-0.5 * self._score(price) ** 2) / scale)

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        return black.price(self.mean, strike, self.terms.years, self.terms.rate, self.sigma, is_call)

    def delta(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        return black.greeks(self.mean, strike, self.terms.years, self.terms.rate, self.sigma, is_call).delta
