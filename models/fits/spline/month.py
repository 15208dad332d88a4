"""One month's part in a `spline` fit: its quotes, where its kernels lie, and the search for its weights."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...arrays import Floats, floats
from ...errors import NoFit, Status
from ...market.chain import Chain, Quotes
from ...market.quantile_range import quantile_range, sound_puts, sound_quotes, sound_values
from ...pricing import bachelier, black
from .distribution import COUNT, WIDTHS, SplineDistribution, kernel_means, reference
from .search import SMOOTHNESS, Belief, Problem, descend

LEAST_STRIKES = 3
# A month's shape serves other months only if a strike within this many deviations of the money fixes its scale.
NEAR = 0.6
# An origin below zero lies this many of the price's deviations under the futures price.
ROOM = 8.0
# The least noise of a settle in ticks, and of a vendor's vol as a share of itself.
TICK_NOISE, VOL_NOISE = 0.8, 0.001
# Noise cannot be measured from a few quotes, so THIN_VARIANCE / count² is added to its variance.
THIN_VARIANCE = 100.0
# Noise is measured by a fit with this share of the smoothing. Its variance is raised to this power, so that noisy
# quotes count less.
LOOSE, ROUGH_POWER = 0.03, 1.25
# The sum of the weights and their mean are held this many times as tightly as a quote at the money.
FIRMNESS = 10.0
# These quantiles are held within the market's own range, give or take this share of the futures price.
HELD_TAILS, HELD_SLACK = np.array([0.005, 0.025, 0.05, 0.1, 0.16]), 0.02
HELD_CHANCES = np.concatenate([HELD_TAILS, 1 - HELD_TAILS])
# A relative error of 1 / HELD_FIRMNESS in a pinned quantile's tail probability costs as much as a quote's usual error.
HELD_FIRMNESS = 3000.0


class Solution(NamedTuple):
    """A month's best shape, its quotes' noise variance as a multiple of the least, and whether the search converged."""

    shape: Floats
    variance: float
    converged: bool


@dataclass(frozen=True)
class Month:
    """One month's usable quotes by rising strike, their undiscounted European values, and where its kernels lie."""

    chain: Chain
    quotes: Quotes
    values: Floats
    origin: float = 0.0
    deviation: float = math.nan

    @classmethod
    def of(cls, chain: Chain) -> "Month":
        """Select a month's quotes, or raise `NoFit` if it has none."""
        quotes = sound_quotes(chain)
        if not len(quotes) or chain.terms.days <= 0:
            raise NoFit(Status.TOO_FEW_QUOTES, "needs an out-of-the-money option worth more than a tick")
        return cls(chain, quotes, sound_values(chain))

    @property
    def futures(self) -> float:
        """The futures price."""
        return self.chain.terms.futures

    @property
    def nearest(self) -> int:
        """The row of the quote nearest the money."""
        return int(np.abs(self.quotes.strike - self.futures).argmin())

    @property
    def needs_negative_prices(self) -> bool:
        """Whether the quotes need prices below zero, or crowded against it.

        A put over its chance of paying is the mean shortfall below its strike. With positive prices, that is less than
        the strike, and over two thirds of it only if they crowd against zero.
        """
        strike, puts, tick = self.quotes.strike, sound_puts(self.chain), self.chain.tick
        if self.futures <= 0 or strike[0] <= 0:
            return True
        chance = ((puts[1:] - puts[0] + tick) / (strike[1:] - strike[0])).min(initial=1.0)
        return bool(strike[0] <= self.futures and chance > 0 and puts[0] - tick > 2 / 3 * strike[0] * chance)

    def with_kernels(self, below_zero: bool) -> "Month":
        """Return the month with its kernels placed: their origin, and their scale from the quotes next to the money."""
        futures, strike, is_call, origin = self.futures, self.quotes.strike, self.quotes.is_call, 0.0
        if below_zero:
            row = self.nearest
            spread = float(bachelier.implied_vol(self.values[row], futures, strike[row], 1, 0, is_call[row]))
            origin = min(0.0, futures - ROOM * spread, float(strike[0]) - 2 * spread)
        found = black.implied_vol(self.values, futures - origin, strike - origin, 1, 0, is_call)
        if not (known := np.isfinite(found)).any():
            raise NoFit(Status.TOO_FEW_QUOTES, "every option costs more than it could be worth")
        return replace(self, origin=origin, deviation=float(np.interp(futures, strike[known], found[known])))

    @property
    def lends_shape(self) -> bool:
        """Whether the month has enough sound strikes, and one near the money, to serve in other months' priors."""
        distance = math.log((self.quotes.strike[self.nearest] - self.origin) / (self.futures - self.origin))
        near = abs(distance) <= NEAR * self.deviation
        return near and len(self.quotes) >= LEAST_STRIKES and not self.chain.flags & {"parity_mismatch", "wrong_settle"}

    @cached_property
    def base(self) -> Floats:
        """The reference's log weights."""
        return reference(self.deviation)

    def distribution(self, shape: Floats) -> SplineDistribution:
        """Return the distribution that this shape gives the month."""
        return SplineDistribution.of(self.chain.terms, self.origin, self.deviation, self.base + shape)

    @cached_property
    def _equations(self) -> tuple[Floats, Floats]:
        """The design matrix and its target: a row for each quote, scaled by its noise, then two for the constraints."""
        above, means, quotes = self.futures - self.origin, kernel_means(self.deviation), self.quotes
        strike = quotes.strike[:, None] - self.origin
        payoffs = black.expected_payoffs(above * means, strike, self.deviation * WIDTHS, quotes.is_call[:, None])
        noise = np.full(len(quotes), TICK_NOISE * self.chain.tick)
        if not self.chain.priced:
            own = quotes.black_vol * math.sqrt(self.chain.terms.years)
            by_vol = VOL_NOISE * own * black.vega(self.futures, quotes.strike, 1, 0, own)
            noise = np.fmax(by_vol, noise / 100)
        firm = FIRMNESS * above / noise.max()
        design = np.vstack([payoffs / noise[:, None], np.full(COUNT, firm * self.deviation), firm * (means - 1)])
        return design, np.concatenate([self.values / noise, [firm * self.deviation, 0.0]])

    def _search(self, prior: Belief, start: Floats, variance: float, *pins: Floats, noisy: bool = False) -> Solution:
        """Fit the quotes at this noise variance. Each of `pins` is a further row of the design, whose target is 0."""
        design, target = (part / math.sqrt(variance) for part in self._equations)
        if pins:
            design, target = np.vstack([design, *pins]), np.append(target, np.zeros(len(pins)))
        shape = start.copy()
        excess, converged = descend(Problem(design, design.T @ design, target, self.base, *prior, noisy), shape)
        return Solution(shape, variance * excess, converged)

    @property
    def _thin_variance(self) -> float:
        return THIN_VARIANCE / len(self.quotes) ** 2

    def fit_alone(self) -> Solution:
        """Measure the quotes' noise by a loose fit, then fit the month with no help from the others."""
        loose = self._search(SMOOTHNESS.weakened(LOOSE), np.zeros(COUNT), 1.0, noisy=True)
        return self._search(SMOOTHNESS, loose.shape, loose.variance**ROUGH_POWER + self._thin_variance)

    def fit_exact(self) -> Solution:
        """Fit values that come from other fits, and so have no noise to measure."""
        return self._search(SMOOTHNESS, np.zeros(COUNT), 1.0)

    def evidence(self, solution: Solution) -> Belief:
        """Return the quotes' likelihood as a normal belief about the shape, linearised at a solution."""
        (design, target), weights = self._equations, np.exp(self.base + solution.shape)
        slopes = design * weights
        precision = slopes.T @ slopes / solution.variance
        return Belief(precision, precision @ solution.shape + (target - design @ weights) @ slopes / solution.variance)

    def refit(self, others: Belief, alone: Solution) -> Solution:
        """Refit a month that was fitted alone, now with the prior from the other months."""
        prior = others.combined(SMOOTHNESS)
        return self._held_to_market(prior, self._search(prior, alone.shape, alone.variance))

    def fit_borrowed(self, others: Belief) -> tuple["Month", Solution]:
        """Fit a thin month: scale the other months' shape to the quote nearest the money, then fit it to the rest."""
        # That shape is smooth already, and smoothing it again would pull it from the neighbours'.
        prior = others.combined(SMOOTHNESS.weakened(LOOSE if others.precision.any() else 1))
        shape = floats(np.linalg.solve(prior.precision + 1e-6 * np.eye(COUNT), prior.pull))
        month, strike = self, self.quotes.strike[self.nearest]
        option = self.futures - self.origin, strike - self.origin, 1, 0, strike > self.futures
        quoted = black.implied_vol(self.values[self.nearest], *option)
        for _ in range(4):
            if (ratio := quoted / month.distribution(shape).black_deviations(strike, self.origin)) > 0:
                month = replace(month, deviation=month.deviation * min(max(float(ratio), 0.7), 1.4))
        return month, month._held_to_market(prior, month._search(prior, shape, 1 + self._thin_variance, noisy=True))

    def _held_to_market(self, prior: Belief, solution: Solution) -> Solution:
        """Pull back and pin any quantile that strays from the market's own range, as one can if quotes conflict."""
        low, high = quantile_range(self.chain, HELD_CHANCES)
        pinned = np.full(len(HELD_CHANCES), np.nan)
        slack = HELD_SLACK * abs(self.futures)
        for _ in HELD_CHANCES:
            distribution = self.distribution(solution.shape)
            found = distribution.quantile(HELD_CHANCES)
            edges = np.clip(found, low - slack, high + slack)
            gaps = np.where(np.isnan(pinned), np.abs(found - edges), 0)
            if not gaps.max() > slack / 10:
                break
            # One at a time, since pinning the worst often brings the others in.
            pinned[gaps.argmax()] = edges[gaps.argmax()]
            chances, prices = HELD_CHANCES[np.isfinite(pinned), None], pinned[np.isfinite(pinned)]
            rows = (ndtr(distribution.scores(prices)) - chances) * HELD_FIRMNESS / np.minimum(chances, 1 - chances)
            solution = self._search(prior, solution.shape, solution.variance, *rows)
        return solution
