"""Intervals for means and their ratios, when nearby trade dates share their outcomes."""

from functools import lru_cache

import numpy as np
from arch.bootstrap import CircularBlockBootstrap
from numpy.typing import ArrayLike

from strikeband.models.arrays import Floats, floats
from strikeband.models.studies.settings import BootstrapSettings

# With fewer blocks than this, resamples are too alike to say anything.
LEAST_BLOCKS = 4


@lru_cache(maxsize=2)
def _counts(days: int, settings: BootstrapSettings) -> Floats:
    """How often each draw takes each date."""
    sampler = CircularBlockBootstrap(settings.block_days, np.arange(days), seed=settings.seed)
    return floats([np.bincount(np.asarray(sampler.update_indices()), minlength=days) for _ in range(settings.draws)])


class DateBootstrap:
    """Resamples blocks of whole trade dates, so that all of a date's rows, and all models, move together."""

    def __init__(self, dates: ArrayLike, settings: BootstrapSettings) -> None:
        distinct, self.day_of_row = np.unique(np.asarray(dates), return_inverse=True)
        self.days, self.settings = len(distinct), settings

    @property
    def possible(self) -> bool:
        return self.days >= LEAST_BLOCKS * self.settings.block_days

    def ratio(self, numerator: ArrayLike, denominator: ArrayLike = 1.0) -> tuple[float, float, float]:
        """Σ numerator / Σ denominator over the rows, and its percentile interval. By default that is a mean."""
        parts = (np.broadcast_to(floats(part), self.day_of_row.shape) for part in (numerator, denominator))
        top, bottom = (np.bincount(self.day_of_row, part, self.days) for part in parts)
        low = high = np.nan
        with np.errstate(all="ignore"):
            if self.possible:
                counts, level = _counts(self.days, self.settings), self.settings.level
                low, high = np.quantile((counts @ top) / (counts @ bottom), [(1 - level) / 2, (1 + level) / 2])
            return float(top.sum() / bottom.sum()), float(low), float(high)

    def named(self, name: str, numerator: ArrayLike, denominator: ArrayLike = 1.0) -> dict[str, float]:
        return dict(zip((name, f"{name}_low", f"{name}_high"), self.ratio(numerator, denominator), strict=True))
