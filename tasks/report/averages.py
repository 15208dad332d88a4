"""Gather the bands for the average price of coming months, quarters and years, with the newest forecast beside each."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import fmean

import pandas as pd

from ...core.messages import warn
from ...models.market.periods import Period
from ..audit.averages import published_averages
from ..query import averages
from ..query.queries import Row
from ..query.snapshot import Snapshot
from .shown import Published, Shown
from .timeline import Timeline

COLUMNS = (*averages.COLUMNS[:-1], "forecast", "forecast_label", "publication", "settle")


def average_rows(
    shown: Shown, timeline: Timeline, models: Iterable[str], levels: Sequence[float]
) -> tuple[list[Row], list[Row]]:
    """Return the rows of `COLUMNS` for the usual periods and for the coming months, on the product's date."""
    forecast, label = timeline.newest_forecast

    def beside_forecast(row: Row) -> Row:
        # As EIA does, a period takes the plain mean of its months.
        months = Period.parse(row["period"]).months
        mean = fmean(forecast[month] for month in months) if set(months) <= set(forecast) else None
        row = {"publication": None, "forecast": mean, "forecast_label": None if mean is None else label} | row
        return {name: row[name] for name in COLUMNS}

    (day, code), dataset = (timeline.days[-1], timeline.product.code), shown.dataset
    periods: list[Row] = []
    months: list[Row] = []
    for model in (model for model in dict.fromkeys(models) if shown.rows((day, code), model)):
        snapshot, published = shown.snapshot((day, code), model), shown.published.get((day, code, model))
        fits = published.asked_fits(snapshot.fits) if published else snapshot.fits
        snapshot = replace(snapshot, fits=fits)
        periods += _usual(shown, snapshot, published, levels)
        schedules = averages.quoted_schedules(snapshot, dataset.params, averages.coming_months(snapshot))
        months += averages.band_rows(snapshot, schedules, dataset.params, levels)
    return list(map(beside_forecast, periods)), list(map(beside_forecast, months))


def _usual(shown: Shown, snapshot: Snapshot, published: Published | None, levels: Sequence[float]) -> list[Row]:
    """Return a publication's averages if one stands, and otherwise those of the stored fit.

    Other levels are worked out for a publication only while the workspace still gives its own.
    """
    day, params = snapshot.day, shown.dataset.params
    found, faults = averages.usual_schedules(snapshot, params)
    rows = averages.band_rows(snapshot, found, params, levels)
    frozen = published_averages(shown.database.workspace, published.id, day.product.code) if published else None
    if published is None or frozen is None:
        for fault in faults:
            warn(fault)
        return rows
    # Earlier releases settled every period daily.
    labels = {"trade_date": day.trade_date, "publication": published.id}
    own = {(row["period"], row["level"]): {"settle": "daily"} | row | labels for row in frozen}
    again = {(row["period"], row["level"]): row for row in rows}
    gaps = (abs(row[name] - again[key][name]) for key, row in own.items() for name in ("forward", "lower", "upper"))
    if own.keys() <= again.keys() and all(gap <= 1e-9 for gap in gaps):
        own = {key: own.get(key, row) for key, row in again.items() if any(key[0] == period for period, _ in own)}
    return list(own.values())


def for_page(rows: Sequence[Row]) -> pd.DataFrame:
    """Keep the columns that the page's table needs."""
    frame = pd.DataFrame(rows, columns=list(COLUMNS)).drop(columns=["trade_date", "product"])
    return frame.astype({"usable": float, "forecast": float})
