"""Clewlow and Strickland (1999), as in Byers (2004): a futures price's vol rises as its delivery nears.

variance to the option's expiry = σ₀²/(2γ)·(e^(−2γ(s − t)) − e^(−2γs)),   s = years to the futures' expiry
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from ..arrays import Floats, floats
from ..errors import NoFit, Status
from ..market.chain import Chain, Day, Quotes, flags_where
from ..market.history import History
from ..pricing import black
from ..settings import Settings, Share
from .interface import Estimate, Fitter, SingleVolModel
from .search import minimise
from .selection import Pool, near_the_money, traded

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


def price_errors(point: Floats, pool: Pool) -> tuple[float, Floats, Floats]:
    """Return the cost at a point (ln σ₀, γ), the model less market prices, and their derivatives in each of the two."""
    futures, years, futures_years, rate = map(pool.term, ("futures", "years", "futures_years", "rate"))
    vol = np.sqrt(total_variance(math.exp(point[0]), point[1], years, futures_years) / years)
    options = futures, pool.column("strike"), years, rate, vol
    errors = black.price(*options, pool.column("is_call")) - pool.column("settle")
    x = 2 * point[1] * years
    with np.errstate(divide="ignore", invalid="ignore"):
        averaging = np.where(np.abs(x) < 1e-3, x / 12 - 0.5, 1 / np.expm1(x) - 1 / x)
    by_sigma = black.vega(*options) * vol
    by_gamma = by_sigma * (years * averaging - (futures_years - years))
    return float((errors**2).sum() / 2), errors, np.array([by_sigma, by_gamma])


class ClewlowStrickland(SingleVolModel[ClewlowStricklandSettings]):
    """The `clewlow-strickland` model: one σ₀ and one decay rate γ give the vols of all of a day's months."""

    revision = 1
    description = "A vol that rises as delivery nears"
    settings_type = ClewlowStricklandSettings

    def selected(self, day: Day, chain: Chain) -> Quotes:
        """Return the traded quotes struck within `strike_range` of the futures price."""
        return chain.quotes[traded(chain.quotes) & near_the_money(chain, self.settings.strike_range)]

    def fitter(self, day: Day, history: History) -> Fitter:
        """Fit σ₀ and γ to all months' prices by least squares, and return a fitter that gives each month's vol."""
        reach, pool = self.settings.strike_range, Pool.of(day.chains, lambda chain: self.selected(day, chain))
        if not len(pool):
            raise NoFit(Status.UNSUPPORTED, f"needs traded options within {reach:.0%} of the futures price")

        # One month says nothing of γ, which is then held at zero.
        decay = MAX_DECAY if len(pool.chains) > 1 else 0.0
        start = [math.log(pool.column("black_vol").mean()), 0.0]
        found = minimise(lambda point: price_errors(point, pool), start, [-math.inf, -decay], [math.inf, decay])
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
