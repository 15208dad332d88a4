"""Bachelier's model: a normal distribution at the day's at-the-money vol, in price units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..arrays import Floats, floats
from ..distributions.base import Moments
from ..distributions.lognormal import OneVol
from ..errors import NoFit, Status
from ..market.chain import Chain, Day, Quotes, Terms, flags_where
from ..market.implied import PRICE_EPSILON, Reason, at_the_money
from ..pricing import bachelier, gaussian, sensitivities
from ..pricing.payoff import intrinsic_value
from ..pricing.sensitivities import Sensitivities
from ..settings import Settings
from .interface import Estimate, Model


class NormalSettings(Settings):
    """Settings of `normal`: how many standard deviations from the futures price still count as near the money."""

    max_deviations: float = Field(gt=0, le=10)


@dataclass(frozen=True)
class NormalDistribution(OneVol):
    """A normal distribution centred on the futures price, with its vol in price units and Bachelier's option prices."""

    sigma: float

    def _score(self, price: ArrayLike) -> Floats:
        return (floats(price) - self.terms.futures) / self.deviation

    def quantile(self, probability: ArrayLike) -> Floats:
        """Return the price at each cumulative probability, which may be negative."""
        return floats(self.terms.futures + self.deviation * gaussian.scores(probability))

    def pdf(self, price: ArrayLike) -> Floats:
        """Return the normal density at `price`."""
        return gaussian.densities(self._score(price)) / self.deviation

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return Bachelier's European prices."""
        return bachelier.price(self.terms.futures, strike, self.terms.years, self.terms.rate, self.sigma, is_call)

    def delta(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return Bachelier's deltas."""
        return bachelier.delta(self.terms.futures, strike, self.terms.years, self.terms.rate, self.sigma, is_call)

    def sensitivities(self, strike: ArrayLike, is_call: ArrayLike) -> Sensitivities:
        """Return Bachelier's gamma, vega and theta, with vega per unit of the normal vol."""
        return sensitivities.normal(self.terms.futures, strike, self.terms.years, self.terms.rate, self.sigma, is_call)

    def moments(self) -> Moments:
        """Return the exact moments, with a skew of 0 and a kurtosis of 3."""
        return Moments(self.terms.futures, self.deviation, 0.0, 3.0)


def normal_vols(chain: Chain) -> Floats:
    """Return each quote's Bachelier implied vol, or NaN where the quote is unusable.

    A quote that has no Black vol because of its sign or size still has a normal vol.
    """
    terms, quotes = chain.terms, chain.quotes
    floor = intrinsic_value(terms.futures, quotes.strike, quotes.is_call) if terms.american else 0.0
    usable = quotes.settle > np.maximum(floor, chain.tick) + PRICE_EPSILON
    usable = quotes.has_vol | (usable & quotes.passed_screen & (quotes.reason != Reason.TOO_NEAR_EXPIRY.value))
    settle = np.where(usable, quotes.settle, np.nan)
    return bachelier.implied_vol(settle, terms.futures, quotes.strike, terms.years, terms.rate, quotes.is_call)


class Normal(Model[NormalSettings]):
    """The `normal` model: Bachelier's at-the-money vol, which needs no positive futures price or strike."""

    revision = 1
    description = "A bell curve in price, which allows prices below zero"
    settings_type = NormalSettings
    needs_positive_futures = False
    follows_smile = False
    vol_in_price_units = True

    def selected(self, day: Day, chain: Chain) -> Quotes:
        """Return the quotes that have a normal vol."""
        return chain.quotes[np.isfinite(normal_vols(chain))]

    def fit(self, day: Day, chain: Chain) -> Estimate:
        """Interpolate a month's normal vols to the futures price, or without a put and a call take the nearest."""
        terms, quotes, vols = chain.terms, chain.quotes, normal_vols(chain)
        # Nearness is counted in deviations, since a share of the futures price means nothing around zero.
        distance = np.abs(quotes.strike - terms.futures)
        near = distance <= self.settings.max_deviations * vols * math.sqrt(terms.years)
        if not near.any():
            raise NoFit(Status.NO_ATM_VOL, "needs an option with a normal vol near the futures price")
        vol = at_the_money(quotes, np.where(near, vols, np.nan), terms.futures, math.inf)
        if unpaired := math.isnan(vol):
            vol = float(vols[near][distance[near].argmin()])
        outside = np.isfinite(vols) & quotes.out_of_the_money(terms.futures)
        return Estimate({"vol": vol}, flags_where(one_sided=unpaired), quotes[outside])

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> NormalDistribution:
        """Rebuild a month's distribution from its normal vol."""
        return NormalDistribution(terms, parameters["vol"])
