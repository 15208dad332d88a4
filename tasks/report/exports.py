"""Exports the bands of the report's date as CSV, JSON and Excel files, and its fan charts for print."""

import json
import math
from collections.abc import Iterator
from itertools import cycle

import pandas as pd

from ...core.messages import warn
from ...sql import read_sql
from ..charts import figure, fit_charts
from ..charts.chart import GREEN, PURPLE, Chart, Series
from ..query import queries
from ..storage.database import Rows
from ..storage.spreadsheet import csv_text
from . import workbook
from .content import ReportContent
from .timeline import Timeline

CSV, JSON, WORKBOOK = "bands.csv", "bands.json", "bands.xlsx"
CHART_KINDS = ("png", "svg")
PRINT_DPI = 300


def chart_name(code: str, kind: str) -> str:
    """Return the file name of a product's fan chart in the image format `kind`."""
    return f"fan-chart-{code}.{kind}"


def _forecasts(timeline: Timeline) -> list[pd.DataFrame]:
    """Return each source's forecast that is current on the report's date, newest first."""
    rows = timeline.forecasts
    standing = rows[rows["last"] >= pd.Timestamp(timeline.days[-1])]
    return [issue for _, issue in standing.groupby(["issued", "source"])][::-1]


def _fitted(content: ReportContent, model: str) -> Iterator[Timeline]:
    """Yield the timelines of the products that `model` has a good fit for on the report's date."""
    sql = read_sql("report/good_fit_count.sql")
    for code, timeline in content.timelines.items():
        if content.database.value(sql, code, timeline.days[-1], model):
            yield timeline


def fan_charts(content: ReportContent) -> dict[str, Chart]:
    """Build a fan chart with current forecasts for each product that the report's model fitted, by product code."""
    fans = {}
    for timeline in _fitted(content, content.model):
        forecasts = [
            Series(issue["label"].iloc[0], list(issue["option_expiry"].dt.date), list(issue["price"]), colour, "dashed")
            for issue, colour in zip(_forecasts(timeline), cycle((GREEN, PURPLE)))
        ]
        code = timeline.product.code
        fans[code] = fit_charts.fan_chart(content.snapshot(code, content.model), forecasts)
    return fans


def chart_files(fans: dict[str, Chart]) -> dict[str, bytes]:
    """Render each fan chart as PNG and SVG at print resolution, by file name."""
    drawn = {code: figure.draw([fan]) for code, fan in fans.items()}
    return {
        chart_name(code, kind): figure.image(plot, kind, PRINT_DPI)
        for code, plot in drawn.items()
        for kind in CHART_KINDS
    }


def _outlook(content: ReportContent, timeline: Timeline) -> workbook.Outlook:
    """Gather a product's `eia` fit, monthly mean prices and newest forecast for its workbook sheet."""
    day, prices = timeline.days[-1], timeline.prices
    whole_months = prices[prices["trade_date"] < pd.Timestamp(day.replace(day=1))]
    history = whole_months.groupby(whole_months["trade_date"].dt.strftime("%Y-%m"))["settle"].mean().to_dict()
    forecast, label = {}, ""
    for issue in _forecasts(timeline)[:1]:
        forecast, label = dict(zip(issue["month"], issue["price"], strict=True)), issue["label"].iloc[0]
    snapshot = content.snapshot(timeline.product.code, workbook.MODEL)
    return workbook.Outlook(snapshot, history, forecast, label)


def table_files(content: ReportContent) -> dict[str, bytes]:
    """Return every model's bands at full precision as CSV, JSON and a workbook, by file name.

    The workbook is left out, with a warning, if `eia` has no band on the report's date.
    """
    selections = (queries.Selection("all", code, day) for code, day in content.latest.items())
    parts = [selection.rows(content.database, "bands", order=", level") for selection in selections]
    rows = [
        [None if isinstance(value, float) and not math.isfinite(value) else value for value in row]
        for part in parts
        for row in part.rows
    ]
    bands = Rows(parts[0].columns, rows)
    files = {
        CSV: csv_text(bands.columns, bands.rows).encode(),
        JSON: f"{json.dumps(bands.dicts(), indent=2, default=str)}\n".encode(),
    }
    if outlooks := [_outlook(content, timeline) for timeline in _fitted(content, workbook.MODEL)]:
        files[WORKBOOK] = workbook.workbook_bytes(outlooks, bands, content.options.note)
    else:
        warn(f"no {WORKBOOK}: its formulas are those of the model `{workbook.MODEL}`, which has no band on this date")
    return files
