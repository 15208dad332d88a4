"""What a statistical test gives."""

import math
from typing import NamedTuple

from scipy.special import chdtrc


class HypothesisTest(NamedTuple):
    """Both are NaN where the sample cannot decide."""

    statistic: float = math.nan
    p_value: float = math.nan

    @classmethod
    def chi_squared(cls, statistic: float, degrees: int) -> "HypothesisTest":
        statistic = max(float(statistic), 0.0)
        return cls(statistic, float(chdtrc(degrees, statistic)))

    def named(self, name: str) -> dict[str, float]:
        return {name: self.statistic, f"{name}_p": self.p_value}
