"""Gather the bands for the average price of coming quarters and years, with the newest forecast beside each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import fmean

import pandas as pd

from ...core.messages import warn
from ...models.market.periods import Period
from ..audit.averages import published_averages
from ..query import averages
from ..query.queries import Row
from .shown import Shown
from .timeline import Timeline

COLUMNS = (*averages.COLUMNS[:-1], "forecast", "forecast_label", "publication", "settle")


def average_rows(shown: Shown, timeline: Timeline, levels: Sequence[float]) -> list[Row]:
    """Return a row of `COLUMNS` for each model, period and level, on the product's date on the report."""
    forecast: dict[str, float] = {}
    label = None
    for issue in timeline.current_forecasts[:1]:
        forecast, label = dict(zip(issue["month"], issue["price"], strict=True)), issue["label"].iloc[0]
    models = dict.fromkeys(row["model"] for row in shown.rows((timeline.days[-1], timeline.product.code), "all"))
    rows = []
    for row in (row for model in models for row in _of_model(shown, timeline, model, levels)):
        mean = _mean_forecast(forecast, Period.parse(row["period"]))
        rows.append(row | {"forecast": mean, "forecast_label": None if mean is None else label})
    return [{name: row[name] for name in COLUMNS} for row in rows]


def _mean_forecast(forecast: Mapping[str, float], period: Period) -> float | None:
    """Average a monthly forecast over a period, as EIA does, or return None unless it has every month."""
    return fmean(forecast[month] for month in period.months) if set(period.months) <= set(forecast) else None


def _of_model(shown: Shown, timeline: Timeline, model: str, levels: Sequence[float]) -> Iterator[Row]:
    """Yield a publication's averages if one stands, and otherwise those of the stored fit.

    Other levels are worked out for a publication only while the workspace still gives its own.
    """
    day, code, dataset = timeline.days[-1], timeline.product.code, shown.dataset
    snapshot = shown.snapshot((day, code), model)
    published = shown.published.get((day, code, model))
    fits = published.asked_fits(snapshot.fits) if published else snapshot.fits
    snapshot = replace(snapshot, fits=fits, past=dataset.futures[code])
    found, faults = averages.usual_schedules(snapshot, dataset.params)
    rows = averages.band_rows(snapshot, found, dataset.params, levels)
    frozen = published_averages(shown.database.workspace, published.id, code) if published else None
    if published is None or frozen is None:
        for fault in faults:
            warn(fault)
        yield from (row | {"publication": None} for row in rows)
        return
    own = {(row["period"], row["level"]): row for row in frozen}
    again = {(row["period"], row["level"]): row for row in rows}
    if all(key in again and _agree(row, again[key]) for key, row in own.items()):
        own = {key: own.get(key, row) for key, row in again.items() if any(key[0] == period for period, _ in own)}
    # Earlier releases settled every period daily.
    yield from ({"settle": "daily"} | row | {"trade_date": day, "publication": published.id} for row in own.values())


def _agree(one: Row, other: Row) -> bool:
    return all(abs(one[name] - other[name]) <= 1e-9 for name in ("forward", "lower", "upper"))


def for_page(rows: Sequence[Row]) -> pd.DataFrame:
    """Keep the columns that the page's table needs."""
    frame = pd.DataFrame(rows, columns=list(COLUMNS)).drop(columns=["trade_date", "product"])
    return frame.astype({"usable": float, "forecast": float})
