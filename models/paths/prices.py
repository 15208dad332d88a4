"""Turn paths into what users ask about: prices by day and by month, a period's average, and the chance of a touch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from ..arrays import Floats, floats
from ..distributions.base import equal_tailed_band
from .engine import Correlations, simulate
from .schedule import Schedule
from .settings import AverageSettings

PATHS, SEED = 2**16, 0


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Equally likely values of one amount, such as an average price or a book's cash."""

    values: Floats

    @property
    def mean(self) -> float:
        """The expected value."""
        return float(self.values.mean())

    def quantile(self, probability: ArrayLike) -> Floats:
        """Return the value at each cumulative probability."""
        return floats(np.quantile(self.values, floats(probability), method="hazen"))

    def band(self, level: float) -> tuple[float, float]:
        """Return the bounds of the band that leaves the same chance on each side."""
        return equal_tailed_band(self.quantile, level)

    def mean_of_worst(self, share: float) -> float:
        """Return the mean of the lowest outcomes, which make up this share of all."""
        count = max(round(share * len(self.values)), 1)
        return float(np.partition(self.values, count - 1)[:count].mean())

    def probability(self, above: float | None = None, below: float | None = None) -> float:
        """Return the chance of ending above one value, at or below another, or between the two."""
        low, high = -np.inf if above is None else above, np.inf if below is None else below
        return float(((low < self.values) & (self.values <= high)).mean())


def daily_prices(
    schedules: Sequence[Schedule], settings: AverageSettings, correlations: Correlations, count: int, seed: int
) -> Iterator[list[Floats]]:
    """Yield batches of paths. Each has an array for a schedule, with a row for a day and a column for a path."""
    fixings = [fixing for schedule in schedules for fixing in schedule.coming]
    ends = np.cumsum([len(schedule.coming) for schedule in schedules])[:-1]
    for batch in simulate(fixings, settings, correlations, count, seed):
        yield [
            np.vstack([np.tile(schedule.fixed[:, None], batch.shape[1]), coming])
            for schedule, coming in zip(schedules, np.split(batch, ends), strict=True)
        ]


def monthly_batches(
    schedules: Sequence[Schedule], settings: AverageSettings, correlations: Correlations, count: int, seed: int
) -> Iterator[list[Floats]]:
    """Yield batches of paths. Each has an array for a schedule, with a row for a month and a column for a path."""
    blocks = [schedule.in_blocks() for schedule in schedules]
    fixings = [fixing for own, _ in blocks for fixing in own]
    weights = block_diag(*(own for _, own in blocks))
    fixed = np.concatenate([each.day_weights[:, : len(each.fixed)] @ each.fixed for each in schedules])
    ends = np.cumsum([len(own) for _, own in blocks])[:-1]
    for batch in simulate(fixings, settings, correlations, count, seed):
        yield np.split(fixed[:, None] + weights @ batch, ends)


def monthly_prices(
    schedules: Sequence[Schedule],
    settings: AverageSettings,
    correlations: Correlations | None = None,
    count: int = PATHS,
    seed: int = SEED,
) -> list[Floats]:
    """Return each schedule's price by month and path, shifted so that each month's mean is exactly its forward."""
    batches = monthly_batches(schedules, settings, correlations or {}, count, seed)
    found = [np.hstack(parts) for parts in zip(*batches, strict=True)]
    return [
        prices + (schedule.forwards - prices.mean(axis=1))[:, None] if schedule.coming else prices
        for schedule, prices in zip(schedules, found, strict=True)
    ]


def average_price(schedule: Schedule, settings: AverageSettings, count: int = PATHS, seed: int = SEED) -> Outcomes:
    """Return the outcomes of the mean of a schedule's settles."""
    return Outcomes(schedule.month_weights @ monthly_prices([schedule], settings, None, count, seed)[0])


def chance_of_touching(
    schedule: Schedule, settings: AverageSettings, above: float | None = None, below: float | None = None
) -> float:
    """Return the chance that some settle of a schedule is above one price or below another. Past days count too."""
    high, low = np.inf if above is None else above, -np.inf if below is None else below
    batches = daily_prices([schedule], settings, {}, PATHS, SEED)
    return sum(int(((prices > high) | (prices < low)).any(axis=0).sum()) for (prices,) in batches) / PATHS
