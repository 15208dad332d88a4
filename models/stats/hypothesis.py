"""Statistical tests of one model's forecasts, and between two models' errors.

The first kind are likelihood-ratio tests, for forecasts whose horizons do not overlap. The second kind are two-sided,
and a negative statistic favours the first model.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import chdtrc, xlogy

from ..arrays import Bools, Floats


class HypothesisTest(NamedTuple):
    """A test's statistic and p-value, both NaN where the sample cannot support the test."""

    statistic: float = math.nan
    p_value: float = math.nan

    @classmethod
    def chi_squared(cls, statistic: float, degrees: int) -> "HypothesisTest":
        """Build the result for a χ² statistic, treating a negative one as zero."""
        statistic = max(float(statistic), 0.0)
        return cls(statistic, float(chdtrc(degrees, statistic)))

    def named(self, name: str) -> dict[str, float]:
        """Return the statistic and p-value under the keys `<name>` and `<name>_p`."""
        return {name: self.statistic, f"{name}_p": self.p_value}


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


def signed_ranks(first: Floats, second: Floats) -> HypothesisTest:
    """Run Wilcoxon's signed-rank test on paired absolute errors, with a normal score as the statistic."""
    gaps = np.abs(first) - np.abs(second)
    if not gaps.any():
        return HypothesisTest()
    score = float(stats.wilcoxon(gaps, alternative="greater", method="asymptotic").zstatistic)
    return HypothesisTest(score, float(2 * stats.norm.sf(abs(score))))


def squared_ranks(first: Floats, second: Floats) -> HypothesisTest:
    """Run Conover's (1980) squared-ranks test of equal variances, in the form that allows ties."""
    n, m = len(first), len(second)
    # Rounding keeps deviations that are equal on paper tied in binary.
    deviations = np.abs(np.r_[first - first.mean(), second - second.mean()]).round(10)
    squares = stats.rankdata(deviations) ** 2
    variance = n * m / (n + m - 1) * squares.var()
    if not variance:
        return HypothesisTest()
    score = float((squares[:n].sum() - n * squares.mean()) / math.sqrt(variance))
    return HypothesisTest(score, float(2 * stats.norm.sf(abs(score))))


def diebold_mariano(loss_gaps: Floats, horizon: int) -> HypothesisTest:
    """Test for equal expected loss, with the correction of Harvey, Leybourne and Newbold (1997).

    `horizon` is the number of consecutive observations that overlap; with fewer than twice as many in all, the result
    is NaN. Where the plain sum of autocovariances is not positive, Bartlett's weights make it so.
    """
    n = len(loss_gaps)
    if n < 2 * horizon or np.ptp(loss_gaps) == 0:
        return HypothesisTest()
    centred = loss_gaps - loss_gaps.mean()
    covariances = np.array([centred[lag:] @ centred[: n - lag] for lag in range(horizon)]) / n
    variance = 2 * covariances.sum() - covariances[0]
    if variance <= 0:
        variance = 2 * covariances @ (1 - np.arange(horizon) / horizon) - covariances[0]
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    score = float(loss_gaps.mean() * math.sqrt(correction * n / variance))
    return HypothesisTest(score, float(2 * stats.t.sf(abs(score), n - 1)))
