"""Flag a fit whose vol or band is implausible, however well it matches the quotes."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..fits.interface import Model
from ..fits.selection import flags_where
from ..market.chain import Chain, once_per_chain
from .levels import BandSettings


def doubts(
    model: Model[Any], chain: Chain, vol: float, widest: tuple[float, float], settings: BandSettings
) -> frozenset[str]:
    """Return the flags for a band that may be implausible, however well its fit went."""
    least, most, terms, strikes = (
        settings.min_plausible_vol,
        settings.max_plausible_vol,
        chain.terms,
        chain.quotes.strike,
    )
    if not model.needs_positive_futures:
        scale = max(abs(terms.futures), np.abs(strikes).max())
        is_implausible = not least * abs(terms.futures) <= vol <= most * scale
        return flags_where(extreme_vol=is_implausible, implausible_vol=is_implausible)
    market = chain.atm_vol
    span = 2 * float(ndtri((1 + settings.levels[-1]) / 2)) * math.sqrt(terms.years)
    width = math.log(widest[1] / widest[0]) / span if widest[0] > 0 else math.inf
    strays = _apart(vol, market, settings.max_vol_ratio) or _apart(width, market, settings.max_width_ratio)

    def is_within(ceiling: float) -> bool:
        return least <= vol <= ceiling and least / 2 <= width <= 2 * ceiling

    return flags_where(
        extreme_vol=not is_within(most) or market > most,
        # A high vol that the market really shows is no fault, and a risk team then needs its band most.
        implausible_vol=not is_within(max(most, settings.max_width_ratio * market)),
        poor_fit=model.follows_options and strays,
        not_lognormal=_reaches_zero(chain),
    )


@once_per_chain
def _reaches_zero(chain: Chain) -> bool:
    """Tell whether any option is struck at zero or below."""
    return bool((chain.quotes.strike <= 0).any())


def free_form_doubts(chain: Chain, vol: float, settings: BandSettings) -> frozenset[str]:
    """Return the flags for a fit that follows every quote, and whose band may therefore reach below zero."""
    return flags_where(
        extreme_vol=not settings.min_plausible_vol <= vol <= settings.max_plausible_vol,
        implausible_vol=vol < settings.min_plausible_vol,
        poor_fit=_apart(vol, chain.atm_vol, settings.max_vol_ratio),
    )


def _apart(first: float, second: float, ratio: float) -> bool:
    """Tell whether either value is more than `ratio` times the other."""
    return first > ratio * second or second > ratio * first
