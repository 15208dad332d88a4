"""Seemingly unrelated regressions whose errors are moving averages.

    y = Xb + e,   eₜ = uₜ + θ₁uₜ₋₁ + … + θ_q·uₜ₋q

Each equation's θ is found by conditional least squares. Both its sides are then filtered by 1/θ(L), which leaves u,
and the filtered system is solved by feasible GLS.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from linearmodels.system import SUR
from scipy.optimize import least_squares
from scipy.signal import lfilter
from statsmodels.stats.stattools import durbin_watson
from statsmodels.tsa.statespace.tools import constrain_stationary_univariate

from ..arrays import Floats, floats
from .hypothesis import HypothesisTest


def whiten(values: Floats, theta: Floats) -> Floats:
    """Filter each column by 1/θ(L), which turns moving-average errors into their innovations."""
    return floats(lfilter([1.0], np.r_[1.0, theta], values, axis=0))


def _innovations(outcome: Floats, design: Floats, theta: Floats) -> Floats:
    """Return the least-squares residuals after both sides of the regression are filtered by 1/θ(L)."""
    target, regressors = whiten(outcome, theta), whiten(design, theta)
    return floats(target - regressors @ np.linalg.lstsq(regressors, target)[0])


def moving_average(outcome: Floats, design: Floats, max_terms: int) -> Floats:
    """Estimate the invertible θ of a regression's errors, choosing the order by BIC.

    The order is at most `max_terms`. The result is empty if no terms are best.
    """
    count, basis = len(outcome), np.linalg.qr(design)[0]
    errors = _innovations(outcome, basis, np.empty(0))
    best, free = np.empty(0), np.empty(0)
    if errors.std() <= 1e-12 * np.abs(outcome).max():
        return best
    errors, lowest = errors / errors.std(), 0.0

    def invertible(values: Floats) -> Floats:
        return -floats(constrain_stationary_univariate(values))

    for terms in range(1, max_terms + 1):
        fit = least_squares(lambda values: _innovations(errors, basis, invertible(values)), np.r_[free, 0], ftol=1e-6)
        free, bic = fit.x, count * math.log(2 * fit.cost / count) + terms * math.log(count)
        if bic < lowest:
            best, lowest = invertible(free), bic
    return best


def shift_p_values(outcome: Floats, design: Floats, theta: Floats) -> Floats:
    """Return a p-value for each coefficient, by shifting the outcome circularly in time.

    The p-value is the share of all shifts that give a coefficient at least as large in magnitude. Two slow series can
    line up by chance, more often than any standard error allows for. A shift keeps the persistence of both and breaks
    the link between them. `design` must span a constant.
    """
    target, weights = whiten(outcome - outcome.mean(), theta), np.linalg.pinv(whiten(design, theta))
    sizes = np.abs(np.fft.irfft(np.fft.rfft(weights).conj() * np.fft.rfft(target), len(target)))
    return floats((sizes >= sizes[:, :1]).mean(axis=1))


@dataclass(frozen=True)
class Equation:
    """One fitted equation of a system, with its moving-average terms and diagnostics.

    `r2` and `durbin_watson_before` describe the residuals before filtering, and `durbin_watson` those after.
    """

    coefficients: Floats
    covariance: Floats
    theta: Floats
    r2: float
    durbin_watson_before: float
    durbin_watson: float

    @property
    def errors(self) -> Floats:
        """The standard errors of the coefficients."""
        return floats(np.sqrt(np.diag(self.covariance)))

    def all_equal(self, columns: list[int]) -> HypothesisTest:
        """Run Wald's test that the coefficients in `columns` are all equal."""
        picked = np.eye(len(self.coefficients))[columns]
        contrasts = picked[1:] - picked[0]
        gaps, covariance = contrasts @ self.coefficients, contrasts @ self.covariance @ contrasts.T
        return HypothesisTest.chi_squared(gaps @ np.linalg.solve(covariance, gaps), len(gaps))


# The fitted equations by name.
System = dict[str, Equation]


def fit_system(outcomes: dict[str, Floats], design: Floats, max_terms: int, lags: int) -> tuple[System, HypothesisTest]:
    """Regress every outcome on the same design by feasible GLS, allowing for moving-average errors.

    Standard errors are Newey-West, to cover whatever dependence a short moving average leaves. The second result
    is the Breusch-Pagan test of correlation between the equations' errors, which is NaN with a single outcome.
    """
    thetas = {name: moving_average(outcome, design, max_terms) for name, outcome in outcomes.items()}
    # The outcomes differ in size by orders of magnitude, so they are scaled to keep GLS well conditioned.
    scales = {name: float(outcome.std()) for name, outcome in outcomes.items()}
    filtered = {
        name: {
            "dependent": pd.Series(whiten(outcome / scales[name], thetas[name]), name=name),
            "exog": pd.DataFrame(whiten(design, thetas[name])).add_prefix("x"),
        }
        for name, outcome in outcomes.items()
    }
    newey_west: dict[str, Any] = {"cov_type": "kernel", "kernel": "bartlett", "bandwidth": lags}
    fit = SUR(filtered).fit(method="gls", **newey_west)
    equations, width = {}, design.shape[1]
    for index, (name, outcome) in enumerate(outcomes.items()):
        own = slice(index * width, (index + 1) * width)
        coefficients = floats(fit.params)[own] * scales[name]
        errors = outcome - design @ coefficients
        equations[name] = Equation(
            coefficients=coefficients,
            covariance=floats(fit.cov)[own, own] * scales[name] ** 2,
            theta=thetas[name],
            r2=float(1 - errors.var() / outcome.var()),
            durbin_watson_before=float(durbin_watson(errors)),
            durbin_watson=float(durbin_watson(whiten(errors, thetas[name]))),
        )
    across = fit.breusch_pagan()
    return equations, HypothesisTest(float(across.stat), float(across.pval))
