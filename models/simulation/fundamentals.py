"""Simulated weekly positions and inventories: a level, a season and slow noise, unrelated to prices."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from ..arrays import Dates, Floats
from ..market.calendar import DAYS_PER_YEAR

PERSISTENCE = 0.95


@dataclass(frozen=True)
class Weekly:
    """The parameters of a simulated weekly series: a level, an annual cycle and AR(1) noise.

    `swing`, the cycle's amplitude, and `noise` are shares of the level. `peak` is a day of the year.
    """

    level: float
    noise: float
    swing: float = 0
    peak: int = 0

    def path(self, weeks: Dates, random: np.random.Generator) -> Floats:
        """Draw the series' value for each week, rounded to a whole number."""
        day = (weeks - weeks.astype("datetime64[Y]")).astype(float)
        shocks = random.normal(0, self.noise * np.sqrt(1 - PERSISTENCE**2), len(weeks))
        season = 1 + self.swing * np.cos(2 * np.pi * (day - self.peak) / DAYS_PER_YEAR)
        values: Floats = np.round(self.level * season * np.exp(lfilter([1], [1, -PERSISTENCE], shocks)))
        return values


INVENTORIES = {
    "WCESTUS1": ("thousand barrels", Weekly(440_000, 0.04, 0.04, 110)),
    "WCRFPUS2": ("thousand barrels per day", Weekly(12_500, 0.03)),
    "WCRIMUS2": ("thousand barrels per day", Weekly(6_400, 0.07, 0.05, 200)),
    "NW2_EPG0_SWO_R48_BCF": ("Bcf", Weekly(2_750, 0.06, 0.36, 300)),
    "NW2_EPG0_SWO_R31_BCF": ("Bcf", Weekly(620, 0.06, 0.48, 300)),
    "NW2_EPG0_SWO_R33_BCF": ("Bcf", Weekly(1_020, 0.08, 0.22, 310)),
}
POSITIONS = {
    "open_interest": Weekly(1_800_000, 0.06),
    "hedger_long": Weekly(720_000, 0.08),
    "hedger_short": Weekly(950_000, 0.07),
    "spread": Weekly(540_000, 0.10),
}
