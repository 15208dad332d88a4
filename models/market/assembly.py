"""Builds a day's chains from its settlements."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date

from ..arrays import Bools, Floats
from . import implied
from .chain import Chain, Day, Quotes, Terms
from .implied import QuoteSettings
from .products import Product
from .rates import Curve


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

    def terms(self, month: str, option_expiry: date, american: bool) -> Terms:
        """Build a month's pricing terms, with a NaN futures price if the month has no settle."""
        return Terms(
            trade_date=self.trade_date,
            contract_month=month,
            option_expiry=option_expiry,
            futures_expiry=max(self.product.futures_expiry(month), option_expiry),
            business_days=self.product.calendar.business_days(self.trade_date, option_expiry),
            futures=self.futures.get(month, math.nan),
            rate=self.curve.rate((option_expiry - self.trade_date).days),
            american=american,
        )

    def chain(self, options: Settlements) -> Chain:
        """Build a chain from one symbol and month's settlements, with Black vols and data-quality flags.

        Put-call parity supplies a missing futures price and checks a known one.
        """
        tick = self.product.settings.options[options.symbol].tick
        american = self.product.is_american(options.symbol)
        terms = self.terms(options.contract_month, options.option_expiry, american)
        flags = {*self.flags, *options.flags, *self.curve.flags(terms.days)}

        prices = options.is_call, options.strike, options.settle
        by_parity = implied.parity_futures(*prices, terms.discount)
        if math.isnan(terms.futures) and not math.isnan(by_parity):
            terms = replace(terms, futures=by_parity)
            flags.add("parity_futures")
        elif abs(by_parity - terms.futures) > self.settings.parity_tolerance * abs(terms.futures):
            flags.add("parity_mismatch")

        vols, reasons = implied.black_vols(terms, *prices, tick, self.settings.min_days)
        quotes = Quotes(*prices, options.volume, options.open_interest, vols, reasons)
        atm_vol = implied.at_the_money(quotes, vols, terms.futures, self.settings.atm_range * terms.futures)
        return Chain(terms, options.symbol, tick, quotes, atm_vol, frozenset(flags))

    def day(self, settlements: Iterable[Settlements]) -> Day:
        """Build all of the day's chains, keeping the preferred symbol's for each month and the rest as spares."""
        symbols = self.product.symbols
        chosen: dict[str, Chain] = {}
        spare = []
        for options in sorted(settlements, key=lambda o: (o.contract_month, symbols.index(o.symbol))):
            chain = self.chain(options)
            if chosen.setdefault(options.contract_month, chain) is not chain:
                spare.append(chain)
        return Day(self.product, self.trade_date, tuple(chosen.values()), tuple(spare))
