"""Export the bands of the report's date as CSV, JSON and Excel files, and its fan charts for print."""

import json
import math
from collections.abc import Collection, Iterator
from itertools import cycle

from ...models.fits.registry import EIA
from ..charts import figure, fit_charts
from ..charts.chart import GREEN, PURPLE, Chart, Series
from ..query import queries
from ..storage.database import Rows
from ..storage.spreadsheet import csv_text
from ..storage.tables import TABLES
from . import averages, workbook
from .content import ReportContent

WORKBOOK, CHART = "bands.xlsx", "fan-chart-{}.{}"
CHART_KINDS = ("png", "svg")
PRINT_DPI = 300


def _exhibit(content: ReportContent, code: str, model: str, levels: Collection[float] = ()) -> workbook.Exhibit | None:
    """Gather a model's bands on the report's date, if it has any: at these levels, or else as stored or published.

    The note says which of them were published, and gives the product's notices and a proxy's inputs.
    """
    key = content.latest[code], code
    if not (bands := content.shown.bands(key, model, levels) if levels else content.shown.rows(key, model)):
        return None
    said, snapshot = ["Not published."], content.shown.snapshot(key, model)
    if published := content.publication(code, model):
        shown = {row["level"] for row in bands}
        named = " and ".join(f"{100 * level:g}%" for level in published.levels if level in shown)
        derived = f"Not published: worked out from the fit behind {published.id}."
        said = [f"Published as {published.id} at {named}." if named else derived, *published.remarks()]
    return workbook.Exhibit(snapshot, bands, " ".join(filter(None, [*said, *content.notices(code), snapshot.caveat])))


def fan_charts(content: ReportContent) -> dict[str, Chart]:
    """Build a fan chart with current forecasts for each product that the report's model fitted, by product code."""
    fans = {}
    for code, timeline in content.timelines.items():
        model = content.model_for(code, content.model)
        forecasts = [
            Series(issue["label"].iloc[0], list(issue["option_expiry"].dt.date), list(issue["price"]), colour, "dashed")
            for issue, colour in zip(timeline.current_forecasts, cycle((GREEN, PURPLE)))
        ]
        # A publication whose fit is lost has only the levels that it was published at.
        if fan := _exhibit(content, code, model, fit_charts.FAN_LEVELS) or _exhibit(content, code, model):
            fans[code] = fit_charts.fan_chart(fan.snapshot, forecasts, fan.bands, fan.source)
    return fans


def chart_files(fans: dict[str, Chart]) -> dict[str, bytes]:
    """Render each fan chart as PNG and SVG at print resolution, by file name."""
    files: dict[str, bytes] = {}
    for code, fan in fans.items():
        plot = figure.draw([fan])
        files |= {CHART.format(code, kind): figure.image(plot, kind, PRINT_DPI) for kind in CHART_KINDS}
    return files


def _every_band(content: ReportContent) -> Iterator[queries.Row]:
    """Yield every model's bands, each with its publication's id and the months withheld from it, if it has one."""
    for code, day in content.latest.items():
        for row in content.shown.rows((day, code), "all"):
            published = content.publication(code, row["model"])
            withheld = ",".join(published.withheld) if published else None
            yield row | {"publication": published and published.id, "withheld": withheld or None}


def _finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table_files(content: ReportContent) -> dict[str, bytes]:
    """Write every model's bands at full precision, and the page's averages, by file name."""
    columns, levels = [*TABLES["bands"].schema.names, "publication", "withheld"], content.params.bands.levels
    bands = Rows(columns, [[_finite(row[name]) for name in columns] for row in _every_band(content)])
    every_average = (row for rows, _ in content.averages.values() for row in rows if row["level"] in levels)
    periods = Rows(averages.COLUMNS, [list(row.values()) for row in every_average])
    json_lines = ",\n".join(map(json.JSONEncoder(default=str).encode, bands.dicts()))
    files = {
        "bands.csv": csv_text(bands.columns, bands.rows).encode(),
        "bands.json": f"[\n{json_lines}\n]\n".encode(),
        "averages.csv": csv_text(periods.columns, periods.rows).encode(),
    }
    # The workbook opens on each product's published bands, or else on those of the page's model.
    summaries = [
        exhibit
        for code in content.latest
        for model in content.published_models(code) or [content.model_for(code, content.model)]
        if (exhibit := _exhibit(content, code, model))
    ]
    outlooks = [
        (exhibit, timeline)
        for code, timeline in content.timelines.items()
        if (exhibit := _exhibit(content, code, content.model_for(code, EIA), [workbook.LEVEL]))
    ]
    if summaries or outlooks:
        files[WORKBOOK] = workbook.workbook_bytes(summaries, outlooks, bands, periods, content.options.note)
    return files
