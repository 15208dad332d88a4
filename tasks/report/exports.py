"""Export the bands of the report's date as CSV, JSON and Excel files, and its fan charts for print."""

import json
import math
from collections.abc import Iterator, Sequence
from itertools import cycle

import pandas as pd

from ..charts import figure, fit_charts
from ..charts.chart import GREEN, PURPLE, Chart, Series
from ..query import queries
from ..storage.database import Rows
from ..storage.spreadsheet import csv_text
from ..storage.tables import TABLES
from . import averages, workbook
from .content import ReportContent
from .timeline import Timeline

CSV, JSON, WORKBOOK = "bands.csv", "bands.json", "bands.xlsx"
AVERAGES = "averages.csv"
CHART_KINDS = ("png", "svg")
PRINT_DPI = 300


def chart_name(code: str, kind: str) -> str:
    """Return the file name of a product's fan chart in the image format `kind`."""
    return f"fan-chart-{code}.{kind}"


def _fitted(content: ReportContent, model: str) -> Iterator[tuple[Timeline, str]]:
    """Yield each product that has a good fit, with the model shown for it: `model`, or else the proxy."""
    for code, timeline in content.timelines.items():
        if (shown := content.model_for(code, model)) in content.shown.fitted_models((timeline.days[-1], code)):
            yield timeline, shown


def _source(content: ReportContent, code: str, model: str, bands: Sequence[queries.Row]) -> str:
    """Write the note on some bands: which of them were published, the product's notices, and a proxy's inputs."""
    said = ["Not published."]
    if published := content.publication(code, model):
        shown = {row["level"] for row in bands}
        levels = " and ".join(f"{100 * level:g}%" for level in published.levels if level in shown)
        derived = f"Not published: worked out from the fit behind {published.id}."
        said = [f"Published as {published.id} at {levels}." if levels else derived, *published.remarks()]
    return " ".join(filter(None, [*said, *content.notices(code), content.snapshot(code, model).caveat]))


def fan_charts(content: ReportContent) -> dict[str, Chart]:
    """Build a fan chart with current forecasts for each product that the report's model fitted, by product code."""
    fans = {}
    for timeline, model in _fitted(content, content.model):
        forecasts = [
            Series(issue["label"].iloc[0], list(issue["option_expiry"].dt.date), list(issue["price"]), colour, "dashed")
            for issue, colour in zip(timeline.current_forecasts, cycle((GREEN, PURPLE)))
        ]
        code = timeline.product.code
        snapshot, day = content.snapshot(code, model), timeline.days[-1]
        # A publication whose fit is lost has only the levels that it was published at.
        held = content.shown.rows((day, code), model)
        bands = content.shown.bands(snapshot, list(fit_charts.FAN_LEVELS)) or held
        fans[code] = fit_charts.fan_chart(snapshot, forecasts, bands, _source(content, code, model, bands))
    return fans


def chart_files(fans: dict[str, Chart]) -> dict[str, bytes]:
    """Render each fan chart as PNG and SVG at print resolution, by file name."""
    drawn = {code: figure.draw([fan]) for code, fan in fans.items()}
    return {
        chart_name(code, kind): figure.image(plot, kind, PRINT_DPI)
        for code, plot in drawn.items()
        for kind in CHART_KINDS
    }


def _outlook(content: ReportContent, timeline: Timeline, model: str) -> workbook.Outlook:
    """Gather a product's fit, monthly mean prices and newest forecast for its workbook sheet."""
    day, prices = timeline.days[-1], timeline.prices
    whole_months = prices[prices["trade_date"] < pd.Timestamp(day.replace(day=1))]
    history = whole_months.groupby(whole_months["trade_date"].dt.strftime("%Y-%m"))["settle"].mean().to_dict()
    code = timeline.product.code
    snapshot = content.snapshot(code, model)
    bands = content.shown.bands(snapshot, [workbook.LEVEL])
    return workbook.Outlook(snapshot, history, *timeline.newest_forecast, bands, _source(content, code, model, bands))


def _summaries(content: ReportContent) -> Iterator[workbook.Summary]:
    """Yield the bands that the workbook opens on: each product's published ones, or else those of the page's model."""
    for code, day in content.latest.items():
        for model in content.published_models(code) or [content.model_for(code, content.model)]:
            if bands := content.shown.rows((day, code), model):
                yield workbook.Summary(content.snapshot(code, model), bands, _source(content, code, model, bands))


def _every_band(content: ReportContent) -> Iterator[queries.Row]:
    """Yield every model's bands, each with its publication's id and the months withheld from it, if it has one."""
    for code, day in content.latest.items():
        for row in content.shown.rows((day, code), "all"):
            published = content.publication(code, row["model"])
            withheld = ",".join(published.withheld) if published else None
            yield row | {"publication": published and published.id, "withheld": withheld or None}


def _json_lines(rows: Rows) -> str:
    """Write a JSON array with a row on each line."""
    return "[\n" + ",\n".join(map(json.JSONEncoder(default=str).encode, rows.dicts())) + "\n]\n"


def table_files(content: ReportContent) -> dict[str, bytes]:
    """Write every model's bands at full precision, and the page's averages, by file name."""
    columns = [*TABLES["bands"].schema.names, "publication", "withheld"]
    values = ([row[name] for name in columns] for row in _every_band(content))
    bands = Rows(
        columns,
        [[None if isinstance(value, float) and not math.isfinite(value) else value for value in row] for row in values],
    )
    levels = content.params.bands.levels
    every_average = (row for rows, _ in content.averages.values() for row in rows if row["level"] in levels)
    periods = Rows(averages.COLUMNS, [list(row.values()) for row in every_average])
    every = (_outlook(content, timeline, model) for timeline, model in _fitted(content, workbook.MODEL))
    outlooks, summaries = [outlook for outlook in every if outlook.bands], list(_summaries(content))
    files = {
        CSV: csv_text(bands.columns, bands.rows).encode(),
        JSON: _json_lines(bands).encode(),
        AVERAGES: csv_text(periods.columns, periods.rows).encode(),
    }
    if summaries or outlooks:
        files[WORKBOOK] = workbook.workbook_bytes(summaries, outlooks, bands, periods, content.options.note)
    return files
