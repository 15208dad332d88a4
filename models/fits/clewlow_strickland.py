"""Clewlow and Strickland (1999), as in Byers (2004): a futures price's vol rises as its delivery nears.

variance to the option's expiry = σ₀²/(2γ)·(e^(−2γ(s − t)) − e^(−2γs)),   s = years to the futures' expiry
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from ..arrays import Floats, floats, kernel
from ..market.chain import Chain, Day, Quotes
from ..market.history import History
from ..pricing import black
from ..settings import Settings, Share
from ..status import NoFit, Status
from .interface import Estimate, Fitter, SingleVolModel
from .search import minimise
from .selection import Pool, flags_where, near_the_money, traded

MAX_DECAY = 20.0


class ClewlowStricklandSettings(Settings):
    """Settings of `clewlow-strickland`: how far a strike may be from the futures price, as a share of it."""

    strike_range: Share


def total_variance(sigma: float, gamma: float, years: ArrayLike, futures_years: ArrayLike) -> Floats:
    """Return the variance of the log futures price up to the option's expiry, which is σ₀²·t when γ is 0.

    `years` runs to the option's expiry, and `futures_years` to the futures' expiry.
    """
    years = floats(years)
    return floats(sigma**2 * np.exp(-2 * gamma * (floats(futures_years) - years)) * years * exprel(-2 * gamma * years))


@kernel
def price_errors(gamma: float, deviations: Floats, quotes: Floats, errors: Floats, jacobian: Floats) -> None:
    """Fill `errors` with model less market prices, and `jacobian` with their derivatives in ln σ₀ and γ.

    `quotes` comes from `quote_rows`, and `deviations` holds the square root of each quote's total variance.
    """
    for i in range(len(errors)):
        futures, strike, years, futures_years, discount = (
            quotes[0, i],
            quotes[1, i],
            quotes[2, i],
            quotes[3, i],
            quotes[4, i],
        )
        asset, cash, vega = black.exercise_terms(futures, strike, math.log(futures / strike), deviations[i])
        errors[i] = discount * (asset - cash) - quotes[5, i]
        x = 2 * gamma * years
        averaging = x / 12 - 0.5 if abs(x) < 1e-3 else 1 / math.expm1(x) - 1 / x
        jacobian[0, i] = discount * vega * deviations[i]
        jacobian[1, i] = jacobian[0, i] * (years * averaging - (futures_years - years))


def quote_rows(pool: Pool) -> Floats:
    """Pack the pooled quotes into a matrix for `price_errors`, one column for each quote.

    The rows are the futures price, strike, years to the option's and to the futures' expiry, discount factor and call
    price. A put's settle becomes a call's by put-call parity, which leaves its pricing error the same.
    """
    futures, strike, discount = pool.term("futures"), pool.column("strike"), pool.term("discount")
    calls = pool.column("settle") + np.where(pool.column("is_call"), 0, discount * (futures - strike))
    return np.array([futures, strike, pool.term("years"), pool.term("futures_years"), discount, calls])


class ClewlowStrickland(SingleVolModel[ClewlowStricklandSettings]):
    """The `clewlow-strickland` model: one σ₀ and one decay rate γ give the vols of all of a day's months."""

    revision = 1
    description = "A vol that rises as delivery nears"
    settings_type = ClewlowStricklandSettings

    def selected(self, day: Day, chain: Chain) -> Quotes:
        """Return the traded quotes struck within `strike_range` of the futures price."""
        return chain.quotes[traded(chain.quotes) & near_the_money(chain, self.settings.strike_range)]

    def fitter(self, day: Day, history: History) -> Fitter:
        """Fit σ₀ and γ to all months' prices by least squares, and return a fitter that gives each month's vol.

        If only one month has usable quotes, γ is held at zero.
        """
        reach, pool = self.settings.strike_range, Pool.of(day.chains, lambda chain: self.selected(day, chain))
        if not len(pool):
            raise NoFit(Status.UNSUPPORTED, f"needs traded options within {reach:.0%} of the futures price")
        rows, errors, jacobian = quote_rows(pool), np.empty(len(pool)), np.empty((2, len(pool)))

        def evaluate(point: Floats) -> tuple[float, Floats, Floats]:
            deviations = np.sqrt(total_variance(math.exp(point[0]), point[1], rows[2], rows[3]))
            price_errors(point[1], deviations, rows, errors, jacobian)
            return float((errors**2).sum() / 2), errors, jacobian

        decay = MAX_DECAY if len(pool.chains) > 1 else 0.0
        start = [math.log(pool.column("black_vol").mean()), 0.0]
        found = minimise(evaluate, start, [-math.inf, -decay], [math.inf, decay])
        sigma, gamma = math.exp(found.point[0]), float(found.point[1])
        flags = flags_where(
            unknown_liquidity=np.isnan(pool.column("volume")).any(),
            flat_term_structure=not decay,
            not_converged=not found.converged,
        )

        def fit(chain: Chain) -> Estimate:
            terms = chain.terms
            vol = math.sqrt(total_variance(sigma, gamma, terms.years, terms.futures_years) / terms.years)
            own = flags | flags_where(beyond_maturities=not pool.spans(chain))
            return Estimate({"vol": vol}, own, pool.quotes(chain), {"sigma0": sigma, "gamma": gamma})

        return fit
