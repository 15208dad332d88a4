"""Andrews and Ronn's smiles: each month's Black vol as a polynomial, by vega-weighted least absolute error.

σ(K) = α + β·(K − F) + γ·(K − F)² + δ·(K − F)³
"""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, floats, kernel_allocating
from ..distributions.smile import Smile, SmileDistribution
from ..errors import NoFit, Status
from ..market.chain import Chain, Day, Quotes, Terms, flags_where
from ..pricing import black
from .interface import Estimate, Model
from .selection import SkewSettings, one_sided, premium_quotes

NAMES = ("alpha", "beta", "gamma", "delta")
# Far below any quote's precision, but enough that no extra point lies exactly on a fit and stalls the search.
JITTER = 1e-11


@kernel_allocating
def _exchange(x: Floats, y: Floats, weight: Floats, basis: NDArray[np.int64]) -> None:
    """Update `basis` in place to the points that the best fit passes through, by the simplex method.

    A best fit passes through as many points as it has terms, so one is swapped for another while that lowers the error.
    """
    # A lift is how far the curve rises at a point, as it is raised by one at a point of the basis.
    lifts, residual = np.empty((len(basis), len(x))), np.empty(len(x))
    for _ in range(20 * len(x)):
        for i in range(len(x)):
            residual[i] = y[i]
            for j in range(len(basis)):
                lifts[j, i] = 1.0
                for k in range(len(basis)):
                    lifts[j, i] *= 1.0 if k == j else (x[i] - x[basis[k]]) / (x[basis[j]] - x[basis[k]])
                residual[i] -= lifts[j, i] * y[basis[j]]
        leaving, direction, gain = -1, 0.0, 0.0
        for j in range(len(basis)):
            pull = 0.0
            for i in range(len(x)):
                pull += 0.0 if i == basis[j] else weight[i] * lifts[j, i] * math.copysign(1.0, residual[i])
            if abs(pull) - weight[basis[j]] > gain + 1e-12 * abs(pull):
                leaving, direction, gain = j, math.copysign(1.0, pull), abs(pull) - weight[basis[j]]
        if leaving < 0:
            return
        # Each point that the moving curve crosses cuts the gain by twice its own share. The one that ends it enters.
        moved = 0.0
        while gain > 0 and moved < math.inf:
            nearest = math.inf
            for i in range(len(x)):
                distance = direction * residual[i] / lifts[leaving, i]
                if moved < distance < nearest:
                    basis[leaving], nearest = i, distance
            moved, gain = nearest, gain - 2 * weight[basis[leaving]] * abs(lifts[leaving, basis[leaving]])


def least_absolute_polynomial(x: Floats, y: Floats, weight: Floats, degree: int) -> Floats:
    """Fit a polynomial at distinct `x` by weighted least absolute error. Its coefficients run from the constant up."""
    powers = np.arange(degree + 1)
    basis = (2 * powers + 1) * len(x) // (2 * degree + 2)
    _exchange(x, y + JITTER * np.sin(np.arange(len(x)) ** 2), weight, basis)
    return floats(np.linalg.solve(x[basis, None] ** powers, y[basis]))


class Polynomial(Model[SkewSettings]):
    """The base of the models that fit each month's Black vols with a polynomial of `degree` in K − F."""

    settings_type = SkewSettings
    degree: ClassVar[int]

    def selected(self, day: Day, chain: Chain) -> Quotes:
        """Return the calls, and any puts asked for, with at least the product's minimum time value."""
        return premium_quotes(chain, day.product.code, self.settings)

    def fit(self, day: Day, chain: Chain) -> Estimate:
        """Fit one month's vols by vega-weighted least absolute error."""
        terms, quotes = chain.terms, self.selected(day, chain)
        quotes = quotes[quotes.strike.argsort(kind="stable")]
        if len(quotes) <= self.degree:
            needs = f"needs {self.degree + 1} {self.settings.wanted}, and has {len(quotes)}"
            raise NoFit(Status.TOO_FEW_QUOTES, needs)
        vegas = black.vega(terms.futures, quotes.strike, terms.years, terms.rate, quotes.black_vol)
        coefficients = least_absolute_polynomial(quotes.strike - terms.futures, quotes.black_vol, vegas, self.degree)
        parameters = dict(zip(NAMES, coefficients.tolist(), strict=False))
        parameters |= {"low_strike": float(quotes.strike[0]), "high_strike": float(quotes.strike[-1])}
        distribution = self.distribution(terms, parameters)
        flags = flags_where(
            few_strikes=len(quotes) <= self.degree + 2,
            one_sided=one_sided(quotes, terms.futures),
            negative_density=distribution.has_negative_density,
        )
        return Estimate(parameters, flags, quotes, distribution=distribution)

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> SmileDistribution:
        """Rebuild a month's distribution from the smile's coefficients and the range of strikes fitted."""
        alpha, beta, gamma, delta = (float(parameters.get(name, 0)) for name in NAMES)
        low, high = float(parameters["low_strike"]), float(parameters["high_strike"])
        smile = Smile(float(terms.futures), terms.years, alpha, beta, gamma, delta, 0.0, low, high)
        return SmileDistribution(terms, smile)


class Quadratic(Polynomial):
    """The `quadratic` model: a smile with a level, a slope and a curvature."""

    revision = 2
    description = "A parabola through each month’s option vols"
    degree = 2


class Cubic(Polynomial):
    """The `cubic` model: the quadratic smile plus a term in (K − F)³."""

    revision = 2
    description = "A cubic curve through each month’s option vols"
    degree = 3
