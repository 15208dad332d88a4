"""Builds the fan, vol surface and residual charts of one model's fit to one product and date."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from ..query.snapshot import Snapshot
from .chart import BLUE, INK, PALETTE, Chart, Series

FAN_LEVELS = {0.95: 0.18, 0.68: 0.32}
FAN_YEARS = 2
PAST_DAYS = 400


def fan_chart(snapshot: Snapshot, forecasts: Sequence[Series] = ()) -> Chart:
    """Chart past prices, the forward curve and the 68% and 95% bands up to two years ahead.

    Each of `forecasts` is drawn over the fan, clipped to its dates.
    """
    day = snapshot.day
    fitted = list(snapshot.fitted.values())
    fitted = [pair for pair in fitted if pair[1].terms.years <= FAN_YEARS] or fitted[:1]
    distributions = [distribution for _, distribution in fitted]
    past = snapshot.past.between(day.trade_date - timedelta(PAST_DAYS), day.trade_date)
    dates, prompt = np.unique(past.trade_date, return_index=True)

    series = [Series("Past price", dates.tolist(), past.settle[prompt].tolist(), INK)] if len(past) else []
    if distributions:
        # The fan opens from the trade date, when the nearest month's price is known.
        x = [day.trade_date, *(distribution.terms.option_expiry for distribution in distributions)]
        today = distributions[0].futures
        for level, opacity in FAN_LEVELS.items():
            lower, upper = zip(
                (today, today), *(distribution.band(level) for distribution in distributions), strict=True
            )
            series.append(Series(f"{level:.0%} band", x, lower, BLUE, "area", upper, opacity))
        series.append(Series("Forward curve", x, [today, *(distribution.futures for distribution in distributions)]))
        for forecast in forecasts:
            if shown := [point for point in zip(forecast.x, forecast.y, strict=True) if x[0] <= point[0] <= x[-1]]:
                series.append(replace(forecast, x=[when for when, _ in shown], y=[price for _, price in shown]))
    flags = sorted({flag for fit, _ in fitted for flag in fit["flags"].split(",") if flag})
    note = f"Model: {snapshot.model}." + (f" Flags: {', '.join(flags)}." if flags else "")
    return Chart(snapshot.title, "Trade date, then option expiry", f"Price ({day.product.settings.unit})", series, note)


def _some_months(snapshot: Snapshot) -> dict[str, str]:
    """Pick up to five fitted months, from near to far, and give each a colour."""
    months = list(snapshot.fitted)
    chosen = [months[index] for index in (0, 2, 5, 11, 23) if index < len(months)]
    return dict(zip(chosen, PALETTE, strict=False))


def surface_chart(snapshot: Snapshot, surface: pd.DataFrame, residuals: pd.DataFrame) -> Chart:
    """Chart model and market vols against moneyness for up to five contract months."""
    series = []
    for month, colour in _some_months(snapshot).items():
        model = surface[surface["contract_month"] == month]
        market = residuals[(residuals["contract_month"] == month) & residuals["moneyness"].between(0.6, 1.4)]
        series.append(Series(month, model["moneyness"].tolist(), (100 * model["vol"]).tolist(), colour))
        series.append(
            Series(
                "",
                market["moneyness"].tolist(),
                (100 * market["market_vol"]).tolist(),
                colour,
                "points",
                opacity=0.5,
            )
        )
    note = f"Lines: the {snapshot.model} model. Points: the market."
    return Chart(f"{snapshot.title}: vol surface", "Strike over futures price", "Black vol (% a year)", series, note)


def residual_chart(snapshot: Snapshot, residuals: pd.DataFrame) -> Chart:
    """Chart market less model price against strike for up to five contract months."""
    unit, series = snapshot.day.product.settings.unit, []
    for month, colour in _some_months(snapshot).items():
        rows = residuals[residuals["contract_month"] == month]
        series.append(Series(month, rows["strike"].tolist(), rows["residual"].tolist(), colour, "points"))
    note = f"Model: {snapshot.model}. Out-of-the-money options."
    return Chart(f"{snapshot.title}: residuals", f"Strike ({unit})", f"Market less model ({unit})", series, note)
