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

    def draws(self, numerator: ArrayLike, denominator: ArrayLike = 1.0) -> Floats:
        """Return Σ numerator / Σ denominator over the rows of each draw. With the default denominator it is a mean."""
        return self._resampled_sums(numerator) / self._resampled_sums(denominator)

    def _by_day(self, values: ArrayLike) -> Floats:
        return floats(np.bincount(self.day_of_row, np.broadcast_to(floats(values), self.day_of_row.shape)))

    def _resampled_sums(self, values: ArrayLike) -> Floats:
        starts, ends = _blocks(self.days, self.settings)
        running = np.r_[0, np.tile(self._by_day(values), 2)].cumsum()
        return floats((running[ends] - running[starts]).sum(axis=1))

    def ratio(self, numerator: ArrayLike, denominator: ArrayLike = 1.0) -> tuple[float, float, float]:
        """Return the whole sample's ratio, then the ends of its percentile interval, NaN if the sample is too short."""
        ends = (1 - self.settings.level) / 2, (1 + self.settings.level) / 2
        with np.errstate(all="ignore"):
            low, high = np.quantile(self.draws(numerator, denominator), ends) if self.possible else (np.nan, np.nan)
            return float(self._by_day(numerator).sum() / self._by_day(denominator).sum()), float(low), float(high)

    def named(self, name: str, numerator: ArrayLike, denominator: ArrayLike = 1.0) -> dict[str, float]:
        """Return the result of `ratio` under the keys `<name>`, `<name>_low` and `<name>_high`."""
        return dict(zip((name, f"{name}_low", f"{name}_high"), self.ratio(numerator, denominator), strict=True))
