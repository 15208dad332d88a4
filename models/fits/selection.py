"""Select the quotes that a model is fitted to, and pool them across months."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from ..arrays import Bools, Floats
from ..market.chain import Chain, Quotes, once_per_chain
from ..market.implied import PRICE_EPSILON
from ..pricing import black
from ..pricing.payoff import intrinsic_value
from ..settings import Settings

# The least time value of a quote, for a product that `min_premium` does not list.
DEFAULT_PREMIUM_TICKS = 5


class SkewSettings(Settings):
    """Settings that choose the quotes of Andrews and Ronn's models: `quadratic`, `cubic` and `merton`."""

    min_premium: dict[str, Annotated[float, Field(ge=0)]]
    out_of_the_money_puts: bool = False

    @property
    def wanted(self) -> str:
        """The quotes that these settings select, in the words of a message."""
        return f"{'out-of-the-money options' if self.out_of_the_money_puts else 'calls'} with enough time value"


def premium_quotes(chain: Chain, product: str, settings: SkewSettings) -> Quotes:
    """Select Andrews and Ronn's quotes: the calls with a vol and enough time value.

    With `out_of_the_money_puts`, a strike at or below the futures price gives its put, or its call if no put is listed.
    """
    floor = settings.min_premium.get(product, DEFAULT_PREMIUM_TICKS * chain.tick)
    return _worth_at_least(chain, floor, settings.out_of_the_money_puts)


@once_per_chain
def _worth_at_least(chain: Chain, floor: float, with_puts: bool) -> Quotes:
    quotes, futures = chain.quotes, chain.terms.futures
    time_value = quotes.settle - intrinsic_value(futures, quotes.strike, quotes.is_call)
    chosen = quotes.is_call
    if with_puts:
        puts = ~quotes.is_call & quotes.out_of_the_money(futures)
        chosen = puts | (chosen & ~np.isin(quotes.strike, quotes.strike[puts & quotes.passed_screen]))
    return quotes[chosen & quotes.has_vol & (time_value >= floor - PRICE_EPSILON)]


def traded(quotes: Quotes, min_volume: float = 1) -> Bools:
    """Return a mask of the quotes that have a vol, and a volume that is at least `min_volume` or unknown."""
    return quotes.has_vol & ~(quotes.volume < min_volume)


def held_or_traded(quotes: Quotes) -> Quotes:
    """Select Melick and Thomas's quotes: those with a vol, unless volume and open interest are both zero."""
    return quotes[quotes.has_vol & ~((quotes.volume == 0) & (quotes.open_interest == 0))]


def near_the_money(chain: Chain, share: float) -> Bools:
    """Return a mask of the quotes struck within `share` of the futures price, where 0.1 means 10%."""
    return np.abs(chain.quotes.strike - chain.terms.futures) <= share * chain.terms.futures + PRICE_EPSILON


def one_sided(quotes: Quotes, futures: float) -> bool:
    """Tell whether every strike lies strictly on the same side of the futures price."""
    return not quotes.strike.min() <= futures <= quotes.strike.max()


@dataclass(frozen=True)
class Pool:
    """The quotes selected for a fit across months.

    `chains` holds only the months that gave at least one quote.
    """

    chains: tuple[Chain, ...]
    by_month: Mapping[str, Quotes]

    @classmethod
    def of(cls, chains: Iterable[Chain], choose: Callable[[Chain], Quotes]) -> "Pool":
        """Pool the quotes that `choose` selects from each chain, leaving out months with none."""
        chosen = [(chain, quotes) for chain in chains if len(quotes := choose(chain))]
        return cls(tuple(chain for chain, _ in chosen), {chain.terms.contract_month: q for chain, q in chosen})

    def __len__(self) -> int:
        return sum(self.counts)

    @property
    def counts(self) -> list[int]:
        """The number of quotes in each month, in the order of `chains`."""
        return [len(quotes) for quotes in self.by_month.values()]

    def column(self, name: str) -> Floats:
        """Return one field of the quotes, concatenated across months."""
        return np.concatenate([getattr(quotes, name) for quotes in self.by_month.values()])

    def term(self, name: str) -> Floats:
        """Return one field of the months' terms, repeated for each of their quotes."""
        return np.repeat([float(getattr(chain.terms, name)) for chain in self.chains], self.counts)

    def vegas(self) -> Floats:
        """Return each quote's Black vega at its own implied vol."""
        market = self.term("futures"), self.column("strike"), self.term("years"), self.term("rate")
        return black.vega(*market, self.column("black_vol"))

    def quotes(self, chain: Chain) -> Quotes:
        """Return the quotes pooled from this chain's month, which are empty if it gave none."""
        return self.by_month.get(chain.terms.contract_month) or chain.quotes[:0]

    def spans(self, chain: Chain) -> bool:
        """Tell whether the chain's expiry is within the range of the pooled months' expiries."""
        days = [each.terms.days for each in self.chains]
        return min(days) <= chain.terms.days <= max(days)
