"""EIA's published band (Ryan and Lidderdale, 2009).

    band = F·exp(±z·σ·√τ),   P(F_T > K) = Φ(d₂),   τ = business days / 252

F and σ are averages over the last few business days. The band leaves out the −σ²τ/2 that the
probability keeps, so here, unlike in other models, `quantile` is not the inverse of `cdf`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..arrays import Floats
from ..distributions.base import band_score
from ..distributions.lognormal import Lognormal
from ..market.calendar import BUSINESS_DAYS_PER_YEAR
from ..market.chain import Chain, Day, Terms, flags_where
from ..market.history import History
from ..settings import Settings
from .interface import Estimate, Fitter, Lookback, Model, require_days_left, required_atm_vol
from .selection import near_the_money

# Options count as near the money within this share of the futures price.
NEAR_THE_MONEY = 0.1


class EiaSettings(Settings):
    """Settings of `eia`: the business days averaged, and the last business days before expiry that get no band."""

    window_days: int = Field(ge=1, le=60)
    cutoff_days: int = Field(ge=0)
    max_move: float = Field(default=0.5, gt=0)
    min_volume: int = Field(default=50, ge=0)


@dataclass(frozen=True)
class EiaDistribution(Lognormal):
    """EIA's lognormal around the averaged futures price, with time counted in business days."""

    in_business_days = True

    @property
    def futures(self) -> float:
        """The futures price averaged over the window, which the band is drawn around."""
        return self.mean

    def quantile(self, probability: ArrayLike) -> Floats:
        """Return EIA's bound F·exp(z·σ·√τ), which leaves out the lognormal's −σ²τ/2."""
        return super().quantile(probability) * math.exp(self.deviation**2 / 2)


def days_spanned(futures: float, vol: float, upper: float, level: float) -> int:
    """Return the business days for which EIA's formula gives a band this upper bound."""
    deviation = math.log(upper / futures) / band_score(level)
    return round(BUSINESS_DAYS_PER_YEAR * (deviation / vol) ** 2)


class Eia(Model[EiaSettings]):
    """The `eia` model: a band from the futures price and at-the-money vol, each averaged over `window_days`."""

    revision = 1
    description = "EIA’s published method: a five-day average of futures prices and at-the-money option vols"
    settings_type = EiaSettings
    # Its vol is an average over several days, so lagging behind the day's own vol is no fault.
    follows_options = False
    follows_smile = False
    band_from_atm_vol = True

    @property
    def lookback(self) -> Lookback:
        """The at-the-money rows of the window's business days before the trade date."""
        return Lookback(atm_days=self.settings.window_days - 1)

    def fitter(self, day: Day, history: History) -> Fitter:
        """Return a fitter that averages a month's futures price and at-the-money vol over the window."""
        calendar = day.product.calendar
        # A trade date that the calendar calls closed still takes one place in the window.
        earlier = self.settings.window_days - (1 if calendar.is_open(day.trade_date) else 2)
        first = calendar.shift(day.trade_date, -earlier) if earlier >= 0 else day.trade_date
        window = history.atm.between(first, day.trade_date)

        def fit(chain: Chain) -> Estimate:
            require_days_left(chain, self.settings.cutoff_days)
            required_atm_vol(chain)
            month = window.contract_month == np.datetime64(chain.terms.contract_month)
            rows = np.flatnonzero(month)[-self.settings.window_days :]
            flags = {flag for listed in window.flags[rows] for flag in listed.split(",") if flag}
            futures, vol = float(window.futures[rows].mean()), float(window.vol[rows].mean())
            move = abs(math.log(chain.terms.futures / futures)) / EiaDistribution(chain.terms, futures, vol).deviation
            volumes = chain.quotes.volume[near_the_money(chain, NEAR_THE_MONEY) & np.isfinite(chain.quotes.volume)]
            own = flags_where(
                short_window=len(rows) < self.settings.window_days,
                price_moved=move > self.settings.max_move,
                thin_trading=len(volumes) and volumes.sum() < self.settings.min_volume,
            )
            return Estimate({"futures": futures, "vol": vol, "window_days": len(rows)}, own | flags)

        return fit

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> EiaDistribution:
        """Rebuild a month's distribution from its averaged futures price and vol."""
        return EiaDistribution(terms, parameters["futures"], parameters["vol"])
