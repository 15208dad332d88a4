"""Cahill's weighted implied standard deviation.

σ = Σ σᵢ·eᵢ / Σ eᵢ,   eᵢ = vegaᵢ·σᵢ/priceᵢ,   each σᵢ by Barone-Adesi and Whaley
"""

import numpy as np
from pydantic import Field

from ..errors import NoFit, Status
from ..market.chain import Chain, Day, Quotes, flags_where
from ..market.implied import american_vols
from ..pricing import black
from ..pricing.american import Method
from ..settings import Settings, Share
from .interface import Estimate, SingleVolModel
from .selection import near_the_money, one_sided, traded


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
