"""The distribution of an average of futures prices that are fixed on different days, matched to three moments.

Every contract is moved by two factors, one of which fades with the time to its last trade T:

    dF/F = λ·(a·e^(−κ(T−u)) dW₁ + dW₂),   corr(dW₁, dW₂) = ρ

Each contract's λ makes its variance to its options' expiry that of its at-the-money vol. The fixings are then jointly
lognormal, so their average has known moments, and a shifted lognormal takes the first three.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..arrays import Floats, floats
from ..distributions.base import equal_tailed_band
from ..pricing import gaussian
from .settings import AverageSettings


@dataclass(frozen=True)
class Fixings:
    """The days of an average that are still to come, each with the front contract of that day.

    Times are years from the trade date: `times` to the fixing, `last_trades` to the contract's last trade, and
    `expiries` to its options' expiry, which `vols` run to.
    """

    times: Floats
    prices: Floats
    last_trades: Floats
    expiries: Floats
    vols: Floats


def _shared_variance(until: Floats, first: Floats, second: Floats, settings: AverageSettings) -> Floats:
    """Return G: the covariance up to `until` of two contracts with these last trades, if each had λ = 1."""
    kappa, a, rho = settings.decay, settings.near_weight, settings.correlation
    # Taken from `until`, the factors stay at or below 1 however far ahead it lies.
    one, other = np.exp(-kappa * (first - until)), np.exp(-kappa * (second - until))
    fading = -a * a * one * other * np.expm1(-2 * kappa * until) / (2 * kappa)
    return floats(fading - rho * a * (one + other) * np.expm1(-kappa * until) / kappa + until)


def log_covariances(fixings: Fixings, settings: AverageSettings) -> Floats:
    """Return the matrix C of covariances between the logs of the fixings."""
    ends = fixings.last_trades
    scale = fixings.vols * np.sqrt(fixings.expiries / _shared_variance(fixings.expiries, ends, ends, settings))
    until = np.minimum.outer(fixings.times, fixings.times)
    return floats(np.outer(scale, scale) * _shared_variance(until, ends[:, None], ends[None, :], settings))


@dataclass(frozen=True)
class AverageDistribution:
    """A shifted lognormal with a given mean, standard deviation and skew. With no deviation it is a known price."""

    mean: float
    deviation: float = 0
    skew: float = 0

    @classmethod
    def of(cls, fixings: Fixings, settings: AverageSettings, fixed: ArrayLike = ()) -> "AverageDistribution":
        """Match the moments of the average of the coming `fixings` and of the prices already `fixed`."""
        known = floats(fixed)
        count = len(known) + len(fixings.prices)
        weights, excess = fixings.prices / count, np.expm1(log_covariances(fixings, settings))
        mean, shared = float(weights.sum() + known.sum() / count), excess @ weights
        if not (variance := float(weights @ shared)):
            return cls(mean)
        # The central moment is summed directly: from the raw moments it would be a small difference of large numbers.
        weighted = excess * weights
        third = 3 * weights @ shared**2 + ((weighted @ weighted) * weighted.T).sum()
        return cls(mean, math.sqrt(variance), float(third / variance**1.5))

    @property
    def shape(self) -> tuple[float, float]:
        """The mean of the lognormal part, and the standard deviation of its log."""
        spread = 2 * math.sinh(math.asinh(self.skew / 2) / 3)
        return self.deviation / spread, math.sqrt(math.log1p(spread**2))

    def quantile(self, probability: ArrayLike) -> Floats:
        """Return the average price at each cumulative probability."""
        scores = gaussian.scores(probability)
        if not self.deviation:
            return np.full(np.shape(scores), self.mean)
        size, width = self.shape
        return floats(self.mean + size * np.expm1(width * (scores - width / 2)))

    def cdf(self, price: ArrayLike) -> Floats:
        """Return the probability that the average ends at or below `price`."""
        if not self.deviation:
            return floats(floats(price) >= self.mean)
        size, width = self.shape
        with np.errstate(divide="ignore"):
            return floats(ndtr(np.log1p(np.maximum((floats(price) - self.mean) / size, -1)) / width + width / 2))

    def band(self, level: float) -> tuple[float, float]:
        """Return the bounds of the equal-tailed band at a confidence `level` such as 0.95."""
        return equal_tailed_band(self.quantile, level)

    def probability(self, above: float | None = None, below: float | None = None) -> float:
        """Return the probability that the average ends above one price, below another, or between the two."""
        upper = 1.0 if below is None else float(self.cdf(below))
        return max(upper - (0.0 if above is None else float(self.cdf(above))), 0.0)
