"""Least squares with standard errors that allow for dependence within and between trade dates."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.stats.sandwich_covariance import S_hac_simple

from ..arrays import Floats, floats

# A HAC standard error is unreliable unless the sample is this many times as long as its lag window.
LEAST_SPANS = 3
# Only the regression of realised vol on implied and past vol together has a second slope.
TERMS = ("intercept", "slope", "past_slope")


def _driscoll_kraay(terms: Floats, dates: ArrayLike, lags: int) -> Floats:
    """Return the standard error of each row's sum, by Newey-West on its sums by date, or NaN with too few dates."""
    distinct, day = np.unique(np.asarray(dates), return_inverse=True)
    if len(distinct) < LEAST_SPANS * (lags + 1):
        return np.full(len(terms), np.nan)
    daily = np.column_stack([np.bincount(day, row) for row in terms])
    return floats(np.sqrt(S_hac_simple(daily, lags).diagonal()))


def panel_regression(outcome: ArrayLike, regressors: ArrayLike, dates: ArrayLike, lags: int) -> dict[str, float]:
    """Fit least squares with an intercept, and return each of its `TERMS`, `<term>_se` and `adjusted_r2`.

    The errors are Driscoll and Kraay's. Everything is NaN if the regressors are collinear or there are too few rows.
    """
    outcome = floats(outcome)
    design = np.column_stack([np.ones(len(outcome)), floats(regressors)])
    count, width = design.shape
    weights = np.linalg.pinv(design) if np.linalg.matrix_rank(design) == width < count else design.T * np.nan
    coefficients = weights @ outcome
    residuals = outcome - design @ coefficients
    errors = _driscoll_kraay(weights * residuals, dates, lags)
    found: dict[str, float] = {}
    for term, coefficient, error in zip(TERMS[:width], coefficients, errors, strict=True):
        found |= {term: coefficient, f"{term}_se": error}
    with np.errstate(all="ignore"):
        return found | {"adjusted_r2": 1 - residuals @ residuals / (count - width) / outcome.var(ddof=1)}


def mean_with_error(values: ArrayLike, dates: ArrayLike, lags: int) -> tuple[Any, Any]:
    """Return the mean and its Driscoll-Kraay standard error, or those of each column of a table."""
    values = floats(values)
    mean = values.mean(axis=0)
    return mean, _driscoll_kraay(np.atleast_2d((values - mean).T / len(values)), dates, lags).reshape(mean.shape)[()]
