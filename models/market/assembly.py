"""Builds a day's chains from its settlements."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ..arrays import Bools, Floats
from . import implied, outliers, screening
from .chain import Chain, Day, Quotes, Terms
from .implied import QuoteSettings
from .products import Product
from .rates import Curve

NO_INTEREST = Curve(np.array([math.inf]), np.zeros(1))
# The flags of a chain that describe the whole day's data, and so hold for a month with no quotes too.
DAY_FLAGS = frozenset({"exchange_closed", "fallback_rate", "implied_rate", "repeated_day", "simulated", "vendor_vols"})


@dataclass(frozen=True)
class Settlements:
    """The rows of the `options` table for one symbol and month: calls, then puts, each sorted by strike."""

    symbol: str
    contract_month: str
    option_expiry: date
    is_call: Bools
    strike: Floats
    settle: Floats
    volume: Floats
    open_interest: Floats
    flags: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Session:
    """The market data that all of a product's chains share on one trade date.

    `futures` maps contract months to settles. `flags` are added to every chain.
    """

    product: Product
    trade_date: date
    futures: Mapping[str, float]
    curve: Curve
    settings: QuoteSettings
    flags: frozenset[str] = frozenset()

    def curve_of(self, symbol: str) -> Curve:
        """Return the rates that discount a symbol's prices. They are zero if no premium is paid up front."""
        return NO_INTEREST if self.product.settings.options[symbol].margin == "futures" else self.curve

    def terms(self, month: str, option_expiry: date, symbol: str, american: bool) -> Terms:
        """Build a month's pricing terms, with a NaN futures price if the month has no settle."""
        futures = self.futures.get(month, math.nan)
        rate = self.curve_of(symbol).rate((option_expiry - self.trade_date).days)
        return Terms.of(self.product, self.trade_date, month, option_expiry, futures, rate, american)

    def chain(self, options: Settlements) -> Chain:
        """Build a chain from one symbol and month's settlements, with Black vols and data-quality flags.

        The quotes are screened first. Put-call parity then supplies a missing futures price and checks a known one.
        """
        tick = self.product.settings.options[options.symbol].tick
        american = self.product.is_american(options.symbol)
        terms = self.terms(options.contract_month, options.option_expiry, options.symbol, american)
        flags = {*self.flags, *options.flags, *self.curve_of(options.symbol).flags(terms.days)}

        prices = options.is_call, options.strike, options.settle
        last_day = self.product.futures_expiry(options.contract_month)
        left_out, doubted, fault = screening.screen(terms, last_day, *prices, tick)
        passed = left_out == ""
        kept = options.is_call[passed], options.strike[passed], options.settle[passed]
        if fault:
            flags.add("failed_screen")
        elif not math.isnan(terms.futures):
            if screening.parity_mismatch(terms, *kept, tick, self.settings.parity_tolerance):
                flags.add("parity_mismatch")
        elif not math.isnan(by_parity := implied.parity_futures(*kept, terms.discount)):
            terms = replace(terms, futures=by_parity)
            flags |= {"parity_futures", *screening.parity_doubts(terms, *prices, passed, tick)}

        unscreened, reasons = implied.black_vols(terms, *prices, tick, self.settings.min_days)
        vols, reasons = np.where(passed, unscreened, np.nan), np.where(passed, reasons, left_out)
        quotes = Quotes(*prices, options.volume, options.open_interest, vols, reasons)
        reach = self.settings.atm_range * terms.futures
        atm_vol = math.nan
        if not fault:
            atm_vol, doubts = screening.at_the_money(terms, quotes, unscreened, doubted, tick, reach)
            # A wrong futures price sets the put and the call at odds too, and is the better explanation.
            flags |= doubts - {"rough_quotes"} if "parity_mismatch" in flags else doubts
        return Chain(terms, options.symbol, tick, quotes, atm_vol, frozenset(flags), fault=fault)

    def day(self, settlements: Iterable[Settlements]) -> Day:
        """Build all of the day's chains, keeping the best symbol's for each month and the rest as spares."""
        symbols = self.product.symbols
        ordered = sorted(settlements, key=lambda o: (o.contract_month, symbols.index(o.symbol)))
        return with_chains(Day(self.product, self.trade_date, (), rates=self.curve), map(self.chain, ordered))


def _gives_way(chain: Chain, other: Chain) -> bool:
    """Tell whether a month's chain is to be replaced by one that is later in the order of preference."""
    if other.fault:
        return False
    if not math.isnan(chain.atm_vol):
        is_patched = {"atm_outlier", "rough_quotes"} <= chain.flags
        return is_patched and not math.isnan(other.atm_vol) and not other.flags & {"rough_quotes", "parity_mismatch"}
    if chain.fault or not math.isnan(other.atm_vol):
        return True
    # Neither has an at-the-money vol, as below zero. A few stray quotes still must not hide a whole chain.
    return other.priced and len(chain.quotes) < outliers.LEAST_QUOTES <= len(other.quotes)


def with_chains(day: Day, others: Iterable[Chain]) -> Day:
    """Add chains to a day in order of preference: each takes a month that has no chain, or none fit for use."""
    chosen = {chain.terms.contract_month: chain for chain in day.chains}
    spare = list(day.spare_chains)
    for other in others:
        month = other.terms.contract_month
        if (chain := chosen.setdefault(month, other)) is not other:
            chosen[month], loser = (other, chain) if _gives_way(chain, other) else (chain, other)
            spare.append(loser)
    return replace(day, chains=tuple(chosen[month] for month in sorted(chosen)), spare_chains=tuple(spare))


def with_doubts(day: Day, doubts: Mapping[str, frozenset[str]]) -> Day:
    """Record the flags of the day's futures settles, and add them to the chains of their months."""

    def marked(chains: Iterable[Chain]) -> tuple[Chain, ...]:
        return tuple(replace(one, flags=one.flags.union(doubts.get(one.terms.contract_month, ()))) for one in chains)

    return replace(day, chains=marked(day.chains), free_chains=marked(day.free_chains), doubts=doubts)


def with_unquoted_months(day: Day, settles: Mapping[str, float], flags: Collection[str] = ()) -> Day:
    """Add a chain with no quotes for each of these months that has none, on the terms of the nearest that has."""
    product, chains = day.product, {chain.terms.contract_month: chain for chain in day.chains}
    for month, settle in settles.items():
        if month not in chains and (expiry := product.option_expiry(month)) > day.trade_date:
            near = min(day.chains, key=lambda chain: abs(chain.terms.option_expiry - expiry))
            terms = Terms.of(product, day.trade_date, month, expiry, settle, near.terms.rate, near.terms.american)
            own = (near.flags & DAY_FLAGS).union(flags, day.doubts.get(month, ()))
            chains[month] = Chain(terms, near.symbol, near.tick, near.quotes[:0], math.nan, own, near.priced)
    return replace(day, chains=tuple(chains[month] for month in sorted(chains)))
