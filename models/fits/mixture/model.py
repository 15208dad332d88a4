"""Melick and Thomas (1992): each month's density as up to three lognormals, fitted to American prices.

    American = w·max(I, ρ₁·E) + (1 − w)·max(I, ρ·E),   European = ρ·E

E is the expected payoff and I the exercise value at the mixture's mean μ; ρ₁ discounts a day and ρ to expiry;
w is w₁ for K ≤ μ and w₂ above.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator
from scipy.special import fdtrc

from ...arrays import Floats, floats
from ...distributions.blend import quantiles
from ...market.chain import Chain, Day, Terms, flags_where
from ...pricing.payoff import signs
from ..interface import Estimate
from ..lognormal import DensityModel, DensitySettings, Sample
from ..search import COST, Minimum, Search, new_search
from .distribution import ERROR_PROBABILITIES, MixtureDistribution, day_discount, stray_distances
from .search import CEILING_SCORE, ScaledOptions, components, descend

# Starting mixtures by number of components, which cover fat tails, each skew and two humps. Each holds weights,
# log means and deviations, the last two in units of the at-the-money deviation.
STARTS: dict[int, list[list[list[float]]]] = {
    1: [[[1], [0], [1]]],
    2: [
        [[0.3, 0.7], [-0.6, 0.25], [1.4, 0.7]],
        [[0.7, 0.3], [-0.25, 0.6], [0.7, 1.4]],
        [[0.5, 0.5], [-0.7, 0.7], [0.7, 0.7]],
    ],
    3: [
        [[0.1, 0.4, 0.5], [-0.5, -0.3, 0.3], [2.2, 1.1, 0.6]],
        [[0.5, 0.4, 0.1], [-0.3, 0.2, 0.8], [0.6, 1.1, 2.2]],
        [[0.25, 0.6, 0.15], [-0.9, 0.1, 1.0], [1.1, 0.6, 1.1]],
        [[0.35, 0.6, 0.05], [-0.7, 0.3, 1.0], [1.0, 0.6, 2.0]],
    ],
}
SCOUT_STEPS, MAX_STEPS, REFIT_STEPS = 25, 1500, 12
TOLERANCE, REFIT_TOLERANCE = 1e-4, 1e-2
# A component narrower than this many at-the-money deviations would be a spike between two strikes.
LEAST_DEVIATION = 0.1
SEED = 1992
# A fit is fenced if a bound strays at this level.
LEVEL = 0.95
# Limits on every component, tightest first, in at-the-money deviations: its largest deviation, and its least and
# greatest 95% quantile.
FENCES = ((1.5, 1.0, 3.0), (1.5, 0.0, 3.0), (2.0, 0.0, 4.0), (2.5, 0.0, 5.0), (3.0, -1.5, 6.0))
# A fence may add this many residual variances to the sum of squares, which is two standard errors for one limit.
ALLOWED_VARIANCES = 4.0
# A fit is replaced only if that moves a bound by more than this share of the futures price.
LEAST_MOVE = 0.03
# What is stored of each component.
PARTS = ("weight", "mean", "deviation")


class MixtureSettings(DensitySettings):
    """Settings of `mixture`: the strikes each component needs, limits on the mean and tail, and refits to run."""

    min_strikes: tuple[Annotated[int, Field(ge=2)], ...] = Field(min_length=1, max_length=3)
    tie_mean: bool
    ceiling: float = Field(gt=1, le=1000)
    perturbations: int = Field(ge=0, le=1000)

    @field_validator("min_strikes")
    @classmethod
    def _rising(cls, counts: tuple[int, ...]) -> tuple[int, ...]:
        if list(counts) != sorted(counts):
            raise ValueError("must not fall: more components need more strikes")
        return counts


def f_test(
    mixture_rmse: float, lognormal_rmse: float, quotes: int, components: int, american: bool
) -> tuple[float, float]:
    """Return the paper's F statistic for the mixture against one lognormal, and its p-value.

    It is only a rough guide, since the two models are not nested. Both are NaN if the mixture has one component, no
    more quotes than parameters, or no positive RMSE.
    """
    free = 3 * components - 1 + (2 if american else 0)
    if components < 2 or quotes <= free or not mixture_rmse > 0:
        return math.nan, math.nan
    statistic = ((lognormal_rmse / mixture_rmse) ** 2 - 1) * (quotes - free) / (free - 2)
    return statistic, float(fdtrc(free - 2, quotes - free, max(statistic, 0)))


def starting_points(count: int, deviation: float) -> Floats:
    """Return the `STARTS` for `count` components as search points, scaled by the at-the-money σ√t."""
    weights, log_means, deviations = floats(STARTS[count]).transpose(1, 0, 2)
    means, deviations = np.exp(log_means * min(deviation, 0.7)), deviations * deviation
    means /= (weights * means).sum(axis=1, keepdims=True)
    ceilings = np.log(means) + deviations * (CEILING_SCORE - deviations / 2)
    return np.hstack([np.log(weights / weights[:, -1:]), ceilings, np.log(deviations), np.full((len(means), 2), 0.3)])


def fenced_searches(search: Search, deviation: float, sides: Sequence[bool]) -> Iterator[Search]:
    """Yield a new search within each of `FENCES`, given a finished one. `sides` says which of its bounds stray.

    A sound upper tail may stay as far out as it is, but no component may move further to make up for the fence.
    """
    count = (len(search.best) - 2) // 3
    ceilings, deviations = slice(count, 2 * count), slice(2 * count, 3 * count)
    reached = -math.inf if sides[1] else float(search.best[ceilings].max())
    for widest, least, greatest in FENCES:
        lower, upper = search.lower.copy(), search.upper.copy()
        upper[deviations] = np.minimum(upper[deviations], math.log(widest * deviation))
        upper[ceilings] = np.minimum(upper[ceilings], max(greatest * deviation, reached))
        if sides[0]:
            lower[ceilings] = np.minimum(least * deviation, upper[ceilings])
        yield new_search(lower, upper)


def allowed_cost(cost: float, quotes: int, parameters: int, tick: float) -> float:
    """Return the highest cost, half a sum of squares, that is not significantly worse than the best `cost`.

    The margin is the larger of what the fit's own residuals and the rounding of every price to its tick explain.
    """
    return cost + max(cost * ALLOWED_VARIANCES / max(quotes - parameters, ALLOWED_VARIANCES), quotes * tick**2 / 24)


@dataclass(frozen=True)
class Problem:
    """The least-squares problem of fitting `count` lognormals to one month, in units of its futures price."""

    terms: Terms
    market: ScaledOptions
    search: Search
    settle: Floats
    tick: float
    count: int

    @classmethod
    def of(cls, chain: Chain, sample: Sample, settings: MixtureSettings) -> "Problem":
        """Set up the scaled quotes and the bounds, with as many components as the strikes allow."""
        terms, quotes, deviation = chain.terms, sample.quotes, sample.deviation
        count, early = sum(sample.strikes >= least for least in settings.min_strikes), terms.exercised_early
        strike = quotes.strike / terms.futures
        discounts = terms.discount, day_discount(terms) if early else terms.discount
        market = ScaledOptions(strike, np.log(strike), signs(quotes.is_call), *discounts, early, settings.tie_mean, 1.0)
        # With only enough strikes for one component, w₁ and w₂ cannot be identified either, so they are fixed.
        w = (0, 1) if early and count > 1 else (0.5, 0.5) if early else (0, 0)
        bounds = [(-12.0, 12.0)] * (count - 1) + [(0, 0)]
        bounds += [(-1 - 8 * deviation, math.log(settings.ceiling) * (1 + math.sqrt(terms.years)))] * count
        bounds += [(math.log(LEAST_DEVIATION * deviation), math.log(max(1.5, 2 * deviation)))] * count + [w, w]
        search = new_search(*zip(*bounds, strict=True))
        return cls(terms, market, search, quotes.settle / terms.futures, chain.tick / terms.futures, count)

    def descend(self, start: Floats, damping: float, settle: Floats, steps: int, tolerance: float) -> Minimum:
        """Fit the prices `settle` from `start`."""
        negligible_gain = len(settle) * (1e-4 * self.tick) ** 2
        converged = descend(self.search, start, damping, self.market, settle, steps, tolerance, negligible_gain)
        return Minimum(self.search.best.copy(), float(self.search.state[COST]), converged)

    def solve(self, deviation: float) -> Minimum:
        """Run every start for a few steps, and continue the best."""
        starts = starting_points(self.count, deviation)
        scouts = [self.descend(start, 1e-2, self.settle, SCOUT_STEPS, TOLERANCE) for start in starts]
        return self.descend(min(scouts, key=lambda scout: scout.cost).point, 1e-6, self.settle, MAX_STEPS, TOLERANCE)

    def fenced(self, point: Floats, deviation: float, strikes: tuple[float, float]) -> "Problem | None":
        """Return the problem under the tightest of `FENCES` that fits as well as `point` and moves a stray bound in.

        `point` is the one that `solve` last gave. The result is None if no bound strays, or no fence fits as well.
        """
        mixture, free = self.distribution(point), int((self.search.lower < self.search.upper).sum())
        band = mixture.band(LEVEL)
        sides = [distance > 0 for distance in stray_distances(mixture, deviation, strikes, band)]
        if not any(sides):
            return None
        allowed = allowed_cost(float(self.search.state[COST]), len(self.settle), free, self.tick)
        for search in fenced_searches(self.search, deviation, sides):
            problem = replace(self, search=search)
            found, cost, converged = problem.solve(deviation)
            if converged and cost <= allowed:
                inwards = (floats(problem.distribution(found).band(LEVEL)) - band) * [1, -1]
                if (inwards[sides] > LEAST_MOVE * self.terms.futures).any():
                    return problem
        return None

    def split_at_mean(self, point: Floats) -> "Problem | None":
        """Return the problem with w₁ and w₂ split at the point's mean, or None if no price would change weight."""
        market, mean = self.market, self.distribution(point).mean / self.terms.futures
        if not market.american or np.array_equal(market.strike > mean, market.strike > market.pivot):
            return None
        return replace(self, market=market._replace(pivot=mean))

    def distribution(self, point: Floats) -> MixtureDistribution:
        """Return the point's mixture in price units, without the weights w₁ and w₂."""
        weights, means, deviations = self._components(point)
        return MixtureDistribution(self.terms, weights, means * self.terms.futures, deviations)

    def _components(self, point: Floats) -> Floats:
        parts = np.empty((3, self.count))
        components(point, self.market.tied, parts)
        return parts

    def quantile_errors(self, point: Floats, draws: int, chances: ArrayLike) -> Floats:
        """Measure each quantile's root mean square move over `draws` refits, with settles moved within their ticks."""
        settles = self.settle + self.tick * np.random.default_rng(SEED).uniform(-0.5, 0.5, (draws, len(self.settle)))
        refits = [self.descend(point, 1e-7, settle, REFIT_STEPS, REFIT_TOLERANCE).point for settle in settles]
        weights, means, deviations = np.stack([self._components(each) for each in (point, *refits)], axis=1)
        found = quantiles(weights, means * self.terms.futures, deviations, chances)
        return floats(np.sqrt(((found[1:] - found[0]) ** 2).mean(axis=0)))


class Mixture(DensityModel[MixtureSettings]):
    """The `mixture` model: up to three lognormals fitted to each month's option prices by least squares."""

    revision = 2
    description = "A blend of up to three lognormal curves, fitted to option prices at every strike"
    settings_type = MixtureSettings

    def fit(self, day: Day, chain: Chain) -> Estimate:
        """Fit a month, fence in any stray component, and measure the uncertainty of its quantiles."""
        settings, futures = self.settings, chain.terms.futures
        sample = Sample.of(chain, settings.cutoff_days, settings.min_strikes[0])
        problem = Problem.of(chain, sample, settings)
        point, _, converged = problem.solve(sample.deviation)
        (low, high), ceiling = sample.quotes.strike[[0, -1]], problem.search.upper[problem.count]
        if fenced := problem.fenced(point, sample.deviation, (low, high)):
            problem, point, converged = fenced, fenced.search.best.copy(), True
        if moved := problem.split_at_mean(point):
            problem = moved
            point, _, converged = problem.descend(point, 1e-6, problem.settle, MAX_STEPS, TOLERANCE)
        distribution, count = problem.distribution(point), problem.count
        below, within = distribution.cdf([low, high])

        mean_gap = distribution.mean / futures - 1
        parameters = {"components": count, "w1": point[-2], "w2": point[-1], "mean_gap": mean_gap}
        parameters |= {"low_strike": low, "high_strike": high, "mass_below": below, "mass_above": 1 - within}
        parameters |= {"fenced": 1} if fenced else {}
        for number, j in enumerate(distribution.means.argsort(kind="stable"), 1):
            own = distribution.weights[j], distribution.means[j], distribution.deviations[j]
            parameters |= {f"{name}_{number}": value for name, value in zip(PARTS, own, strict=True)}
        if settings.perturbations:
            chances = {f"error_{p}": p for p in ERROR_PROBABILITIES if below <= p <= within}
            chances |= {"error_low_strike": below} if below > ERROR_PROBABILITIES[0] else {}
            chances |= {"error_high_strike": within} if within < ERROR_PROBABILITIES[-1] else {}
            errors = problem.quantile_errors(point, settings.perturbations, list(chances.values()))
            parameters |= dict(zip(chances, errors, strict=True))
        flags = flags_where(
            not_converged=not converged,
            few_strikes=count < len(settings.min_strikes),
            mean_gap=abs(mean_gap) > settings.max_mean_gap,
            ceiling_binds=(point[count : 2 * count] >= ceiling).any(),
        )
        return Estimate(parameters, sample.flags | flags, sample.quotes)

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> MixtureDistribution:
        """Rebuild a month's mixture from its components, bound weights, strike range and quantile errors."""
        numbers = range(1, int(parameters["components"]) + 1)
        weights, means, deviations = (floats([parameters[f"{name}_{number}"] for number in numbers]) for name in PARTS)
        errors = tuple(parameters.get(f"error_{p}", math.nan) for p in ERROR_PROBABILITIES)
        edges = parameters.get("error_low_strike", math.nan), parameters.get("error_high_strike", math.nan)
        strikes = parameters["low_strike"], parameters["high_strike"]
        return MixtureDistribution(
            terms, weights, means, deviations, parameters["w1"], parameters["w2"], strikes, errors, edges
        )
