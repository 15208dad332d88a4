"""A WTI band from free data: EIA's formula, on vols and futures prices estimated from OVX, spot and EIA's outlook.

    σ(tenor) = exp(a + b·x + c·m),   x = ln(OVX/100),   m = the mean of x over 252 values
    F = curve·(S/S₀)^β,   β = 0.5 + 0.45·e^(−t)

S is the latest spot price and S₀ its mean over the days that the curve averages. A month's own settle comes before
that estimate, and with no curve F is S. No option is behind any of it, so there is no smile and no option price.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ..arrays import Floats, floats
from ..market.calendar import DAYS_PER_YEAR, add_months
from ..market.chain import Chain, Day, Quotes, Terms
from ..market.free_data import MEAN_VALUES, FreeInputs
from ..market.history import History
from ..market.term_structure import vol_at
from ..market.vendor import REACH_DAYS
from ..settings import Count, Settings
from ..status import NoFit, Status
from .eia import EiaDistribution
from .interface import Estimate, Fitter, Model, require_days_left
from .registry import NO_OPTION_PRICES, NO_PROXY
from .selection import flags_where

# A far month follows this share of a move in the spot price, and the nearest follows this much more. Both are guesses.
FAR_SHARE, NEAR_EXTRA = 0.5, 0.45
NOTHING = np.empty(0)
NO_QUOTES = Quotes(np.empty(0, bool), NOTHING, NOTHING, NOTHING, NOTHING, NOTHING, np.empty(0, object))


class ProxySettings(Settings):
    """Settings of `proxy`: the days that it is fitted on, the limits on its inputs, and the regression of its vols."""

    every_day: bool
    cutoff_days: int = Field(ge=0)
    months_without_curve: int = Field(ge=2, le=60)
    max_ovx_age_days: int = Field(ge=0)
    max_spot_age_days: int = Field(ge=0)
    max_curve_age_days: int = Field(ge=0)
    high_ovx: float = Field(gt=5)
    tenor_days: tuple[Count, ...] = Field(min_length=1)
    a: tuple[float, ...]
    b: tuple[float, ...]
    c: tuple[float, ...]

    @model_validator(mode="after")
    def _one_for_each_tenor(self) -> Self:
        if {len(self.a), len(self.b), len(self.c)} != {len(self.tenor_days)}:
            raise ValueError("needs as many values of `a`, `b` and `c` as it has `tenor_days`")
        if list(self.tenor_days) != sorted(set(self.tenor_days)):
            raise ValueError("needs its `tenor_days` in rising order")
        return self


def regressors(ovx: ArrayLike, mean_log_ovx: ArrayLike) -> Floats:
    """Return 1, x and m along the last axis, which `a`, `b` and `c` turn into the log of a vol."""
    x = np.log(floats(ovx) / 100)
    return np.stack([np.ones_like(x), x, floats(mean_log_ovx)], axis=-1)


def spot_share(years: float) -> float:
    """Return β: the share of a move in the log spot price that a month follows, `years` before its options expire."""
    return FAR_SHARE + NEAR_EXTRA * math.exp(-years)


def estimated_futures(inputs: FreeInputs, month: str, years: float) -> float:
    """Return a month's futures price from the spot price and the curve, or the spot price if it is not above zero."""
    assert inputs.spot is not None
    if inputs.curve is None or inputs.spot.value <= 0:
        return inputs.spot.value
    return float(inputs.curve.prices[month] * (inputs.spot.value / inputs.curve_spot) ** spot_share(years))


@dataclass(frozen=True)
class ProxyDistribution(EiaDistribution):
    """EIA's lognormal at the proxy's futures price and vol. Asked for an option's price or vol, it raises."""

    has_option_prices: ClassVar[bool] = False

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> NoReturn:
        """Raise a `ValueError`, since no option stands behind the proxy."""
        raise ValueError(NO_OPTION_PRICES)

    def delta(self, strike: ArrayLike, is_call: ArrayLike) -> NoReturn:
        """Raise a `ValueError`, as `price` does."""
        raise ValueError(NO_OPTION_PRICES)

    def sensitivities(self, strike: ArrayLike, is_call: ArrayLike) -> NoReturn:
        """Raise a `ValueError`, as `price` does."""
        raise ValueError(NO_OPTION_PRICES)


class Proxy(Model[ProxySettings]):
    """The `proxy` model: a band for WTI that needs no option data."""

    settings_type = ProxySettings
    follows_options = False

    def months(self, day: Day, history: History) -> Day:
        """Return the day with an empty chain for each month that has a price and lies within reach of the vols."""
        inputs, product = _inputs_of(day), day.product
        front = product.front_month(day.trade_date)
        flat = [add_months(front, count) for count in range(self.settings.months_without_curve)]
        estimated = () if inputs.spot is None else inputs.curve.prices if inputs.curve else flat
        chains = []
        for month in sorted(month for month in {*inputs.settles, *estimated} if month >= front):
            expiry = product.option_expiry(month)
            days = (expiry - day.trade_date).days
            if days <= self.settings.tenor_days[-1] + REACH_DAYS:
                price = inputs.settles.get(month)
                price = estimated_futures(inputs, month, max(days, 0) / DAYS_PER_YEAR) if price is None else price
                left = product.days_to_go(day.trade_date, expiry)
                # A band needs no interest rate.
                terms = Terms(
                    day.trade_date, month, expiry, product.futures_expiry(month), left, price, math.nan, False
                )
                flags = self._flags(inputs, terms)
                chains.append(Chain(terms, product.symbols[0], math.nan, NO_QUOTES, math.nan, flags, priced=False))
        if not chains:
            raise NoFit(Status.UNSUPPORTED, "no month within reach of its vols has a price: load spot prices")
        return replace(day, chains=tuple(chains), spare_chains=())

    def _flags(self, inputs: FreeInputs, terms: Terms) -> frozenset[str]:
        """Flag a month for the inputs that it uses. One with a settle of its own uses neither spot nor the curve."""
        settings, today = self.settings, terms.trade_date
        flags = {"proxy"} | flags_where(
            high_ovx=inputs.ovx.value > settings.high_ovx,
            stale_ovx=(today - inputs.ovx.day).days > settings.max_ovx_age_days,
            short_window=inputs.ovx_values < MEAN_VALUES,
            vol_extrapolated=terms.days > settings.tenor_days[-1],
            simulated=inputs.ovx.is_simulated,
        )
        if terms.contract_month in inputs.settles or inputs.spot is None:
            return inputs.flags | flags
        curve = inputs.curve
        return flags_where(
            estimated_futures=True,
            flat_curve=curve is None,
            stale_spot=(today - inputs.spot.day).days > settings.max_spot_age_days,
            stale_curve=curve is not None and (today - curve.as_of).days > settings.max_curve_age_days,
            simulated=inputs.spot.is_simulated or (curve is not None and curve.is_simulated),
        ).union(flags, inputs.flags)

    def tenor_vols(self, inputs: FreeInputs) -> Floats:
        """Return the at-the-money vol at each of `tenor_days`."""
        settings = self.settings
        coefficients = np.array([settings.a, settings.b, settings.c])
        return floats(np.exp(regressors(inputs.ovx.value, inputs.mean_log_ovx) @ coefficients))

    def fitter(self, day: Day, history: History) -> Fitter:
        """Return a fitter that interpolates the tenors' vols to each month, and records the inputs and their ages."""
        inputs = _inputs_of(day)
        tenors, vols = floats(self.settings.tenor_days), self.tenor_vols(inputs)
        shared = {"ovx": inputs.ovx.value, "mean_log_ovx": inputs.mean_log_ovx}
        shared["ovx_age_days"] = (day.trade_date - inputs.ovx.day).days
        if inputs.spot and any("estimated_futures" in chain.flags for chain in day.chains):
            name = "front_settle" if inputs.spot_is_settle else "spot"
            shared |= {name: inputs.spot.value, f"{name}_age_days": (day.trade_date - inputs.spot.day).days}
            if inputs.curve:
                shared |= {
                    "curve_spot": inputs.curve_spot,
                    "curve_age_days": (day.trade_date - inputs.curve.as_of).days,
                }

        def fit(chain: Chain) -> Estimate:
            require_days_left(chain, self.settings.cutoff_days)
            vol = float(vol_at(chain.terms.days, tenors, vols))
            return Estimate({"futures": chain.terms.futures, "vol": vol}, shared=shared)

        return fit

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> ProxyDistribution:
        """Rebuild a month's distribution from its futures price and vol."""
        return ProxyDistribution(terms, parameters["futures"], parameters["vol"])


def _inputs_of(day: Day) -> FreeInputs:
    if day.free is None:
        raise NoFit(Status.UNSUPPORTED, NO_PROXY)
    return day.free
