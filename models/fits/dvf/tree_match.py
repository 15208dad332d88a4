"""Grow an implied tree that matches its smile at expiry, and measure the gap that is left.

A fitted vol that falls fast with maturity asks for a total variance that falls with time, which no tree can give. The
smile at expiry does not depend on the path to it, so the fall is flattened until the tree matches.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...distributions.smile import SmileDistribution
from ...pricing import black
from .tree import Inputs, Tree

# The gap is measured at this many strikes across the band of this level. Further out, a tree has no arbitrage, so its
# prices are held between zero and those at the band's ends.
LEVEL, STRIKES = 0.95, 120
_SHARES = np.linspace(0, 1, STRIKES)
# The shares of the fitted change in log vol with maturity that are tried, in order.
SLOPE_SHARES = (1.0, 0.75, 0.5, 0.25, 0.0)
# Thirty steps leave a gap of about 0.017 on a flat smile, so a tree within this is as good as any.
CLOSE_ENOUGH = 0.025


class Match(NamedTuple):
    """A tree, its largest price gap over the at-the-money price, and the share of the fitted time slope it keeps."""

    tree: Tree
    gap: float
    slope_share: float


def matching_tree(distribution: SmileDistribution, log_factors: Floats, inputs: Inputs) -> Match:
    """Return the tree that keeps most of the fitted term structure and matches the smile, or else the closest one.

    `log_factors` holds each step's log vol less that at expiry. The gap compares the European prices of
    out-of-the-money options in the tree with Black's at the smile's vols.
    """
    terms, steps = distribution.terms, len(log_factors)
    band, curve = distribution.band(LEVEL), distribution.curve
    # The smile has a corner where it is held flat, and the gap often peaks there.
    corners = [min(max(corner, band[0]), band[1]) for corner in (curve.low, curve.high)]
    strike = np.concatenate([[terms.futures], band[0] * (band[1] / band[0]) ** _SHARES, corners])
    is_call = strike > terms.futures
    wanted = black.price(terms.futures, strike, terms.years, terms.rate, distribution.smile(strike), is_call)
    tried = []
    for share in SLOPE_SHARES:
        variances = np.exp(2 * share * log_factors) * np.arange(1, steps + 1)
        if np.count_nonzero(variances[1:] <= variances[:-1]):
            continue
        tree = Tree.grow(curve, terms.rate, np.exp(share * log_factors), inputs)
        gap = float(np.abs(tree.price(strike, is_call, False) - wanted).max() / wanted[0])
        tried.append(Match(tree, gap, share))
        if gap <= CLOSE_ENOUGH or not log_factors.any():
            break
    return min(tried, key=lambda match: match.gap if math.isfinite(match.gap) else math.inf)
