"""Likelihood-ratio tests of forecasts whose horizons do not overlap."""

import math

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import xlogy

from ..arrays import Bools, Floats
from .hypothesis import HypothesisTest


def _log_likelihood(misses: Bools, rate: float | None = None) -> float:
    """Return the log-likelihood of independent misses at `rate`, or by default at their observed rate."""
    count = int(misses.sum())
    rate = count / max(len(misses), 1) if rate is None else rate
    return float(xlogy(count, rate) + xlogy(len(misses) - count, 1 - rate))


def kupiec(misses: Bools, rate: float) -> HypothesisTest:
    """Test that misses occur at the nominal `rate` (Kupiec, 1995)."""
    return HypothesisTest.chi_squared(2 * (_log_likelihood(misses) - _log_likelihood(misses, rate)), 1)


def independence(misses: Bools) -> HypothesisTest:
    """Test that a miss is as likely after a miss as after a hit (Christoffersen, 1998)."""
    before, after = misses[:-1], misses[1:]
    markov = _log_likelihood(after[before]) + _log_likelihood(after[~before])
    return HypothesisTest.chi_squared(2 * (markov - _log_likelihood(after)), 1)


def christoffersen(misses: Bools, rate: float) -> HypothesisTest:
    """Test conditional coverage: that misses occur at the nominal `rate`, and independently."""
    return HypothesisTest.chi_squared(kupiec(misses, rate).statistic + independence(misses).statistic, 2)


def berkowitz(scores: Floats) -> HypothesisTest:
    """Test that the normal scores Φ⁻¹(PIT) are independent standard normal (Berkowitz, 2001).

    The alternative is a Gaussian AR(1), fitted by exact likelihood. The result is NaN for constant scores or fewer
    than four.
    """
    count = len(scores)
    if count < 4 or np.ptp(scores) == 0:
        return HypothesisTest()

    def deviance(rho: float) -> float:
        # Given ρ, the mean and the variance follow by least squares on the whitened series.
        first = math.sqrt(1 - rho**2)
        whitened = np.r_[first * scores[0], scores[1:] - rho * scores[:-1]]
        constant = np.r_[first, np.full(count - 1, 1 - rho)]
        errors = whitened - constant * (constant @ whitened) / (constant @ constant)
        return count * (math.log(errors @ errors / count) + 1) - 2 * math.log(first)

    best = minimize_scalar(deviance, bounds=(-0.999, 0.999), method="bounded")
    return HypothesisTest.chi_squared(scores @ scores - best.fun, 3)
