"""Builds option chains from a vendor's vols.

The chains' settles are Black prices at those vols, so that every model can read them as ordinary quotes.
"""

import math
from collections.abc import Container, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Texts
from ..pricing import black
from .assembly import Session
from .chain import Chain, Quotes, Terms, flags_where
from .deltas import moneyness_at
from .implied import PRICE_EPSILON, Reason, vol_at

# The longest tenor's vol is extended by this many days, to cover the next month to expire after it.
REACH_DAYS = 31


@dataclass(frozen=True)
class VendorVols:
    """One product's rows of the `vol_quotes` table for one day, with None and NaN for null."""

    contract_month: Texts
    tenor_days: Floats
    strike: Floats
    moneyness: Floats
    vol: Floats
    delta: Floats
    flags: frozenset[str] = frozenset()


def _in_time(tenors: Floats, vols: Floats, days: Floats) -> Floats:
    """Interpolate vols to `days` from the tenors that have one, with NaN over `REACH_DAYS` past the longest."""
    known = np.isfinite(vols)
    return np.where(days <= tenors[known][-1] + REACH_DAYS, vol_at(days, tenors[known], vols[known]), np.nan)


def _terms(session: Session, month: str) -> Terms:
    return session.terms(month, session.product.option_expiry(month), session.product.symbols[0], american=False)


def _by_contract(session: Session, vols: VendorVols, months: list[str]) -> Iterator[Chain]:
    """Yield the chain of each month whose vols are quoted by contract, converting moneyness to strikes."""
    for month in months:
        rows, terms = vols.contract_month == month, _terms(session, month)
        strikes = np.where(np.isnan(vols.strike[rows]), vols.moneyness[rows] * terms.futures, vols.strike[rows])
        strike, first = np.unique(strikes, return_index=True)
        yield _chain(session, terms, strike, vols.vol[rows][first], any(np.isfinite(vols.delta[rows])), vols.flags)


def _at_expiries(vols: VendorVols, axis: Floats, days: Floats) -> tuple[Floats, Floats]:
    """Return the distinct levels of `axis`, and a row of their vols for each of `days`, from the rows that have one."""
    rows = np.isfinite(vols.tenor_days) & np.isfinite(axis)
    order = np.argsort(axis[rows])
    tenor, level, vol = (each[rows][order] for each in (vols.tenor_days, axis, vols.vol))
    tenors, levels = np.unique(tenor), np.unique(level)
    # A gap inside one tenor's smile is filled along that smile.
    grid = np.array([np.interp(levels, level[tenor == t], vol[tenor == t], np.nan, np.nan) for t in tenors])
    return levels, np.reshape([_in_time(tenors, each, days) for each in grid.T], (len(levels), len(days))).T


def _by_tenor(session: Session, vols: VendorVols, months: list[str]) -> Iterator[Chain]:
    """Yield a chain for each month in reach by interpolating constant-maturity vols to its option expiry.

    Vols are interpolated at a fixed delta if they were quoted so, and otherwise at a fixed moneyness.
    """
    if np.isnan(longest := np.fmax.reduce(vols.tenor_days)):
        return
    days = {month: (session.product.option_expiry(month) - session.trade_date).days for month in months}
    days = {month: count for month, count in days.items() if 0 < count <= longest + REACH_DAYS}
    ahead = np.array(list(days.values()), dtype=float)
    levels, at_levels = _at_expiries(vols, np.where(np.isnan(vols.delta), vols.moneyness, np.nan), ahead)
    deltas, at_deltas = _at_expiries(vols, vols.delta % 1, ahead)
    for (month, count), plain, by_delta in zip(days.items(), at_levels, at_deltas, strict=True):
        terms, smile = _terms(session, month), np.append(plain, by_delta)
        moneyness, known = np.append(levels, moneyness_at(deltas, by_delta, terms.years)), np.isfinite(smile)
        moneyness, first = np.unique(moneyness[known], return_index=True)
        flags = vols.flags | flags_where(interpolated_vols=True, vol_extrapolated=count > longest)
        yield _chain(session, terms, moneyness * terms.futures, smile[known][first], len(deltas) > 0, flags)


def _at_the_money(futures: float, strike: Floats, vol: Floats, reach: float) -> float:
    """Interpolate a smile at the futures price, or return NaN unless strikes within `reach`·F bracket it."""
    near = np.abs(strike - futures) <= reach * futures + PRICE_EPSILON
    if not near.any() or not strike[near][0] - PRICE_EPSILON <= futures <= strike[near][-1] + PRICE_EPSILON:
        return math.nan
    return float(np.interp(futures, strike[near], vol[near]))


def _fault(terms: Terms, min_days: int) -> str:
    """Return the `Reason` why a month's vols are unusable, or an empty string."""
    if terms.days < min_days:
        return Reason.TOO_NEAR_EXPIRY.value
    if math.isnan(terms.futures):
        return Reason.NO_FUTURES.value
    return Reason.NOT_POSITIVE.value if terms.futures <= 0 else ""


def vendor_chains(session: Session, vols: VendorVols, priced: Container[str]) -> list[Chain]:
    """Build a chain from vendor vols for each month that is not in `priced`.

    A month uses its own vols if it has any, and otherwise the constant-maturity ones.
    """
    own = sorted({month for month in vols.contract_month if month is not None and month not in priced})
    others = [month for month in session.futures if month not in priced and month not in own]
    return [*_by_contract(session, vols, own), *_by_tenor(session, vols, others)]


def _chain(session: Session, terms: Terms, strike: Floats, vol: Floats, by_delta: bool, flags: frozenset[str]) -> Chain:
    """Build a month's chain from its vols by strike. `by_delta` says that they were quoted at deltas."""
    with np.errstate(all="ignore"):
        settle = black.price(terms.futures, strike, max(terms.years, 0), terms.rate, vol, [[True], [False]]).ravel()
    fault, symbol = _fault(terms, session.settings.min_days), session.product.symbols[0]
    unknown = np.full(len(settle), np.nan)
    quotes = Quotes(
        is_call=np.arange(len(settle)) < len(strike),
        strike=np.concatenate([strike, strike]),
        settle=settle,
        volume=unknown,
        open_interest=unknown,
        black_vol=unknown if fault else np.concatenate([vol, vol]),
        reason=np.full(len(settle), fault, dtype=object),
    )
    atm_vol = math.nan
    if not fault:
        # Deltas lie further apart the longer the option runs. The 25s are within a deviation.
        deviation = math.expm1(vol.max(initial=0) * math.sqrt(terms.years)) if by_delta else 0
        atm_vol = _at_the_money(terms.futures, strike, vol, max(session.settings.atm_range, deviation))
    flags |= session.flags | session.curve_of(symbol).flags(terms.days) | {"vendor_vols"}
    tick = session.product.settings.options[symbol].tick
    return Chain(terms, symbol, tick, quotes, atm_vol, flags, priced=False)
