"""A fitted mixture of lognormals: its American prices, and its bands' flags and standard errors."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ...arrays import Floats, floats
from ...distributions.blend import Blend
from ...market.calendar import DAYS_PER_YEAR
from ...market.chain import Terms
from ...pricing import american
from ...pricing.payoff import intrinsic_value
from ..selection import flags_where
from .strays import BLOCKING_DISTANCE, stray_distances

ERROR_PROBABILITIES = (0.005, 0.025, 0.16, 0.5, 0.84, 0.975, 0.995)
ERROR_SCORES = ndtri(ERROR_PROBABILITIES)


def day_discount(terms: Terms) -> float:
    """Return the discount factor for one calendar day, ρ₁."""
    return math.exp(-terms.rate / DAYS_PER_YEAR)


@dataclass(frozen=True)
class MixtureDistribution(Blend):
    """A mixture of lognormals whose American prices are a weighted average of an upper and a lower bound.

    `w1` weights the upper bound for strikes up to the mean, and `w2` for those above. `strikes` is the range quoted.
    `quantile_errors` holds the uncertainty of the quantiles at `ERROR_PROBABILITIES`, with NaN for any not stated, and
    is empty if unmeasured. `edge_errors` holds that of the quantiles at the lowest and highest strikes.
    """

    w1: float = 0.0
    w2: float = 0.0
    strikes: tuple[float, float] = (-math.inf, math.inf)
    quantile_errors: tuple[float, ...] = ()
    edge_errors: tuple[float, float] = (math.nan, math.nan)

    tail_flags = frozenset({"beyond_strikes"})
    american_method = american.Method.ACCURATE

    @property
    def anchored(self) -> tuple[float, float]:
        """The lowest and highest strikes that were fitted."""
        return self.strikes

    def band_flags(self, lower: float, upper: float) -> frozenset[str]:
        """Flag a band that passes the strikes, adding `stray_component` if a stray component sets a distant bound."""
        if not (flags := super().band_flags(lower, upper)):
            return flags
        distances = stray_distances(self, self.vol * math.sqrt(self.terms.years), self.strikes, (lower, upper))
        return flags | flags_where(stray_component=max(distances) > BLOCKING_DISTANCE)

    def band_errors(self, level: float) -> tuple[float, float]:
        """Interpolate the quantile errors to a band's bounds, with NaN if unmeasured or beyond the 99% level.

        A bound beyond the strikes gets NaN too: it depends on the assumed shape, whose error refits do not measure.
        """
        if not self.quantile_errors or level > ERROR_PROBABILITIES[-1] - ERROR_PROBABILITIES[0] + 1e-12:
            return math.nan, math.nan
        score, edges = ndtri((1 + level) / 2), ndtri(self.cdf(self.strikes))
        scores, errors = np.append(ERROR_SCORES, edges), np.append(self.quantile_errors, self.edge_errors)
        known = [i for i in scores.argsort() if math.isfinite(scores[i] + errors[i])]
        if not known:
            return math.nan, math.nan
        wanted = floats([-score, score])
        reached = (edges[0] <= wanted) & (wanted <= edges[1])
        lower, upper = np.where(reached, np.interp(wanted, scores[known], errors[known]), math.nan)
        return float(lower), float(upper)

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return the weighted average of the American bounds, or European prices if early exercise has no value."""
        if not self.terms.exercised_early:
            return super().price(strike, is_call)
        expected, exercise = self.expected_payoff(strike, is_call), intrinsic_value(self.mean, strike, is_call)
        soon, late = (np.maximum(exercise, each * expected) for each in (day_discount(self.terms), self.terms.discount))
        return floats(late + np.where(floats(strike) <= self.mean, self.w1, self.w2) * (soon - late))
