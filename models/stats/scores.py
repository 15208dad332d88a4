"""Proper scoring rules (Gneiting and Raftery, 2007). Lower is better."""

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats, floats

# A distribution is represented by its quantiles at these normal scores.
GRID_SCORES = np.linspace(-5, 5, 51)
GRID = floats(ndtr(GRID_SCORES))


def interval_score(lower: Floats, upper: Floats, outcome: Floats, level: float) -> Floats:
    """Score each band by its width, plus 2/(1 − level) times the distance by which the outcome missed it."""
    miss = np.maximum(lower - outcome, 0) + np.maximum(outcome - upper, 0)
    return floats(upper - lower + 2 / (1 - level) * miss)


def pinball(quantiles: Floats, outcome: Floats, probabilities: Floats) -> Floats:
    """Return the pinball loss of each quantile.

    `quantiles` has a row for each outcome and a column for each probability.
    """
    gap = outcome[:, None] - quantiles
    return floats(gap * (probabilities - (gap < 0)))


def crps(grid_quantiles: Floats, outcome: Floats) -> Floats:
    """Return each forecast's continuous ranked probability score, from its quantiles at `GRID`.

    The score is twice the pinball loss, integrated over all probabilities.
    """
    weights = np.exp(-0.5 * GRID_SCORES**2)
    return floats(2 * pinball(grid_quantiles, outcome, GRID) @ (weights / weights.sum()))


def normal_scores(grid_quantiles: Floats, outcome: Floats) -> Floats:
    """Return Φ⁻¹ of each outcome's probability integral transform (PIT), clipped to the range of the grid.

    It is interpolated from the quantiles at `GRID`, because the bands are drawn from quantiles too.
    """
    return floats([np.interp(x, quantiles, GRID_SCORES) for x, quantiles in zip(outcome, grid_quantiles, strict=True)])
