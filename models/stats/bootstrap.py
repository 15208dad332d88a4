"""Block-bootstrap intervals for means, their ratios and their differences, where nearby trade dates share outcomes."""

import math
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from arch.bootstrap import CircularBlockBootstrap, optimal_block_length
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from ..arrays import Floats, floats
from ..settings import BootstrapSettings

# With fewer blocks than this, resamples are too alike to say anything.
LEAST_BLOCKS = 4
# Two means that agree to this share differ only by the rounding of their fits.
ROUNDING = 1e-6


@lru_cache(maxsize=8)
def _blocks(days: int, settings: BootstrapSettings) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return where each draw's blocks start and end, as positions in the dates repeated twice so that blocks wrap."""
    size = settings.block_days
    sampler = CircularBlockBootstrap(size, np.arange(days), seed=settings.seed)
    starts = np.array([np.array(sampler.update_indices()[::size]) for _ in range(settings.draws)])
    return starts, starts + np.minimum(size, days - np.arange(0, days, size))


class DateBootstrap:
    """A circular block bootstrap over whole trade dates.

    All of a date's rows are resampled together, and every model gets the same draws.
    """

    def __init__(self, dates: ArrayLike, settings: BootstrapSettings) -> None:
        distinct, self.day_of_row = np.unique(np.asarray(dates), return_inverse=True)
        self.days, self.settings = len(distinct), settings
        self.has_enough_blocks = self.days >= LEAST_BLOCKS * settings.block_days

    def draws(self, numerator: ArrayLike, denominator: ArrayLike = 1.0) -> Floats:
        """Return Σ numerator / Σ denominator over the rows of each draw. With the default denominator it is a mean."""
        return self._resampled_sums(numerator) / self._resampled_sums(denominator)

    def _by_day(self, values: ArrayLike) -> Floats:
        return floats(np.bincount(self.day_of_row, np.broadcast_to(floats(values), self.day_of_row.shape)))

    def _resampled_sums(self, values: ArrayLike) -> Floats:
        starts, ends = _blocks(self.days, self.settings)
        running = np.r_[0, np.tile(self._by_day(values), 2)].cumsum()
        return floats((running[ends] - running[starts]).sum(axis=1))

    def named(self, name: str, numerator: ArrayLike, denominator: ArrayLike = 1.0) -> dict[str, float]:
        """Return the whole sample's ratio as `<name>`, and its percentile interval as `<name>_low` and `<name>_high`.

        The interval is NaN if the sample spans too few blocks.
        """
        ends = (1 - self.settings.level) / 2, (1 + self.settings.level) / 2
        with np.errstate(all="ignore"):
            ratio = self._by_day(numerator).sum() / self._by_day(denominator).sum()
            low, high = np.quantile(self.draws(numerator, denominator) if self.has_enough_blocks else np.nan, ends)
        return {name: float(ratio), f"{name}_low": float(low), f"{name}_high": float(high)}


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
    if not shortest.has_enough_blocks:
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
    """Return the draws' percentile interval, which is too narrow with few blocks, widened as Student's t would be."""
    blocks, top = bootstrap.days / bootstrap.settings.block_days, (1 + bootstrap.settings.level) / 2
    stretch = stats.t.ppf(top, blocks - 1) / stats.norm.ppf(top) * math.sqrt(blocks / (blocks - 1))
    low, high = estimate + stretch * (np.quantile(draws, [1 - top, top]) - estimate)
    return float(low), float(high)


def _favoured(low: float, high: float, least: float) -> Verdict:
    return Verdict.FIRST if low > least else Verdict.SECOND if high < -least else Verdict.UNCLEAR
