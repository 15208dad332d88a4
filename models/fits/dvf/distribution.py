"""A month's distribution under a fitted volatility function, with an implied tree that matches its smile at expiry.

A fitted vol that falls fast with maturity implies a total variance that falls with time, which no tree can give. The
smile at expiry does not depend on the path to it, so the fall is flattened until the tree matches.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...distributions.smile import SMILE_VOL, SmileDistribution
from ...market.chain import flags_where
from ...pricing import american, black
from .tree import Inputs, Tree

# The gap is measured at these places across the band of this level, in log price. Further out, a tree has no arbitrage,
# so its prices are held between zero and those at the band's ends.
LEVEL, PLACES = 0.95, np.linspace(0, 1, 120)
# The shares of the fitted change in log vol with maturity that are tried, in order.
SLOPE_SHARES = (1.0, 0.75, 0.5, 0.25, 0.0)
# Thirty steps leave a gap of about 0.017 on a flat smile, so a tree within this needs no further flattening.
CLOSE_ENOUGH = 0.025


class Match(NamedTuple):
    """A tree, its largest price gap over the at-the-money price, and the share of the fitted time slope it keeps."""

    tree: Tree
    gap: float
    slope_share: float


@dataclass(frozen=True)
class DvfDistribution(SmileDistribution):
    """A month's distribution under a fitted volatility function.

    Bands and densities come from the smile, and prices and deltas from its implied tree. `time_slope` is the change
    in log vol per year of maturity, and `maturities` is the range fitted, in years.
    """

    time_slope: float
    maturities: tuple[float, float]
    steps: int
    inputs: Inputs

    american_method = american.Method.ACCURATE

    def band_flags(self, lower: float, upper: float) -> frozenset[str]:
        """Return the smile's flags, plus `vol_held_flat` if the band or expiry is outside the range fitted."""
        inside = self.curve.low <= lower and upper <= self.curve.high
        fitted = self.maturities[0] <= self.terms.years <= self.maturities[1]
        return super().band_flags(lower, upper) | flags_where(vol_held_flat=not (inside and fitted))

    @cached_property
    def match(self) -> Match:
        """The tree that keeps most of the fitted term structure and matches the smile, or else the closest one.

        The gap compares the European prices of out-of-the-money options in the tree with Black's at the smile's vols.
        """
        terms, (lower, upper), levels = self.terms, self.band(LEVEL), np.arange(1, self.steps + 1)
        held = np.clip(levels * (terms.years / self.steps), *self.maturities)
        # Each step's log vol less that at expiry, with the vol held flat outside the fitted maturities.
        log_factors = self.time_slope * (held - held[-1])
        # The smile has a corner where it is held flat, and the gap often peaks there.
        corners = [min(max(corner, lower), upper) for corner in (self.curve.low, self.curve.high)]
        strike = np.concatenate([[terms.futures, *corners], lower * (upper / lower) ** PLACES])
        is_call = strike > terms.futures
        wanted = black.price(terms.futures, strike, terms.years, terms.rate, self.smile(strike), is_call)
        tried = []
        for share in SLOPE_SHARES:
            variances = np.exp(2 * share * log_factors) * levels
            if (variances[1:] <= variances[:-1]).any():
                continue
            tree = Tree.grow(self.curve, terms.rate, np.exp(share * log_factors), self.inputs)
            gap = float(np.abs(tree.price(strike, is_call, False) - wanted).max() / wanted[0])
            tried.append(Match(tree, gap, share))
            if gap <= CLOSE_ENOUGH or not log_factors.any():
                break
        return min(tried, key=lambda match: match.gap if math.isfinite(match.gap) else math.inf)

    @property
    def tree(self) -> Tree:
        """The implied binomial tree to this month's expiry."""
        return self.match.tree

    def smile(self, strike: ArrayLike) -> Floats:
        """Return the fitted function's own vol at each strike, not one implied from the tree's prices."""
        return self._measure(SMILE_VOL, strike)

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return prices from the implied tree, with early exercise if the options are American."""
        return self.tree.price(strike, is_call, self.terms.american)

    def delta(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return deltas across the implied tree's first step."""
        return self.tree.delta(strike, is_call, self.terms.american)
