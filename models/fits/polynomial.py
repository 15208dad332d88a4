"""Andrews and Ronn's smiles: each month's Black vol as a polynomial, by vega-weighted least absolute error.

σ(K) = α + β·(K − F) + γ·(K − F)² + δ·(K − F)³
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ..arrays import Floats, floats
from ..distributions.smile import Smile, SmileDistribution
from ..market.chain import Chain, Day, Quotes, Terms
from ..pricing import black
from ..status import NoFit, Status
from .interface import Estimate, Model
from .selection import SkewSettings, flags_where, one_sided, premium_quotes

NAMES = ("alpha", "beta", "gamma", "delta")
# The default tolerances stop short of the best fit where two fits are nearly as good.
SOLVER = {"presolve": False, "primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def least_absolute_polynomial(x: Floats, y: Floats, weight: Floats, degree: int) -> Floats:
    """Fit a polynomial by weighted least absolute error, and return its coefficients from the constant up.

    They are the shadow prices of the dual linear programme, which has only one constraint for each coefficient.
    """
    # Every command imports the models for their settings, and few need this slow import.
    from scipy.optimize import linprog

    scale, powers = np.abs(x).max(), np.arange(degree + 1)
    limits = np.outer(weight / weight.mean(), [-1, 1])
    dual = linprog(y, A_eq=(x / scale) ** powers[:, None], b_eq=np.zeros(degree + 1), bounds=limits, options=SOLVER)
    return floats(dual.eqlin.marginals / scale**powers)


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
