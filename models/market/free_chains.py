"""Builds a day's chains from free data: a futures price and an at-the-money vol for each month, and no quotes.

    σ(tenor) = exp(a + b·x + c·m),   x = ln(OVX/100),   m = the mean of x over 252 values
    F = curve·(S/S₀)^β,   β = 0.5 + 0.45·e^(−t)

S is the latest spot price and S₀ its mean over the days that the curve averages. A month's own settle comes before
that estimate, and with no curve F is S. An estimate is as old as S.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ..arrays import Floats, floats
from ..settings import Count, Settings
from .calendar import DAYS_PER_YEAR, add_months
from .chain import Chain, Day, Quotes, Terms, flags_where
from .free_data import MEAN_VALUES, FreeInputs
from .implied import vol_at
from .vendor import REACH_DAYS

# A far month follows this share of a move in the spot price, and the nearest follows this much more. Both are guesses.
FAR_SHARE, NEAR_EXTRA = 0.5, 0.45
# With no curve, the spot price may stand in for a month whose options expire within this many days.
FLAT_DAYS = 61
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


def price_age(day: Day, chain: Chain) -> int:
    """Count the business days from the date of the price behind a month's futures price to the trade date."""
    if "estimated_futures" not in chain.flags:
        return 0
    days = day.free_inputs.get("spot_age_days", day.free_inputs.get("front_settle_age_days", 0))
    return day.product.days_to_go(day.trade_date - timedelta(days), day.trade_date)


def tenor_vols(inputs: FreeInputs, settings: ProxySettings) -> Floats:
    """Return the at-the-money vol at each of `tenor_days`."""
    coefficients = np.array([settings.a, settings.b, settings.c])
    return floats(np.exp(regressors(inputs.ovx.value, inputs.mean_log_ovx) @ coefficients))


def with_free_chains(day: Day, inputs: FreeInputs, settings: ProxySettings) -> Day:
    """Return the day with the chains that its free data gives, and the value and age of each input that they use."""
    chains, today = tuple(_chains(day, inputs, settings)), day.trade_date
    used = {"ovx": inputs.ovx.value, "mean_log_ovx": inputs.mean_log_ovx, "ovx_age_days": (today - inputs.ovx.day).days}
    if inputs.spot and any("estimated_futures" in chain.flags for chain in chains):
        name = "front_settle" if inputs.spot_is_settle else "spot"
        used |= {name: inputs.spot.value, f"{name}_age_days": (today - inputs.spot.day).days}
        if inputs.curve:
            used |= {"curve_spot": inputs.curve_spot, "curve_age_days": (today - inputs.curve.as_of).days}
    return replace(day, free_chains=chains, free_inputs=used)


def _chains(day: Day, inputs: FreeInputs, settings: ProxySettings) -> Iterator[Chain]:
    """Yield a chain for each month that has a price and lies within reach of the vols."""
    product, today = day.product, day.trade_date
    tenors, vols, front = floats(settings.tenor_days), tenor_vols(inputs, settings), product.front_month(today)
    flat = [add_months(front, count) for count in range(settings.months_without_curve)]
    estimated = () if inputs.spot is None else inputs.curve.prices if inputs.curve else flat
    for month in sorted(month for month in {*inputs.settles, *estimated} if month >= front):
        expiry = product.option_expiry(month)
        if (days := (expiry - today).days) > tenors[-1] + REACH_DAYS:
            break
        if (price := inputs.settles.get(month)) is None:
            price = estimated_futures(inputs, month, max(days, 0) / DAYS_PER_YEAR)
        # A band needs no interest rate.
        terms = Terms.of(product, today, month, expiry, price, rate=math.nan, american=False)
        vol, flags = float(vol_at(days, tenors, vols)), _flags(inputs, terms, settings)
        yield Chain(terms, product.symbols[0], math.nan, NO_QUOTES, vol, flags, priced=False)


def _flags(inputs: FreeInputs, terms: Terms, settings: ProxySettings) -> frozenset[str]:
    """Flag a month for the inputs that it uses. One with a settle of its own uses neither spot nor the curve."""
    today, ovx, spot, curve = terms.trade_date, inputs.ovx, inputs.spot, inputs.curve
    is_estimated = spot is not None and terms.contract_month not in inputs.settles
    used = (ovx, spot, curve) if is_estimated else (ovx,)
    return inputs.flags | flags_where(
        proxy=True,
        high_ovx=ovx.value > settings.high_ovx,
        stale_ovx=(today - ovx.day).days > settings.max_ovx_age_days,
        short_window=inputs.ovx_values < MEAN_VALUES,
        vol_extrapolated=terms.days > settings.tenor_days[-1],
        simulated=any(each.is_simulated for each in used if each),
        estimated_futures=is_estimated,
        flat_curve=is_estimated and curve is None,
        no_curve=is_estimated and curve is None and terms.days > FLAT_DAYS,
        stale_spot=is_estimated and spot and (today - spot.day).days > settings.max_spot_age_days,
        stale_curve=is_estimated and curve and (today - curve.as_of).days > settings.max_curve_age_days,
    )
