"""Least squares with standard errors that allow for dependence within and between trade dates."""

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.regression.linear_model import OLS

from ..arrays import floats

# A HAC standard error is unreliable unless the sample is this many times as long as its lag window.
LEAST_SPANS = 3
# Only the regression of realised vol on implied and past vol together has a second slope.
TERMS = ("intercept", "slope", "past_slope")


def panel_regression(outcome: ArrayLike, regressors: ArrayLike, dates: ArrayLike, lags: int) -> dict[str, float]:
    """Fit least squares with an intercept, and return each of its `TERMS`, `<term>_se` and `adjusted_r2`.

    The errors are Driscoll and Kraay's: Newey-West on each date's summed scores. They are NaN with too few dates for
    `lags`. Everything is NaN if the regressors are collinear or there are too few rows.
    """
    distinct, day_of_row = np.unique(np.asarray(dates), return_inverse=True)
    design = np.column_stack([np.ones(len(day_of_row)), floats(regressors)])
    width = design.shape[1]
    coefficients, errors, adjusted_r2 = np.full(width, np.nan), np.full(width, np.nan), np.nan
    if np.linalg.matrix_rank(design) == width < len(design):
        with np.errstate(all="ignore"):
            fit = OLS(floats(outcome), design, hasconst=True).fit()
            coefficients, adjusted_r2 = fit.params, fit.rsquared_adj
            if len(distinct) >= LEAST_SPANS * (lags + 1):
                robust = fit.get_robustcov_results("hac-groupsum", time=day_of_row, maxlags=lags, use_correction=False)
                errors = robust.bse
    found: dict[str, float] = {}
    for term, coefficient, error in zip(TERMS[:width], coefficients, errors, strict=True):
        found |= {term: coefficient, f"{term}_se": error}
    return found | {"adjusted_r2": adjusted_r2}


def mean_with_error(values: ArrayLike, dates: ArrayLike, lags: int) -> tuple[float, float]:
    """Return the mean and its Driscoll-Kraay standard error."""
    values = floats(values)
    return float(values.mean()), panel_regression(values, np.empty((len(values), 0)), dates, lags)["intercept_se"]
