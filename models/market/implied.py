"""What quotes imply: Black vols, the futures price, the at-the-money vol, and vols between expiries."""

import math
from collections.abc import Sequence
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..arrays import Bools, Floats, Texts, floats
from ..pricing import american, black
from ..pricing.payoff import intrinsic_value
from ..settings import Settings, Share
from .chain import Quotes, Terms

PARITY_STRIKES = 3
# Settles are decimals, so a smaller gap between two prices is an artefact of binary arithmetic.
PRICE_EPSILON = 1e-9
# A tenor before the first month or after the last takes that month's vol, if it expires within this many days.
FLAT_DAYS = 31


class QuoteSettings(Settings):
    """The `quotes` section: the limits that apply when option settles are turned into vols."""

    atm_range: Share
    parity_tolerance: Share
    min_days: int = Field(ge=1)


class Reason(StrEnum):
    """The reasons why a quote has no vol.

    When several apply, the first listed is given.
    """

    FAILED_CHAIN = "failed_chain"
    ZERO_PRICE = "zero_price"
    OUTLIER = "outlier"
    OUT_OF_ORDER = "out_of_order"
    TOO_NEAR_EXPIRY = "too_near_expiry"
    NO_FUTURES = "no_futures"
    NOT_POSITIVE = "futures_or_strike_not_positive"
    BELOW_INTRINSIC = "below_intrinsic"
    NO_TIME_VALUE = "no_time_value"
    MINIMUM_TICK = "minimum_tick"
    ABOVE_UPPER_BOUND = "above_upper_bound"
    # Not stored: it depends on the model.
    FILTERED = "filtered_by_model"


def black_vols(
    terms: Terms, is_call: Bools, strike: Floats, settle: Floats, tick: float, min_days: int
) -> tuple[Floats, Texts]:
    """Return each quote's Black vol and the `Reason` why it has none, as `Quotes` holds them."""
    futures = terms.futures
    intrinsic = intrinsic_value(futures, strike, is_call)
    time_value = settle - terms.discount * intrinsic
    # An American settle at its exercise value says nothing about vol, though Black would find one.
    exercised = terms.american & (np.abs(settle - intrinsic) <= PRICE_EPSILON)
    vol = black.implied_vol(settle, futures, strike, terms.years, terms.rate, is_call)
    faults: dict[Reason, Bools | bool] = {
        Reason.TOO_NEAR_EXPIRY: terms.days < min_days,
        Reason.NO_FUTURES: math.isnan(futures),
        Reason.NOT_POSITIVE: (strike <= 0) | (futures <= 0),
        Reason.BELOW_INTRINSIC: (time_value < -PRICE_EPSILON) | (terms.american & (settle < intrinsic - PRICE_EPSILON)),
        Reason.NO_TIME_VALUE: (time_value <= PRICE_EPSILON) | exercised,
        Reason.MINIMUM_TICK: settle <= tick + PRICE_EPSILON,
        Reason.ABOVE_UPPER_BOUND: np.isnan(vol),
    }
    reason = np.full(len(strike), "", dtype=object)
    for name, applies in reversed(faults.items()):
        reason[applies] = name.value
    return np.where(reason == "", vol, np.nan), reason


def american_vols(terms: Terms, quotes: Quotes, method: american.Method = american.Method.ACCURATE) -> Floats:
    """Return each quote's vol under an American pricer, or NaN if it is European or has no Black vol."""
    if not terms.american:
        return np.full(len(quotes), np.nan)
    settle = np.where(quotes.has_vol, quotes.settle, np.nan)
    return american.implied_vol(settle, terms.futures, quotes.strike, terms.years, terms.rate, quotes.is_call, method)


def parity_futures(is_call: Bools, strike: Floats, settle: Floats, discount: float) -> float:
    """Infer the futures price from put-call parity, or return NaN if no strike has both a call and a put.

    The result is the median of F = K + (call − put)/discount over the strikes nearest the money.
    """
    strikes, gap = parity_gaps(is_call, strike, settle)
    return float(np.median(nearest_forwards(strikes, gap, discount, PARITY_STRIKES))) if len(strikes) else math.nan


def parity_gaps(is_call: Bools, strike: Floats, settle: Floats) -> tuple[Floats, Floats]:
    """Return the strikes that have both a call and a put above zero, and the call less the put at each."""
    rows = np.flatnonzero(settle > 0)
    rows = rows[np.argsort(strike[rows])]
    left, right = rows[:-1], rows[1:]
    twins = (strike[left] == strike[right]) & (is_call[left] != is_call[right])
    return strike[left][twins], ((settle[left] - settle[right]) * np.where(is_call[left], 1.0, -1.0))[twins]


def nearest_forwards(strikes: Floats, gap: Floats, discount: float, count: int) -> Floats:
    """Return the futures price that parity gives at each of the `count` strikes nearest the money, nearest first."""
    nearest = np.argsort(np.abs(gap), kind="stable")[:count]
    return strikes[nearest] + gap[nearest] / discount


def at_the_money_pair(quotes: Quotes, vols: Floats, futures: float, reach: float) -> list[int]:
    """Find the rows of the nearest put at or below the futures price and the nearest call above it.

    Only quotes with a vol and a strike within `reach` (in price units) count. The list is empty unless both exist.
    """
    near = np.abs(quotes.strike - futures) <= reach + PRICE_EPSILON
    usable = near & np.isfinite(vols) & quotes.out_of_the_money(futures)
    puts, calls = np.flatnonzero(usable & ~quotes.is_call), np.flatnonzero(usable & quotes.is_call)
    return [int(puts[-1]), int(calls[0])] if len(puts) and len(calls) else []


def at_the_money(quotes: Quotes, vols: Floats, futures: float, reach: float) -> float:
    """Interpolate the vol at the futures price between the `at_the_money_pair`, or return NaN without one."""
    pair = at_the_money_pair(quotes, vols, futures, reach)
    return float(np.interp(futures, quotes.strike[pair], vols[pair])) if pair else math.nan


def vol_at(days: ArrayLike, expiries: Floats, vols: Floats) -> Floats:
    """Interpolate the vol at `days`, with total variance linear in time.

    `expiries` must be increasing and in the same unit as `days`. The vol is flat outside them.
    """
    within = np.minimum(np.maximum(days, expiries[0]), expiries[-1])
    return floats(np.sqrt(np.interp(within, expiries, vols**2 * expiries) / within))


def constant_maturity_vol(days: Sequence[int], vols: Sequence[float], tenor: int) -> float:
    """Interpolate the months' vols to `tenor` calendar days, linearly in total variance.

    The result is NaN if no vol is finite, or the tenor is more than `FLAT_DAYS` outside the months that have one.
    """
    known = sorted((day, vol) for day, vol in zip(days, vols, strict=True) if math.isfinite(vol))
    if not known or not known[0][0] - FLAT_DAYS <= tenor <= known[-1][0] + FLAT_DAYS:
        return math.nan
    return float(vol_at(tenor, *floats(known).T))
