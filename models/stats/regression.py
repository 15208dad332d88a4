"""Least squares with standard errors that allow for dependence within and between trade dates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.regression.linear_model import OLS

from ..arrays import Floats, floats

# A HAC standard error is unreliable unless the sample is this many times as long as its lag window.
LEAST_SPANS = 3


@dataclass(frozen=True)
class Regression:
    """A least-squares fit: its coefficients and their standard errors, intercept first, and adjusted R²."""

    coefficients: Floats
    errors: Floats
    adjusted_r2: float


def panel_regression(outcome: ArrayLike, regressors: ArrayLike, dates: ArrayLike, lags: int) -> Regression:
    """Fit least squares with an intercept and Driscoll-Kraay standard errors.

    The errors are Newey-West on each date's summed scores, and are NaN with too few dates for `lags`. Everything is
    NaN if the regressors are collinear or there are too few rows.
    """
    distinct, day_of_row = np.unique(np.asarray(dates), return_inverse=True)
    design = np.column_stack([np.ones(len(day_of_row)), floats(regressors)])
    if np.linalg.matrix_rank(design) < design.shape[1] or len(design) <= design.shape[1]:
        return Regression(np.full(design.shape[1], np.nan), np.full(design.shape[1], np.nan), np.nan)
    model = OLS(floats(outcome), design, hasconst=True)
    with np.errstate(all="ignore"):
        if len(distinct) < LEAST_SPANS * (lags + 1):
            fit = model.fit()
            return Regression(fit.params, np.full(design.shape[1], np.nan), float(fit.rsquared_adj))
        fit = model.fit(
            cov_type="hac-groupsum", cov_kwds={"time": day_of_row, "maxlags": lags, "use_correction": False}
        )
        return Regression(fit.params, fit.bse, float(fit.rsquared_adj))


def mean_with_error(values: ArrayLike, dates: ArrayLike, lags: int) -> tuple[float, float]:
    """Return the mean and its Driscoll-Kraay standard error, both NaN for an empty sample."""
    values = floats(values)
    if not len(values):
        return np.nan, np.nan
    return float(values.mean()), float(panel_regression(values, np.empty((len(values), 0)), dates, lags).errors[0])
