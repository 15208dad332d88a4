"""Flag a fit whose vol or band is implausible, however well it matches the quotes."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..distributions.base import Distribution
from ..fits.interface import Model
from ..fits.selection import flags_where
from ..market.chain import Chain
from .levels import BandSettings


def plausibility_flags(
    model: Model[Any], chain: Chain, distribution: Distribution, widest: tuple[float, float], settings: BandSettings
) -> frozenset[str]:
    """Compare a fit's vol, and the width of its `widest` band, with the plausible range and the market's vol."""
    vol, terms = distribution.vol, chain.terms
    # An at-the-money vol that was estimated without quotes is not the market's.
    market_vol = chain.atm_vol if len(chain.quotes) else math.nan
    least, most = settings.min_plausible_vol, settings.max_plausible_vol
    vol_is_far = _apart(vol, market_vol, settings.max_vol_ratio)
    if distribution.is_free_form:
        # It follows every quote, and its band may reach below zero, so the band's width is not judged.
        return flags_where(extreme_vol=not least <= vol <= most, implausible_vol=vol < least, poor_fit=vol_is_far)
    if model.vol_in_price_units:
        scale = max(abs(terms.futures), np.abs(chain.quotes.strike).max())
        is_implausible = not least * abs(terms.futures) <= vol <= most * scale
        return flags_where(extreme_vol=is_implausible, implausible_vol=is_implausible)

    # The vol of the lognormal whose band is as wide as this one.
    span = 2 * float(ndtri((1 + settings.levels[-1]) / 2)) * math.sqrt(terms.years)
    band_vol = math.log(widest[1] / widest[0]) / span if widest[0] > 0 else math.inf

    def is_within(ceiling: float) -> bool:
        return least <= vol <= ceiling and least / 2 <= band_vol <= 2 * ceiling

    return flags_where(
        extreme_vol=not is_within(most) or market_vol > most,
        # A high vol that the market really shows is no fault, and a risk team then needs its band most.
        implausible_vol=not is_within(max(most, settings.max_width_ratio * market_vol)),
        poor_fit=model.follows_options and (vol_is_far or _apart(band_vol, market_vol, settings.max_width_ratio)),
        not_lognormal=(chain.quotes.strike <= 0).any(),
    )


def _apart(first: float, second: float, ratio: float) -> bool:
    """Tell whether either value is more than `ratio` times the other."""
    return first > ratio * second or second > ratio * first
