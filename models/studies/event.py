"""How one contract's distribution changed across the dates around an event."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..distributions.base import Distribution

CHART_POINTS, CHART_TAIL = 200, 0.002


def bands_and_tails(distributions: Sequence[Distribution], level: float, move: float) -> list[dict[str, Any]]:
    """Return a row for each date with its band and its two tail probabilities.

    The tails lie beyond the same prices on every date: the first date's futures price, less and plus the share
    `move`.
    """
    before = distributions[0].terms.futures
    low, high = before - move * abs(before), before + move * abs(before)
    return [
        {
            "trade_date": distribution.terms.trade_date,
            "futures": distribution.terms.futures,
            "vol": distribution.vol,
            "level": level,
        }
        | dict(zip(("lower", "upper"), distribution.band(level), strict=True))
        | {"low_price": low, "chance_below": distribution.probability(below=low)}
        | {"high_price": high, "chance_above": distribution.probability(above=high)}
        for distribution in distributions
    ]


def density_curves(distributions: Mapping[str, Sequence[Distribution]]) -> pd.DataFrame:
    """Tabulate densities for a chart, on a grid of prices that all of a model's dates share."""
    parts = []
    for model, own in distributions.items():
        ends = np.array([distribution.quantile([CHART_TAIL, 1 - CHART_TAIL]) for distribution in own])
        # A crisis gives a tail so long that it would flatten the rest of the picture.
        price = np.linspace(
            ends.min(), min(ends.max(), 3 * max(abs(distribution.terms.futures) for distribution in own)), CHART_POINTS
        )
        for distribution in own:
            key = {
                "model": model,
                "contract_month": distribution.terms.contract_month,
                "trade_date": distribution.terms.trade_date,
            }
            parts.append(pd.DataFrame(key | {"price": price, "density": distribution.pdf(price)}))
    return pd.concat(parts)
