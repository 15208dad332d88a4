"""The models that give each month a lognormal, at one vol drawn from the options' implied vols.

black:               the at-the-money vol, the benchmark for every other model
wisd:                σ = Σ σᵢ·eᵢ / Σ eᵢ,   eᵢ = vegaᵢ·σᵢ/priceᵢ,   each σᵢ by Barone-Adesi and Whaley (Cahill)
clewlow-strickland:  σ²t = σ₀²/(2γ)·(e^(−2γ(s − t)) − e^(−2γs)),   s = years to the futures' expiry

The last is Clewlow and Strickland's (1999), as in Byers (2004): a futures price's vol rises as its delivery nears.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import exprel

from ..arrays import Floats, floats
from ..market.chain import Chain, Day, Quotes, flags_where
from ..market.history import History
from ..market.implied import american_vols
from ..pricing import black
from ..pricing.american import Method
from ..settings import Settings, Share
from .interface import Estimate, Fitter, NoFit, SingleVolModel, Status, required_atm_vol
from .search import minimise
from .selection import Pool, near_the_money, one_sided, traded

MAX_DECAY = 20.0


class Black(SingleVolModel[Settings]):
    """The `black` model: a lognormal with the futures price as its mean, at the month's at-the-money vol."""

    revision = 1
    description = "The textbook lognormal curve at the day’s at-the-money option vol"
    band_from_atm_vol = True

    def fit(self, day: Day, chain: Chain) -> Estimate:
        """Take the month's at-the-money vol as it is."""
        return Estimate({"vol": required_atm_vol(chain)})


class WisdSettings(Settings):
    """Settings of `wisd`: a quote's least volume, and its furthest strike as a share of the futures price."""

    min_volume: int = Field(ge=0)
    strike_range: Share


class Wisd(SingleVolModel[WisdSettings]):
    """The `wisd` model: a lognormal whose vol averages the implied vols, weighted by each price's vol elasticity."""

    revision = 1
    description = "A lognormal curve at a weighted average of the traded options’ vols"
    settings_type = WisdSettings
    needs_prices = True

    def selected(self, day: Day, chain: Chain) -> Quotes:
        """Return the quotes that reach `min_volume` and are struck within `strike_range` of the futures price."""
        liquid = traded(chain.quotes, self.settings.min_volume)
        return chain.quotes[liquid & near_the_money(chain, self.settings.strike_range)]

    def fit(self, day: Day, chain: Chain) -> Estimate:
        """Average a month's implied vols: BAW's for American options, else Black's."""
        terms, quotes = chain.terms, self.selected(day, chain)
        least, reach = self.settings.min_volume, self.settings.strike_range
        if not len(quotes):
            raise NoFit(Status.TOO_FEW_QUOTES, f"no option within {reach:.0%} of the money has a volume of {least}")
        vols = american_vols(terms, quotes, Method.BAW) if terms.american else quotes.black_vol
        elasticity = black.vega(terms.futures, quotes.strike, terms.years, terms.rate, vols) * vols / quotes.settle
        flags = flags_where(
            unknown_liquidity=least and np.isnan(quotes.volume).any(), one_sided=one_sided(quotes, terms.futures)
        )
        return Estimate({"vol": float((vols * elasticity).sum() / elasticity.sum())}, flags, quotes)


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
