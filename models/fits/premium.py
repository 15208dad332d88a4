"""Select the quotes of Andrews and Ronn's models: their calls, or out-of-the-money puts in place of the low calls."""

import numpy as np

from ..market.chain import Chain, Quotes
from ..market.implied import PRICE_EPSILON
from .selection import DEFAULT_PREMIUM_TICKS, PremiumSettings, premium_calls


class SkewSettings(PremiumSettings):
    """Settings of the polynomials and `merton`, adding whether out-of-the-money puts are fitted too."""

    out_of_the_money_puts: bool = False

    @property
    def wanted(self) -> str:
        """The quotes that these settings select, in the words of a message."""
        return f"{'out-of-the-money options' if self.out_of_the_money_puts else 'calls'} with enough time value"


def premium_quotes(chain: Chain, product: str, settings: SkewSettings) -> Quotes:
    """Select one quote a strike that has the least time value or more, with any calls before the puts.

    With `out_of_the_money_puts`, a strike at or below the futures price gives its put, or its call if no put is listed.
    """
    quotes, calls = chain.quotes, premium_calls(chain, product, settings)
    if not settings.out_of_the_money_puts:
        return calls
    puts = ~quotes.is_call & quotes.out_of_the_money(chain.terms.futures)
    floor = settings.min_premium.get(product, DEFAULT_PREMIUM_TICKS * chain.tick)
    kept_calls = quotes.among(calls) & ~np.isin(quotes.strike, quotes.strike[puts & quotes.passed_screen])
    return quotes[kept_calls | (puts & quotes.has_vol & (quotes.settle >= floor - PRICE_EPSILON))]
