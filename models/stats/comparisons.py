"""Two-sided tests between two models' errors. A negative statistic favours the first."""

import math

import numpy as np
from scipy import stats

from ..arrays import Floats
from .hypothesis import HypothesisTest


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
