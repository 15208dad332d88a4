"""How one contract's distribution changed across the dates around an event."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from strikeband.models.fits.distribution import Distribution

CHART_POINTS, CHART_TAIL = 200, 0.002


def bands_and_tails(laws: Sequence[Distribution], level: float, move: float) -> list[dict[str, Any]]:
    """A row for each date. The tails lie beyond fixed prices: the first date's, give or take `move`."""
    before = laws[0].terms.futures
    low, high = before - move * abs(before), before + move * abs(before)
    return [
        {"trade_date": law.terms.trade_date, "futures": law.terms.futures, "vol": law.vol, "level": level}
        | dict(zip(("lower", "upper"), law.band(level), strict=True))
        | {"low_price": low, "chance_below": law.probability(below=low)}
        | {"high_price": high, "chance_above": law.probability(above=high)}
        for law in laws
    ]


def density_curves(laws: Mapping[str, Sequence[Distribution]]) -> pd.DataFrame:
    parts = []
    for model, own in laws.items():
        ends = np.array([law.quantile([CHART_TAIL, 1 - CHART_TAIL]) for law in own])
        # A crisis gives a tail so long that it would flatten the rest of the picture.
        price = np.linspace(ends.min(), min(ends.max(), 3 * max(abs(law.terms.futures) for law in own)), CHART_POINTS)
        for law in own:
            key = {"model": model, "contract_month": law.terms.contract_month, "trade_date": law.terms.trade_date}
            parts.append(pd.DataFrame(key | {"price": price, "density": law.pdf(price)}))
    return pd.concat(parts)
