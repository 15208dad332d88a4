"""Andrews and Ronn's smiles: each month's Black vol as a polynomial, by vega-weighted least absolute error.

σ(K) = α + β·(K − F) + γ·(K − F)² + δ·(K − F)³
"""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, kernel
from ..distributions.smile import Smile, SmileDistribution
from ..market.chain import Chain, Day, Quotes, Terms
from ..market.history import History
from ..pricing import black
from ..status import NoFit, Status
from .interface import Estimate, Fitter, Model
from .selection import SkewSettings, flags_where, one_sided, premium_quotes

NAMES = ("alpha", "beta", "gamma", "delta")
# Far below any quote's precision, but enough that no extra point lies exactly on a fit and stalls the search.
JITTER = 1e-11


@kernel
def _exchange(x: Floats, y: Floats, weight: Floats, basis: NDArray[np.int64]) -> None:
    """Update `basis` in place to the indices of the points that the best fit passes through.

    This is the simplex method for the linear programme. A best fit passes through as many points as it has terms, so
    one of those is swapped for another for as long as that lowers the error.
    """
    count, terms = len(x), len(basis)
    lagrange, residual = np.empty((terms, count)), np.empty(count)
    for _ in range(20 * count):
        for i in range(count):
            residual[i] = y[i]
            for j in range(terms):
                lagrange[j, i] = 1.0
                for k in range(terms):
                    lagrange[j, i] *= 1.0 if k == j else (x[i] - x[basis[k]]) / (x[basis[j]] - x[basis[k]])
                residual[i] -= lagrange[j, i] * y[basis[j]]
        leaving, direction, descent = -1, 0.0, 0.0
        for j in range(terms):
            pull = 0.0
            for i in range(count):
                pull += 0.0 if i == basis[j] else weight[i] * lagrange[j, i] * math.copysign(1.0, residual[i])
            if abs(pull) - weight[basis[j]] > descent + 1e-12 * abs(pull):
                leaving, direction, descent = j, math.copysign(1.0, pull), abs(pull) - weight[basis[j]]
        if leaving < 0:
            return
        # Line search: each point that the curve crosses cuts the rate of descent by twice its own contribution.
        travelled = 0.0
        while descent > 0 and travelled < math.inf:
            nearest = math.inf
            for i in range(count):
                distance = direction * residual[i] / lagrange[leaving, i]
                if travelled < distance < nearest:
                    basis[leaving], nearest = i, distance
            travelled = nearest
            descent -= 2 * weight[basis[leaving]] * abs(lagrange[leaving, basis[leaving]])


def least_absolute_polynomial(x: Floats, y: Floats, weight: Floats, degree: int) -> Floats:
    """Fit a polynomial by weighted least absolute error, and return its coefficients from the constant up.

    The values of `x` must be distinct.
    """
    basis = (2 * np.arange(degree + 1) + 1) * len(x) // (2 * degree + 2)
    _exchange(x, y + JITTER * np.sin(np.arange(len(x)) ** 2.0), weight, basis)
    return np.linalg.solve(x[basis, None] ** np.arange(degree + 1), y[basis]).astype(np.float64)


class Polynomial(Model[SkewSettings]):
    """The base of the models that fit each month's Black vols with a polynomial of `degree` in K − F."""

    settings_type = SkewSettings
    degree: ClassVar[int]

    def selected(self, day: Day, chain: Chain) -> Quotes:
        """Return the calls, and any puts asked for, with at least the product's minimum time value."""
        return premium_quotes(chain, day.product.code, self.settings)

    def fitter(self, day: Day, history: History) -> Fitter:
        """Return a fitter that fits one month's vols by vega-weighted least absolute error."""

        def fit(chain: Chain) -> Estimate:
            terms, quotes = chain.terms, self.selected(day, chain)
            quotes = quotes[quotes.strike.argsort(kind="stable")]
            if len(quotes) <= self.degree:
                needs = f"needs {self.degree + 1} {self.settings.wanted}, and has {len(quotes)}"
                raise NoFit(Status.TOO_FEW_QUOTES, needs)
            vegas = black.vega(terms.futures, quotes.strike, terms.years, terms.rate, quotes.black_vol)
            coefficients = least_absolute_polynomial(
                quotes.strike - terms.futures, quotes.black_vol, vegas, self.degree
            )
            parameters = dict(zip(NAMES, coefficients.tolist(), strict=False))
            parameters |= {"low_strike": float(quotes.strike[0]), "high_strike": float(quotes.strike[-1])}
            distribution = self.distribution(terms, parameters)
            flags = flags_where(
                few_strikes=len(quotes) <= self.degree + 2,
                one_sided=one_sided(quotes, terms.futures),
                negative_density=distribution.has_negative_density,
            )
            return Estimate(parameters, flags, quotes, distribution=distribution)

        return fit

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> SmileDistribution:
        """Rebuild a month's distribution from the smile's coefficients and the range of strikes fitted."""
        alpha, beta, gamma, delta = (float(parameters.get(name, 0)) for name in NAMES)
        low, high = float(parameters["low_strike"]), float(parameters["high_strike"])
        return SmileDistribution(
            terms, Smile(float(terms.futures), terms.years, alpha, beta, gamma, delta, 0.0, low, high)
        )


class Quadratic(Polynomial):
    """The `quadratic` model: a smile with a level, a slope and a curvature."""

    revision = 1
    description = "A parabola through each month’s option vols"
    degree = 2


class Cubic(Polynomial):
    """The `cubic` model: the quadratic smile plus a term in (K − F)³."""

    revision = 1
    description = "A cubic curve through each month’s option vols"
    degree = 3
