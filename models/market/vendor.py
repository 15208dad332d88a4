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
from .chain import Chain, Quotes, Terms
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


@dataclass(frozen=True)
class QuotedSmile:
    """One contract month's vols by strike, as quoted by a vendor or interpolated from its tenors."""

    terms: Terms
    strike: Floats
    vol: Floats
    is_by_delta: bool
    flags: frozenset[str] = frozenset()


def _in_time(tenors: Floats, vols: Floats, days: Floats) -> Floats:
    """Interpolate vols to `days` from the tenors that have one, with NaN over `REACH_DAYS` past the longest."""
    known = np.isfinite(vols)
    return np.where(days <= tenors[known][-1] + REACH_DAYS, vol_at(days, tenors[known], vols[known]), np.nan)


def _terms(session: Session, month: str) -> Terms:
    return session.terms(month, session.product.option_expiry(month), session.product.symbols[0], american=False)


def _by_contract(session: Session, vols: VendorVols, months: list[str]) -> Iterator[QuotedSmile]:
    """Yield the smile of each month whose vols are quoted by contract, converting moneyness to strikes."""
    for month in months:
        rows, terms = vols.contract_month == month, _terms(session, month)
        strikes = np.where(np.isnan(vols.strike[rows]), vols.moneyness[rows] * terms.futures, vols.strike[rows])
        strike, first = np.unique(strikes, return_index=True)
        yield QuotedSmile(terms, strike, vols.vol[rows][first], bool(np.isfinite(vols.delta[rows]).any()))


def _at_expiries(vols: VendorVols, axis: Floats, days: Floats) -> tuple[Floats, Floats]:
    """Return the distinct levels of `axis`, and a row of their vols for each of `days`, from the rows that have one."""
    rows = np.isfinite(vols.tenor_days) & np.isfinite(axis)
    order = np.argsort(axis[rows])
    tenor, level, vol = (each[rows][order] for each in (vols.tenor_days, axis, vols.vol))
    tenors, levels = np.unique(tenor), np.unique(level)
    # A gap inside one tenor's smile is filled along that smile.
    grid = np.array([np.interp(levels, level[tenor == t], vol[tenor == t], np.nan, np.nan) for t in tenors])
    return levels, np.reshape([_in_time(tenors, each, days) for each in grid.T], (len(levels), len(days))).T


def _by_tenor(session: Session, vols: VendorVols, months: list[str]) -> Iterator[QuotedSmile]:
    """Yield a smile for each month in reach by interpolating constant-maturity vols to its option expiry.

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
        flags = {"interpolated_vols", *(["vol_extrapolated"] if count > longest else [])}
        yield QuotedSmile(terms, moneyness * terms.futures, smile[known][first], len(deltas) > 0, frozenset(flags))


def _at_the_money(smile: QuotedSmile, reach: float) -> float:
    """Interpolate a smile at the futures price, or return NaN unless strikes within `reach`·F bracket it."""
    futures = smile.terms.futures
    if smile.is_by_delta and len(smile.vol):
        # Deltas lie further apart the longer the option runs. The 25s are within a deviation.
        reach = max(reach, math.expm1(smile.vol.max() * math.sqrt(smile.terms.years)))
    near = np.abs(smile.strike - futures) <= reach * futures + PRICE_EPSILON
    strike = smile.strike[near]
    if not len(strike) or not strike[0] - PRICE_EPSILON <= futures <= strike[-1] + PRICE_EPSILON:
        return math.nan
    return float(np.interp(futures, strike, smile.vol[near]))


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
    smiles = [*_by_contract(session, vols, own), *_by_tenor(session, vols, others)]
    return [_chain(session, smile, vols.flags) for smile in smiles]


def _chain(session: Session, smile: QuotedSmile, flags: frozenset[str]) -> Chain:
    terms = smile.terms
    with np.errstate(all="ignore"):
        calls_and_puts = smile.strike, max(terms.years, 0), terms.rate, smile.vol, [[True], [False]]
        settle = black.price(terms.futures, *calls_and_puts).ravel()
    fault, symbol = _fault(terms, session.settings.min_days), session.product.symbols[0]
    unknown = np.full(len(settle), np.nan)
    quotes = Quotes(
        is_call=np.arange(len(settle)) < len(smile.strike),
        strike=np.concatenate([smile.strike, smile.strike]),
        settle=settle,
        volume=unknown,
        open_interest=unknown,
        black_vol=unknown if fault else np.concatenate([smile.vol, smile.vol]),
        reason=np.full(len(settle), fault, dtype=object),
    )
    atm_vol = math.nan if fault else _at_the_money(smile, session.settings.atm_range)
    flags = flags | smile.flags | session.flags | session.curve_of(symbol).flags(terms.days) | {"vendor_vols"}
    tick = session.product.settings.options[symbol].tick
    return Chain(terms, symbol, tick, quotes, atm_vol, flags, priced=False)
