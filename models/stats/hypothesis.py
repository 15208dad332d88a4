"""The result type of the statistical tests."""

import math
from typing import NamedTuple

from scipy.special import chdtrc


class HypothesisTest(NamedTuple):
    """A test's statistic and p-value, both NaN where the sample cannot support the test."""

    statistic: float = math.nan
    p_value: float = math.nan

    @classmethod
    def chi_squared(cls, statistic: float, degrees: int) -> "HypothesisTest":
        """Build the result for a χ² statistic, treating a negative one as zero."""
        statistic = max(float(statistic), 0.0)
        return cls(statistic, float(chdtrc(degrees, statistic)))

    def named(self, name: str) -> dict[str, float]:
        """Return the statistic and p-value under the keys `<name>` and `<name>_p`."""
        return {name: self.statistic, f"{name}_p": self.p_value}
