"""Build the fans, vol surface and residual charts of one model's fit to one product and date."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from ...core.messages import counted
from ...models.bands.flags import blocking, flag_words, split_flags
from ...models.fits.registry import model_label
from ...models.market.calendar import DAYS_PER_YEAR
from ...models.market.periods import Period
from ...models.paths.schedule import SETTLES
from ..query.queries import Row
from ..query.snapshot import Snapshot
from .chart import BLUE, INK, MUTED, PALETTE, RED, Chart, Series

FAN_LEVELS = {0.95: 0.18, 0.68: 0.32}
FAN_YEARS = 2
PAST_DAYS = 400


def fan_chart(
    snapshot: Snapshot, forecasts: Sequence[Series] = (), bands: Sequence[Row] | None = None, source: str = ""
) -> Chart:
    """Chart past prices, the forward curve and the bands up to two years ahead, marking any that are blocked.

    Each of `forecasts` is drawn over the fan, clipped to its dates. `bands` are rows of that table in order of month,
    by default the snapshot's at 68% and 95%. `source` is added to the note.
    """
    day = snapshot.day
    every = snapshot.bands(list(FAN_LEVELS)) if bands is None else bands
    rows = [row for row in every if (row["option_expiry"] - day.trade_date).days <= FAN_YEARS * DAYS_PER_YEAR]
    rows = rows or [row for row in every if row["contract_month"] == every[0]["contract_month"]]
    past = snapshot.past.between(day.trade_date - timedelta(PAST_DAYS), day.trade_date)
    dates, prompt = np.unique(past.trade_date, return_index=True)

    series = [Series("Past price", dates.tolist(), past.settle[prompt].tolist(), INK)] if len(past) else []
    if rows:
        series += _fan(day.trade_date, rows)
        first, last = day.trade_date, rows[-1]["option_expiry"]
        for forecast in forecasts:
            if shown := [point for point in zip(forecast.x, forecast.y, strict=True) if first <= point[0] <= last]:
                series.append(replace(forecast, x=[when for when, _ in shown], y=[price for _, price in shown]))
    note = " ".join(filter(None, [f"Model: {model_label(snapshot.model)}.", source, *_flag_notes(snapshot, rows)]))
    return Chart(snapshot.title, "Trade date, then option expiry", f"Price ({day.product.settings.unit})", series, note)


def _fan(trade_date: date, rows: Sequence[Row]) -> Iterator[Series]:
    """Yield the two widest levels' bands, the forward curve, the market's ranges and a mark on each blocked bound."""
    levels = sorted({row["level"] for row in rows}, reverse=True)
    # The fan opens from the trade date, when the nearest month's price is known.
    today = dict.fromkeys(("futures", "lower", "upper"), rows[0]["futures"]) | {"option_expiry": trade_date}

    def along(level: float, name: str) -> list[Any]:
        return [today[name], *(row[name] for row in rows if row["level"] == level)]

    for level, opacity in zip(levels, FAN_LEVELS.values(), strict=False):
        x, lower, upper = (along(level, name) for name in ("option_expiry", "lower", "upper"))
        yield Series(f"{100 * level:g}% band", x, lower, BLUE, "area", upper, opacity)
    yield Series("Forward curve", along(levels[0], "option_expiry"), along(levels[0], "futures"))
    yield from _market_ranges([row for row in rows if row["level"] == levels[0]])
    drawn = [row for row in rows if row["level"] in levels[: len(FAN_LEVELS)]]
    yield from _blocked_marks(drawn, lambda row: row["option_expiry"])


def averages_chart(snapshot: Snapshot, rows: Sequence[Row]) -> Chart:
    """Chart the bands of monthly averages, given at `FAN_LEVELS`, as a step across each month."""

    def steps(level: float, name: str) -> list[float]:
        return [row[name] for row in rows if row["level"] == level for _ in range(2)]

    months = [Period.parse(name) for name in dict.fromkeys(row["period"] for row in rows)]
    x = [day for month in months for day in (month.start, month.end)]
    series = [
        Series(f"{100 * level:g}% band", x, steps(level, "lower"), BLUE, "area", steps(level, "upper"), opacity)
        for level, opacity in FAN_LEVELS.items()
    ]
    series.append(Series("Forward", x, steps(max(FAN_LEVELS), "forward")))
    series += _blocked_marks(rows, lambda row: date.fromisoformat(f"{row['period']}-15"))
    note = [f"Model: {snapshot.model}. Each month is {SETTLES[rows[0]['settle']]}.", snapshot.caveat]
    note += _flag_notes(snapshot, rows, "period")
    title, unit = f"{snapshot.title}: monthly averages", snapshot.day.product.settings.unit
    return Chart(title, "Month", f"Price ({unit})", series, " ".join(filter(None, note)))


def _blocked_marks(rows: Iterable[Row], day_of: Callable[[Row], date]) -> Iterator[Series]:
    marks = [(day_of(row), row[bound]) for row in rows if row["usable"] is False for bound in ("lower", "upper")]
    if marks:
        yield Series("Blocked", [x for x, _ in marks], [y for _, y in marks], RED, "points")


def _market_ranges(rows: Sequence[Row]) -> Iterator[Series]:
    """Yield a bar for each bound's range in the market, if it has both ends."""
    label = "Market's range"
    for row in rows:
        for ends in ([row["lower_min"], row["lower_max"]], [row["upper_min"], row["upper_max"]]):
            if None not in ends:
                yield Series(label, [row["option_expiry"]] * 2, ends, MUTED)
                label = ""


def _flag_notes(snapshot: Snapshot, rows: Sequence[Row], month: str = "contract_month") -> Iterator[str]:
    """Yield a sentence on the flags that block any of these bands, and one on the other flags."""
    blocked, also = [row for row in rows if row["usable"] is False], snapshot.band_settings.block
    causes = blocking({flag for row in blocked for flag in split_flags(row["flags"])}, snapshot.model, also)
    if blocked:
        months = counted(len({row[month] for row in blocked}), "month")
        yield f"Do not trust the blocked bands of {months}" + (f": {flag_words(causes)}." if causes else ".")
    if notes := {flag for row in rows for flag in split_flags(row["flags"])}.difference(causes):
        yield f"Notes: {flag_words(notes)}."


def _some_months(snapshot: Snapshot, rows: pd.DataFrame, x: str, y: str, scale: float = 1, **look: Any) -> list[Series]:
    """Plot one column, times `scale`, against another for up to five fitted months, from near to far."""
    months, month_of_row = list(snapshot.fitted), rows["contract_month"].to_numpy()
    chosen = [months[index] for index in (0, 2, 5, 11, 23) if index < len(months)]
    across, up = rows[x].to_numpy(), scale * rows[y].to_numpy()
    return [
        Series(month, across[month_of_row == month].tolist(), up[month_of_row == month].tolist(), colour, **look)
        for month, colour in zip(chosen, PALETTE, strict=False)
    ]


def surface_chart(snapshot: Snapshot, surface: pd.DataFrame, residuals: pd.DataFrame) -> Chart:
    """Chart model and market vols against moneyness for up to five contract months."""
    shown = residuals[residuals["moneyness"].between(0.6, 1.4)]
    model = _some_months(snapshot, surface, "moneyness", "vol", 100)
    market = _some_months(snapshot, shown, "moneyness", "market_vol", 100, style="points", opacity=0.5)
    series = [each for line, dots in zip(model, market, strict=True) for each in (line, replace(dots, label=""))]
    note = f"Lines: the {snapshot.model} model. Points: the market."
    return Chart(f"{snapshot.title}: vol surface", "Strike over futures price", "Black vol (% a year)", series, note)


def residual_chart(snapshot: Snapshot, residuals: pd.DataFrame) -> Chart:
    """Chart market less model price against strike for up to five contract months."""
    series = _some_months(snapshot, residuals, "strike", "residual", style="points")
    unit, note = snapshot.day.product.settings.unit, f"Model: {snapshot.model}. Out-of-the-money options."
    return Chart(f"{snapshot.title}: residuals", f"Strike ({unit})", f"Market less model ({unit})", series, note)


def density_chart(snapshot: Snapshot) -> Chart:
    """Chart the density of the price at expiry for up to five contract months."""
    unit, series = snapshot.day.product.settings.unit, _some_months(snapshot, snapshot.densities(), "price", "pdf")
    note = f"Model: {snapshot.model}. Each curve covers its month's 99.8% band."
    return Chart(f"{snapshot.title}: densities", f"Price at option expiry ({unit})", f"Chance per {unit}", series, note)
