"""A fitted mixture of lognormals: its American prices, its stray components, and its bands' standard errors.

The outermost quotes fix only how much probability lies beyond them, and its mean. Least squares is free to put that
probability anywhere, and will move a component close to zero to gain a hundredth of a tick. A stray's distances are in
log price, in units of the at-the-money deviation σ√t.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ...arrays import Floats, floats
from ...distributions.blend import Blend
from ...market.calendar import DAYS_PER_YEAR
from ...market.chain import Terms, flags_where
from ...pricing import american
from ...pricing.payoff import intrinsic_value

ERROR_PROBABILITIES = (0.005, 0.025, 0.16, 0.5, 0.84, 0.975, 0.995)
ERROR_SCORES = ndtri(ERROR_PROBABILITIES)
# A component is far out if its median passes the first, or its median plus one deviation passes the second.
FAR_MEDIAN, FAR_REACH = 2.5, 4.0
# A stray bound that lies further than this beyond the last strike is flagged.
BLOCKING_DISTANCE = 2.0


def day_discount(terms: Terms) -> float:
    """Return the discount factor for one calendar day, ρ₁."""
    return math.exp(-terms.rate / DAYS_PER_YEAR)


def stray_distances(
    mixture: Blend, deviation: float, strikes: tuple[float, float], band: tuple[float, float]
) -> tuple[float, float]:
    """Return how far beyond the strikes each bound lies if far components give most of its tail, and otherwise zero."""
    futures, widths = mixture.terms.futures, mixture.deviations
    medians = np.log(mixture.means / futures) - widths**2 / 2

    def distance(sign: int, bound: float, strike: float) -> float:
        if not (0 < bound < math.inf and sign * (bound - strike) > 0):
            return 0.0
        far = (sign * medians > FAR_MEDIAN * deviation) | (sign * medians + widths > FAR_REACH * deviation)
        beyond = mixture.weights * ndtr(sign * (medians - math.log(bound / futures)) / widths)
        return abs(math.log(bound / strike)) / deviation if beyond[far].sum() > beyond[~far].sum() else 0.0

    return distance(-1, band[0], strikes[0]), distance(1, band[1], strikes[1])


@dataclass(frozen=True)
class MixtureDistribution(Blend):
    """A mixture of lognormals whose American prices are a weighted average of an upper and a lower bound.

    `w1` weights the upper bound for strikes up to the mean, and `w2` for those above. `anchored` spans the strikes.
    `quantile_errors` holds the uncertainty of the quantiles at `ERROR_PROBABILITIES`, with NaN for any not measured.
    `edge_errors` holds that of the quantiles at the lowest and highest strikes.
    """

    w1: float = 0.0
    w2: float = 0.0
    anchored: tuple[float, float] = (-math.inf, math.inf)
    quantile_errors: tuple[float, ...] = (math.nan,) * len(ERROR_PROBABILITIES)
    edge_errors: tuple[float, float] = (math.nan, math.nan)

    tail_flags = frozenset({"beyond_strikes"})
    american_method = american.Method.ACCURATE

    def band_flags(self, lower: float, upper: float) -> frozenset[str]:
        """Flag a band that passes the strikes, adding `stray_component` if a stray component sets a distant bound."""
        if not (flags := super().band_flags(lower, upper)):
            return flags
        distances = stray_distances(self, self.vol * math.sqrt(self.terms.years), self.anchored, (lower, upper))
        return flags | flags_where(stray_component=max(distances) > BLOCKING_DISTANCE)

    def band_errors(self, level: float) -> tuple[float, float]:
        """Interpolate the quantile errors to a band's bounds, with NaN if unmeasured or beyond the 99% level.

        A bound beyond the strikes gets NaN too: it depends on the assumed shape, whose error refits do not measure.
        """
        (lowest, highest), scores, errors = self._error_curve
        if not len(scores) or level > ERROR_PROBABILITIES[-1] - ERROR_PROBABILITIES[0] + 1e-12:
            return math.nan, math.nan
        score = ndtri((1 + level) / 2)
        lower, upper = np.interp([-score, score], scores, errors).tolist()
        return lower if lowest <= -score <= highest else math.nan, upper if lowest <= score <= highest else math.nan

    @cached_property
    def _error_curve(self) -> tuple[Floats, Floats, Floats]:
        """The normal scores of the outermost strikes, the rising scores whose errors are measured, and those errors."""
        edges = ndtri(self.cdf(self.anchored))
        scores, errors = np.append(ERROR_SCORES, edges), floats(self.quantile_errors + self.edge_errors)
        known = [i for i in scores.argsort() if math.isfinite(scores[i] + errors[i])]
        return edges, scores[known], errors[known]

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return the weighted average of the American bounds, or European prices if early exercise has no value."""
        if not self.terms.exercised_early:
            return super().price(strike, is_call)
        expected, mean = self.expected_payoff(strike, is_call), self.mean
        exercise = intrinsic_value(mean, strike, is_call)
        soon, late = (np.maximum(exercise, each * expected) for each in (day_discount(self.terms), self.terms.discount))
        return floats(late + np.where(floats(strike) <= mean, self.w1, self.w2) * (soon - late))
