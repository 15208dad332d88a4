"""Measure the difference between two models' mean scores on the same rows, and say whether chance could explain it.

The interval comes from a block bootstrap over trade dates. With few blocks that alone is too narrow, as a normal
interval is with few observations, so it is widened as Student's t would be for that many blocks.
"""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np
from arch.bootstrap import optimal_block_length
from numpy.typing import ArrayLike
from scipy import stats

from ..arrays import Floats
from .bootstrap import LEAST_BLOCKS, DateBootstrap
from .settings import BootstrapSettings

# Two means that agree to this share differ only by the rounding of their fits.
ROUNDING = 1e-6


class Verdict(Enum):
    """Which of two models a measure favours, or why it favours neither."""

    FIRST = "first"
    SECOND = "second"
    UNCLEAR = "no clear difference"
    TOO_FEW = "too few dates to tell"


class Difference(NamedTuple):
    """Two means, the interval of the second less the first, and the verdict. The ends are NaN with too few dates."""

    first: float
    second: float
    low: float = math.nan
    high: float = math.nan
    verdict: Verdict = Verdict.TOO_FEW


def paired_difference(
    first: Floats, second: Floats, dates: ArrayLike, settings: BootstrapSettings, target: float | None = None
) -> Difference:
    """Compare two models' scores row by row. The lower mean is better, or with `target` the one nearer to it.

    `settings.block_days` is the shortest block. A longer one is used where the daily differences persist.
    """
    a, b = float(first.mean()), float(second.mean())
    shortest = DateBootstrap(dates, settings)
    if not shortest.possible:
        return Difference(a, b)
    block = _block_days(shortest, second - first)
    bootstrap = DateBootstrap(dates, settings.model_copy(update={"block_days": block}))
    draws_a, draws_b = bootstrap.draws(first), bootstrap.draws(second)
    low, high = _interval(b - a, draws_b - draws_a, bootstrap)
    least = ROUNDING * max(abs(a), abs(b))
    verdict = _favoured(low, high, least)
    if target is not None and verdict is not Verdict.UNCLEAR:
        further = np.abs(draws_b - target) - np.abs(draws_a - target)
        verdict = _favoured(*_interval(abs(b - target) - abs(a - target), further, bootstrap), least)
    return Difference(a, b, low, high, verdict)


def _block_days(shortest: DateBootstrap, gaps: Floats) -> int:
    """Choose the block's length by Politis and White's (2004) rule, leaving room for enough blocks."""
    by_day = np.bincount(shortest.day_of_row, gaps)
    by_day -= gaps.mean() * np.bincount(shortest.day_of_row)
    with np.errstate(all="ignore"):
        # The rule looks at more lags than a very short sample has.
        suggested = float(optimal_block_length(by_day)["circular"].iloc[0]) if shortest.days >= 20 else math.nan
    # The rule suits an estimate of the variance. An interval needs longer blocks to hold its level.
    longer = math.ceil(2 * suggested) if math.isfinite(suggested) else 0
    return min(max(shortest.settings.block_days, longer), shortest.days // LEAST_BLOCKS)


def _interval(estimate: float, draws: Floats, bootstrap: DateBootstrap) -> tuple[float, float]:
    """Return the draws' percentile interval, widened about the estimate for the number of blocks."""
    blocks, top = bootstrap.days / bootstrap.settings.block_days, (1 + bootstrap.settings.level) / 2
    stretch = stats.t.ppf(top, blocks - 1) / stats.norm.ppf(top) * math.sqrt(blocks / (blocks - 1))
    low, high = estimate + stretch * (np.quantile(draws, [1 - top, top]) - estimate)
    return float(low), float(high)


def _favoured(low: float, high: float, least: float) -> Verdict:
    return Verdict.FIRST if low > least else Verdict.SECOND if high < -least else Verdict.UNCLEAR
