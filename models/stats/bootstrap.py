"""Block-bootstrap intervals for means and their ratios, for samples in which nearby trade dates share outcomes."""

from functools import lru_cache

import numpy as np
from arch.bootstrap import CircularBlockBootstrap
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats, floats
from .settings import BootstrapSettings

# With fewer blocks than this, resamples are too alike to say anything.
LEAST_BLOCKS = 4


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

    @property
    def possible(self) -> bool:
        """Whether the sample spans enough blocks to give an interval."""
        return self.days >= LEAST_BLOCKS * self.settings.block_days

    def _resampled_sums(self, by_day: Floats) -> Floats:
        starts, ends = _blocks(self.days, self.settings)
        running = np.r_[0, by_day, by_day].cumsum()
        return floats((running[ends] - running[starts]).sum(axis=1))

    def resampled_means(self, values: ArrayLike) -> Floats:
        """Return the mean of the rows' values in each draw."""
        sums, counts = (floats(np.bincount(self.day_of_row, part, self.days)) for part in (floats(values), None))
        return self._resampled_sums(sums) / self._resampled_sums(counts)

    def ratio(self, numerator: ArrayLike, denominator: ArrayLike = 1.0) -> tuple[float, float, float]:
        """Return Σ numerator / Σ denominator over the rows, then the two ends of its percentile interval.

        With the default denominator the ratio is a mean. The ends are NaN if the sample is too short.
        """
        parts = (np.broadcast_to(floats(part), self.day_of_row.shape) for part in (numerator, denominator))
        top, bottom = (floats(np.bincount(self.day_of_row, part, self.days)) for part in parts)
        low = high = np.nan
        with np.errstate(all="ignore"):
            if self.possible:
                draws, level = self._resampled_sums(top) / self._resampled_sums(bottom), self.settings.level
                low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])
            return float(top.sum() / bottom.sum()), float(low), float(high)

    def named(self, name: str, numerator: ArrayLike, denominator: ArrayLike = 1.0) -> dict[str, float]:
        """Return the result of `ratio` under the keys `<name>`, `<name>_low` and `<name>_high`."""
        return dict(zip((name, f"{name}_low", f"{name}_high"), self.ratio(numerator, denominator), strict=True))
