"""Andrews and Ronn's jump diffusion: one fit a day across months, by vega-weighted absolute price error.

The jump rate λ is constant. The mean jump k, the jump variance δ² and the diffusion variance σ² each follow
(b − a)·e^(−c·t) + a. With `free_diffusion`, each month has a σ² of its own instead.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from ...arrays import Floats, floats
from ...distributions.blend import Blend
from ...errors import NoFit, Status
from ...market.chain import Chain, Day, Quotes, Terms, flags_where
from ...market.history import History
from ...pricing import merton
from ..interface import Estimate, Fitter, Model
from ..search import Minimum, minimise
from ..selection import Pool, SkewSettings, one_sided, premium_quotes
from .search import LEAST_JUMP, Calls, month_values, price_errors, weigh

NAMES = ("lambda", "b_k", "a_k", "c_k", "a_delta", "b_delta", "c_delta", "a_sigma", "b_sigma", "c_sigma")
MONTH_NAMES = ("jump_rate", "jump_mean", "jump_variance", "diffusion_vol")
# The diffusion's curve, which `free_diffusion` leaves unused.
DIFFUSION = NAMES[7:]
LEAST_QUOTES, LEAST_STRIKES = 12, 4
LEAST_JUMP_RATE, MAX_JUMP, MAX_JUMP_VARIANCE, MAX_DECAY = 1e-3, 3.0, 4.0, 50.0
# Jumps a year: one start has frequent small jumps, and the other rare large ones.
STARTING_RATES = (1.5, 0.2)
FAST_DECAY = 10.0
# A month's own diffusion keeps this share of its Black variance, or the paths with no jump would make a spike.
LEAST_DIFFUSION_SHARE = 0.01


class MertonSettings(SkewSettings):
    """Settings of `merton`, adding limits a year on the decays c and the jump rate λ, and `free_diffusion`."""

    min_decay: float = Field(ge=-2, le=0)
    max_jump_rate: float = Field(gt=0.01, le=100)
    free_diffusion: bool | Literal["seasonal"] = False


def paper_parameters(point: Floats) -> dict[str, float]:
    """Convert a search point to the paper's ten parameters, keyed by name."""
    rate, near, ratio, _, jump_floor, jump_excess, _, floor, excess, _ = values = point[: len(NAMES)].tolist()
    derived = {"lambda": math.exp(rate), "a_k": max(near * ratio, LEAST_JUMP)}
    derived |= {"b_delta": jump_floor + jump_excess, "b_sigma": floor + excess}
    return dict(zip(NAMES, values, strict=True)) | derived


@dataclass(frozen=True)
class Surface:
    """The problem of fitting the jump diffusion to one day's calls across months.

    `fixed` names the parameters that too few months cannot identify, which stay at zero throughout. If the months
    have their own diffusion variances, these follow the ten parameters in a point, and `monthly` holds the months'
    Black variances.
    """

    calls: Calls
    settings: MertonSettings
    fixed: tuple[str, ...]
    tick: float
    monthly: tuple[float, ...] = ()

    @classmethod
    def of(cls, pool: Pool, settings: MertonSettings) -> "Surface":
        """Set up the problem, fixing the long-run levels a if there are two months, and the decays c too if one."""
        futures, years, discount = (
            floats([getattr(chain.terms, name) for chain in pool.chains]) for name in ("futures", "years", "discount")
        )
        strike, vega = pool.column("strike"), pool.vegas()
        # A put goes in as the call that parity gives. The model obeys parity, so the two have the same error.
        parity = np.where(pool.column("is_call"), 0.0, pool.term("discount") * (pool.term("futures") - strike))
        quotes = strike, np.log(pool.term("futures") / strike), pool.column("settle") + parity, vega / vega.sum()
        calls = Calls(np.cumsum([0, *pool.counts]), futures, years, discount, *quotes)
        floors, decays = ("a_k", "a_delta", "a_sigma"), ("c_k", "c_delta", "c_sigma")
        fixed = {1: floors + decays, 2: floors}.get(len(pool.chains), ())
        return cls(calls, settings, fixed, min(chain.tick for chain in pool.chains))

    def errors(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the unweighted model less market prices at `point`, and their Jacobian."""
        errors, jacobian = np.empty(len(self.calls.strike)), np.zeros((len(point), len(self.calls.strike)))
        price_errors(point, self.calls, errors, jacobian)
        return errors, jacobian

    def mean_error(self, point: Floats) -> float:
        """Return the vega-weighted mean absolute price error at `point`."""
        return float((self.calls.vega * np.abs(self.errors(point)[0])).sum())

    def bounds(self, zero: Collection[str]) -> Floats:
        """Return the point's lower and upper bounds as two rows, holding those in `zero` and `fixed` at zero."""
        decay = self.settings.min_decay, MAX_DECAY
        rate = math.log(LEAST_JUMP_RATE), math.log(self.settings.max_jump_rate)
        jump_variance, variance = (0, MAX_JUMP_VARIANCE), (0, math.inf)
        mean_jump = (LEAST_JUMP, MAX_JUMP), (-1, 1), decay
        box = [rate, *mean_jump, jump_variance, jump_variance, decay, variance, variance, decay]
        return floats(
            [(0, 0) if name in zero or name in self.fixed else pair for name, pair in zip(NAMES, box, strict=True)]
            + [(LEAST_DIFFUSION_SHARE * each, math.inf) for each in self.monthly]
        ).T

    def descend(self, start: Floats, zero: Collection[str], smoothing: float, tolerance: float, steps: int) -> Minimum:
        """Minimise the cost of `weigh` from `start`, holding the parameters named in `zero` at zero."""

        def evaluate(point: Floats) -> tuple[float, Floats, Floats]:
            errors, jacobian = self.errors(point)
            return weigh(self.calls.vega, smoothing, errors, jacobian), errors, jacobian

        lower, upper = self.bounds(zero)
        return minimise(evaluate, start, lower, upper, tolerance, steps)

    def stage(self, start: Floats, zero: Collection[str], share: float, tolerance: float, steps: int) -> Minimum:
        """Minimise the absolute error from `start`, with its corner smoothed over `share` of the mean error there."""
        return self.descend(start, zero, max(share * self.mean_error(start), 1e-3 * self.tick), tolerance, steps)

    def three_stages(self, rate: float, near: float, far: float) -> Floats:
        """Fit in the paper's three stages from a starting jump rate, and return the point reached.

        The first stage has no mean jump, the second has no a_k, and the third frees all ten parameters. `near` and
        `far` are the Black variances of the nearest and the furthest month, which set the start.
        """
        size, excess = min(0.3 * near / rate, 1.0), max(0.7 * near - 0.5 * far, 0.1 * near)
        start = floats([math.log(rate), 0, 0, 0.5, 0.2 * size, 0.8 * size, 0.5, 0.5 * far, excess, 1])
        diffusion = self.stage(start, ("b_k", "a_k", "c_k"), 1.0, 1e-2, 8).point[7:]
        # On a skewed market, symmetric jumps often shrink to zero, where the search has no gradient to leave by.
        # So the second stage keeps only the diffusion, and restarts the jumps with the sign that fits better.
        k = min(0.6 * math.sqrt(size), 0.8)
        jumps = ([start[0], mean, 0, 0.5, *0.6 * start[4:6], 0.5] for mean in (-k, k))
        point = min((floats([*each, *0.8 * diffusion[:2], diffusion[2]]) for each in jumps), key=self.mean_error)
        for zero in (("a_k",), ()):
            point = self.stage(point, zero, 1.0, 1e-3, 40).point
        return point

    def solve(self, near: float, far: float) -> Minimum:
        """Fit from each of `STARTING_RATES`, and refine the best result. `near` and `far` are as for `three_stages`."""
        best = min((self.three_stages(rate, near, far) for rate in STARTING_RATES), key=self.mean_error)
        best = self.stage(best, (), 1.0, 2e-5, 300).point
        for excess in (5, 8):
            # Where b equals a, the cost has no gradient in the decay, so a fast decay must be tried explicitly.
            if best[excess] == 0 and not self.fixed:
                retry = best.copy()
                retry[excess], retry[excess + 1] = best[excess - 1], FAST_DECAY
                best = min(best, self.stage(retry, (), 1.0, 1e-4, 60).point, key=self.mean_error)
        return self.stage(best, (), 0.05, 2e-5, 500)

    def with_monthly_diffusion(self, variances: Collection[float]) -> "Surface":
        """Return the problem with a diffusion variance for each month, given the months' Black `variances`."""
        return replace(self, fixed=(*self.fixed, *DIFFUSION), monthly=tuple(variances))

    def solve_monthly(self, curve: Floats) -> Minimum:
        """Fit monthly diffusions from the fitted point `curve` and from fresh jumps, and refine the best result.

        Fresh starts are needed because a curve that cannot follow the seasons bends the jumps to make up for it.
        """
        variances = floats(self.monthly)
        starts = [np.append(curve, [month_values(curve, years, 0)[3] for years in self.calls.years])]
        for rate in STARTING_RATES:
            size = min(0.3 * float(variances.min()) / rate, 1.0)
            k = min(0.6 * math.sqrt(size), 0.8)
            jumps = ([math.log(rate), mean, 0.5, 0.5, 0.3 * size, 0.3 * size, 0.5, 0, 0, 0] for mean in (-k, k))
            starts.append(min((np.append(each, 0.7 * variances) for each in jumps), key=self.mean_error))
        best = min((self.stage(start, (), 1.0, 1e-3, 25).point for start in starts), key=self.mean_error)
        return self.stage(self.stage(best, (), 1.0, 1e-4, 300).point, (), 0.05, 1e-4, 500)

    def standard_errors(self, start: Floats) -> dict[str, float]:
        """Refit by least squares with a_k = a_δ = 0, and return the estimates and their standard errors.

        Their keys begin with `ls_` and `se_`. The errors are the square roots of the diagonal of s²·(JᵀJ)⁻¹. One is
        left out if it is not finite, or if its parameter moves no price.
        """
        zero = ("a_k", "a_delta", *self.fixed)
        start = start.copy()
        start[5] += start[4]
        point = self.descend(start, zero, 0.0, 1e-4, 100).point
        errors, jacobian = self.errors(point)
        squares = 2 * weigh(self.calls.vega, 0.0, errors, jacobian)
        # Convert the Jacobian from the point's ln λ and b − a to the paper's λ, a and b.
        jacobian[0] /= math.exp(point[0])
        jacobian[7] -= jacobian[8]
        free, values = [i for i, name in enumerate(NAMES) if name not in zero], paper_parameters(point)
        lengths = np.sqrt((jacobian**2).sum(axis=1))
        active = [i for i in (*free, *range(len(NAMES), len(point))) if lengths[i] > 0]
        _, singular, directions = np.linalg.svd((jacobian[active] / lengths[active, None]).T, full_matrices=False)
        degrees_of_freedom = len(errors) - len(free) - len(self.monthly)
        variances = ((directions.T / singular) ** 2).sum(axis=1) * squares / degrees_of_freedom
        found = {f"ls_{NAMES[i]}": values[NAMES[i]] for i in free}
        spreads = zip(active, np.sqrt(variances) / lengths[active], strict=True)
        return found | {f"se_{NAMES[i]}": float(error) for i, error in spreads if i in free and error < math.inf}


class Merton(Model[MertonSettings]):
    """The `merton` model: one jump diffusion fitted to the options of all of a day's months."""

    revision = 2
    description = "Steady moves plus sudden jumps, fitted to all months at once"
    settings_type = MertonSettings

    def selected(self, day: Day, chain: Chain) -> Quotes:
        """Return the calls, and any puts asked for, with at least the product's minimum time value."""
        return premium_quotes(chain, day.product.code, self.settings)

    def fitter(self, day: Day, history: History) -> Fitter:
        """Fit the ten parameters across months, and return a fitter that evaluates them at each month's expiry."""
        pool = Pool.of(day.chains, lambda chain: self.selected(day, chain))
        free, wanted = self.settings.free_diffusion, self.settings.wanted
        if free == "seasonal":
            free = day.product.settings.seasonal
        least = LEAST_QUOTES + (max(len(pool.chains) - len(DIFFUSION), 0) if free else 0)
        if len(pool) < least or max(pool.counts) < LEAST_STRIKES:
            raise NoFit(Status.UNSUPPORTED, f"needs {least} {wanted}, {LEAST_STRIKES} of them in one month")
        surface = Surface.of(pool, self.settings)
        variances = [float(np.median(quotes.black_vol)) ** 2 for quotes in pool.by_month.values()]
        found = surface.solve(variances[0], variances[-1])
        if not math.isfinite(found.cost):
            raise NoFit(Status.FAILED, "no start gave finite prices")
        if free:
            surface = surface.with_monthly_diffusion(variances)
            found = surface.solve_monthly(found.point)
        unused = DIFFUSION if free else ()
        shared = {name: value for name, value in paper_parameters(found.point).items() if name not in unused}
        shared |= {"weighted_error": surface.mean_error(found.point)} | surface.standard_errors(found.point)
        flags = flags_where(
            not_converged=not found.converged,
            flat_term_structure=len(variances) == 1,
            one_sided=all(one_sided(pool.quotes(chain), chain.terms.futures) for chain in pool.chains),
        )

        def fit(chain: Chain) -> Estimate:
            terms, quotes = chain.terms, pool.quotes(chain)
            if free and not len(quotes):
                raise NoFit(Status.TOO_FEW_QUOTES, f"merton.free_diffusion needs {wanted} in each month")
            own = flags_where(
                beyond_maturities=not pool.spans(chain), one_sided=free and one_sided(quotes, terms.futures)
            )
            month = list(pool.by_month).index(terms.contract_month) if free else 0
            rate, mean, jump_variance, variance = month_values(found.point, terms.years, month)
            if not -1 < mean < 100:
                raise NoFit(Status.FAILED, "a negative merton.min_decay makes the mean jump explode by this month")
            parameters = dict(zip(MONTH_NAMES, (rate, mean, jump_variance, variance**0.5), strict=True))
            return Estimate(parameters, flags | own, quotes, shared)

        return fit

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> Blend:
        """Rebuild a month's distribution as a Poisson-weighted sum of lognormals, one for each number of jumps."""
        *jumps, vol = (parameters[name] for name in MONTH_NAMES)
        weights, means, deviations = merton.components(terms.years, vol, merton.Jumps(*jumps))
        return Blend(terms, weights, terms.futures * means, deviations)
