"""Which quotes a model is fitted to. Unknown liquidity passes a filter, and flags the fit."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from ..arrays import Bools, Floats
from ..market.chain import Chain, Quotes
from ..market.implied import PRICE_EPSILON
from ..pricing import black
from ..settings import Settings

DEFAULT_PREMIUM_TICKS = 5


class PremiumSettings(Settings):
    min_premium: dict[str, Annotated[float, Field(ge=0)]]


def premium_calls(chain: Chain, product: str, settings: PremiumSettings) -> Quotes:
    """Andrews and Ronn's quotes: calls worth at least a minimum more than their exercise value."""
    quotes, floor = chain.quotes, settings.min_premium.get(product, DEFAULT_PREMIUM_TICKS * chain.tick)
    premium = quotes.settle - np.maximum(chain.terms.futures - quotes.strike, 0)
    return quotes[quotes.has_vol & quotes.is_call & (premium >= floor - PRICE_EPSILON)]


def traded(quotes: Quotes, min_volume: float = 1) -> Bools:
    return quotes.has_vol & ~(quotes.volume < min_volume)


def held_or_traded(quotes: Quotes) -> Quotes:
    """Melick and Thomas's quotes."""
    return quotes[quotes.has_vol & ~((quotes.volume == 0) & (quotes.open_interest == 0))]


def near_the_money(chain: Chain, share: float) -> Bools:
    return np.abs(chain.quotes.strike - chain.terms.futures) <= share * chain.terms.futures + PRICE_EPSILON


def flags_where(**conditions: object) -> frozenset[str]:
    return frozenset(flag for flag, holds in conditions.items() if holds)


def one_sided(quotes: Quotes, futures: float) -> bool:
    return not quotes.strike.min() <= futures <= quotes.strike.max()


@dataclass(frozen=True)
class Pool:
    """The quotes of a fit across months. `chains` are the months that gave any."""

    chains: tuple[Chain, ...]
    by_month: Mapping[str, Quotes]

    @classmethod
    def of(cls, chains: Iterable[Chain], choose: Callable[[Chain], Quotes]) -> "Pool":
        chosen = [(chain, quotes) for chain in chains if len(quotes := choose(chain))]
        return cls(tuple(chain for chain, _ in chosen), {chain.terms.contract_month: q for chain, q in chosen})

    def __len__(self) -> int:
        return sum(self.counts)

    @property
    def counts(self) -> list[int]:
        return [len(quotes) for quotes in self.by_month.values()]

    def column(self, name: str) -> Floats:
        """A field of the quotes."""
        return np.concatenate([getattr(quotes, name) for quotes in self.by_month.values()])

    def term(self, name: str) -> Floats:
        """A field of the terms, for each quote."""
        return np.repeat([float(getattr(chain.terms, name)) for chain in self.chains], self.counts)

    def vegas(self) -> Floats:
        market = self.term("futures"), self.column("strike"), self.term("years"), self.term("rate")
        return black.vega(*market, self.column("black_vol"))

    def quotes(self, chain: Chain) -> Quotes:
        return self.by_month.get(chain.terms.contract_month) or chain.quotes[:0]

    def spans(self, chain: Chain) -> bool:
        days = [each.terms.days for each in self.chains]
        return min(days) <= chain.terms.days <= max(days)
