"""EIA's band on one day's values, with each tail stretched by how far past outcomes reached.

    ln(F_T / F) = σ·√τ·g(Z),   Z standard normal,   τ = business days / 252

g is the identity between the joins at ±z₀, and a straight line of its own slope beyond each. The slopes are learnt
at the start of each quarter, from contracts that had expired by then. They are never under 1, nor, after the last date
of the long history of WTI, under those learnt from it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy.special import ndtri

from ..arrays import Floats, floats
from ..distributions.base import band_score
from ..distributions.lognormal import OneVol
from ..errors import NoFit, Status
from ..market.calendar import BUSINESS_DAYS_PER_YEAR
from ..market.chain import Chain, Day, Terms, flags_where
from ..market.history import History
from ..pricing import gaussian
from ..settings import Level, Settings
from .interface import Estimate, Fitter, Lookback, Model, require_days_left, required_atm_vol

# A few calm years would otherwise give a band that is narrower than the market's, just before a crash.
LEAST_STRETCH = 1.0


class ShippedStretches(Settings):
    """Stretches of the tails beyond the band at `centre_level`, learnt elsewhere from data up to `learnt_until`."""

    lower: float = Field(ge=1, le=10)
    upper: float = Field(ge=1, le=10)
    learnt_until: date
    centre_level: Level = 0.68


# What `stretches` gives on a vendor's WTI vols from 2007. A slow test learns them again.
WTI_STRETCHES = ShippedStretches(lower=3.0, upper=1.0, learnt_until=date(2025, 2, 24))


class CalibratedSettings(Settings):
    """Settings of the `calibrated` model: which past forecasts it learns from, and where its tails begin."""

    min_contracts: int = Field(ge=1)
    prior_contracts: float = Field(ge=0)
    centre_level: Level
    tail_level: Level
    cutoff_days: int = Field(ge=0)
    max_days: int = Field(ge=1)
    shipped: dict[str, ShippedStretches | None] = Field(default={"CL": WTI_STRETCHES})

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.centre_level >= self.tail_level or self.cutoff_days >= self.max_days:
            raise ValueError("needs centre_level under tail_level, and cutoff_days under max_days")
        return self

    @property
    def join(self) -> float:
        """The normal score z₀ beyond which a tail is stretched: the edge of the band at `centre_level`."""
        return band_score(self.centre_level)


@dataclass(frozen=True)
class StretchedTails(OneVol):
    """A lognormal with the futures price as its median, and each tail of the log price stretched by its own factor.

    The stretch corrects the forecast of outcomes, not what options cost, so prices and deltas stay Black's.
    """

    sigma: float
    join: float
    lower_stretch: float
    upper_stretch: float

    in_business_days = True

    def _stretch(self, score: Floats, lower: float, upper: float) -> Floats:
        """Multiply the part of each score beyond the joins by `lower` or `upper`, leaving the centre unchanged."""
        centre = np.clip(score, -self.join, self.join)
        return floats(centre + (score - centre) * np.where(score < 0, lower, upper))

    def _score(self, price: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            move = np.log(np.maximum(floats(price), 0) / self.terms.futures) / self.deviation
        return self._stretch(move, 1 / self.lower_stretch, 1 / self.upper_stretch)

    def quantile(self, probability: ArrayLike) -> Floats:
        """Return the price F·exp(σ·√τ·g(z)), where z is the normal score of `probability`."""
        move = self._stretch(gaussian.scores(probability), self.lower_stretch, self.upper_stretch)
        return floats(self.terms.futures * np.exp(self.deviation * move))

    def pdf(self, price: ArrayLike) -> Floats:
        """Return the density at `price`, which jumps at each join whose stretch is not 1."""
        score = self._score(price)
        stretch = np.select([score < -self.join, score > self.join], [self.lower_stretch, self.upper_stretch], 1.0)
        scale = np.where(floats(price) > 0, price, 1.0) * self.deviation * stretch
        return floats(gaussian.densities(score) / scale)


def past_moves(history: History, settings: CalibratedSettings) -> tuple[Floats, int]:
    """Return the standardised moves of past forecasts, and the number of contracts they come from.

    A move is ln(F_T/F)/(σ·√τ). There is one for each forecast whose outcome `history` holds, and which had more than
    `cutoff_days` and at most `max_days` business days to go.
    """
    atm, futures = history.atm, history.futures
    outcome = futures.settles(atm.option_expiry, atm.contract_month)
    in_range = (atm.business_days > settings.cutoff_days) & (atm.business_days <= settings.max_days)
    known = np.isfinite(outcome) & in_range & (atm.futures > 0) & (atm.vol > 0)
    # An outcome at or below zero has no log, so it counts as a fall larger than any other.
    growth = np.maximum(outcome[known] / atm.futures[known], 1e-9)
    deviation = atm.vol[known] * np.sqrt(atm.business_days[known] / BUSINESS_DAYS_PER_YEAR)
    return np.log(growth) / deviation, len(np.unique(atm.contract_month[known]))


def stretches(
    moves: Floats, contracts: int, settings: CalibratedSettings, least: float = LEAST_STRETCH
) -> tuple[float, float]:
    """Return the lower and upper stretches that match the past moves' quantiles at `tail_level`.

    Each tail is measured from the past median, so that a past trend is not taken for a fat tail. A stretch is shrunk
    towards 1 when there are few contracts, and is at least `least`.
    """
    tail = (1 - settings.tail_level) / 2
    low, median, high = np.quantile(moves, [tail, 0.5, 1 - tail])
    normal, weight = -ndtri(tail), contracts / (contracts + settings.prior_contracts)
    lower, upper = 1 + weight * (np.array([median - low, high - median]) - normal) / (normal - settings.join)
    return max(float(lower), least), max(float(upper), least)


def shipped_stretches(product: str, today: date, settings: CalibratedSettings) -> dict[str, float]:
    """Return the product's least stretches by parameter name, or none up to the last date that they were learnt from.

    They are restated for the `centre_level` in use, so that the band at `tail_level` stays where they put it.
    """
    shipped = settings.shipped.get(product)
    if shipped is None or today <= shipped.learnt_until:
        return {}
    tail = band_score(settings.tail_level)
    scale = max(tail - band_score(shipped.centre_level), 0) / (tail - settings.join)
    return {"lower_stretch": 1 + (shipped.lower - 1) * scale, "upper_stretch": 1 + (shipped.upper - 1) * scale}


class Calibrated(Model[CalibratedSettings]):
    """The `calibrated` model: EIA's band on one day's values, with tails stretched to match past outcomes."""

    revision = 1
    description = "An option-implied band, corrected by how such bands have missed before"
    settings_type = CalibratedSettings
    follows_smile = False
    only_forecasts = True
    lookback = Lookback(futures_days=None, atm_days=None)

    def fitter(self, day: Day, history: History) -> Fitter:
        """Estimate the stretches from history before this quarter, and return a fitter that applies them."""
        settings, today, product = self.settings, day.trade_date, day.product.code
        quarter = date(today.year, today.month - (today.month - 1) % 3, 1)
        moves, contracts = past_moves(history.until(quarter - timedelta(1)), settings)
        own = {"contracts": float(contracts)}
        least = shipped_stretches(product, today, settings)
        if contracts >= settings.min_contracts:
            own["lower_stretch"], own["upper_stretch"] = stretches(moves, contracts, settings)
        elif not least:
            shipped = settings.shipped.get(product)
            raise NoFit(
                Status.UNSUPPORTED,
                f"needs vols and expiry-day settles of {settings.min_contracts} contracts that expired before "
                f"the quarter began, and has {contracts}"
                + (f"; the shipped stretches serve only after {shipped.learnt_until}" if shipped else ""),
            )
        raised = {name: stretch for name, stretch in least.items() if stretch > own.get(name, 0)}

        def fit(chain: Chain) -> Estimate:
            require_days_left(chain, settings.cutoff_days)
            is_far = chain.terms.business_days > settings.max_days
            parameters = {"vol": required_atm_vol(chain), "join": settings.join, **own, **raised}
            return Estimate(parameters, flags_where(beyond_learnt_horizon=is_far, shipped_stretches=bool(raised)))

        return fit

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> StretchedTails:
        """Rebuild a month's distribution from its vol, join and two stretches."""
        return StretchedTails(terms, *(parameters[name] for name in ("vol", "join", "lower_stretch", "upper_stretch")))
