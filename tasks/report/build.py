"""Write the report's files: the page, its bands as CSV, JSON and Excel, and its fan charts for print.

The page is one HTML file that holds its styles, scripts and data, and may load nothing else.
"""

import base64
import gzip
import hashlib
import json
import math
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from itertools import cycle
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from ...core import params_file
from ...core.messages import warn
from ...core.params import Params
from ...core.workspace import PARAMS, REPORTS, Workspace, write_atomically
from ...models.fits.registry import EIA
from ..charts import figure, fit_charts, svg
from ..charts.chart import GREEN, PURPLE, Chart, Series
from ..query import queries
from ..storage.database import Database, Rows
from ..storage.journal import read_consistently
from ..storage.spreadsheet import csv_text
from ..storage.tables import TABLES
from . import averages, workbook
from .content import ReportContent, ReportOptions
from .packing import Json

PAGE = "report.html"
WORKBOOK, CHART = "bands.xlsx", "fan-chart-{}.{}"
CHART_KINDS = ("png", "svg")
PRINT_DPI = 300
MAILABLE_BYTES = 10_000_000
STYLES = ("page.css", "figures.css")
SCRIPTS = (
    *("dom.js", "format.js", "data.js", "distribution.js", "save.js", "table.js", "axes.js", "plot.js", "cursor.js"),
    *("words.js", "trust.js", "stamp.js", "published.js", "print.js", "desk.js", "averages.js", "headline.js"),
    *("figure.js", "controls.js", "outlook.js", "fan.js", "calculator.js", "densities.js", "volatility.js"),
    *("changes.js", "parameters.js", "record.js", "studies.js", "provenance.js", "downloads.js", "main.js"),
)


def write_report(workspace: Workspace, day: date | None = None) -> Path:
    """Write the report on a date or the latest, opening on the schedule's model, and return the path of the page."""
    params = params_file.load(workspace / PARAMS).params
    return write_files(workspace, params, ReportOptions(day, preferred=params.scheduled_model), workspace / REPORTS)[0]


def write_files(workspace: Workspace, params: Params, options: ReportOptions, folder: Path) -> list[Path]:
    """Write the page and its exports to `folder`, and return their paths, the page's first.

    All come from one state of the workspace, even during a run.
    """
    files = read_consistently(workspace, lambda: _files(workspace, params, options))
    for name, data in files.items():
        write_atomically(folder / name, data)
    # Remove old exports that this report does not replace, so that they are not mistaken for current ones.
    charts = (CHART.format(code, kind) for code in params.products for kind in CHART_KINDS)
    for name in {WORKBOOK, *charts} - set(files):
        (folder / name).unlink(missing_ok=True)
    if len(files[PAGE]) > MAILABLE_BYTES:
        size = len(files[PAGE]) / 1e6
        warn(f"{PAGE} takes {size:.1f} MB, which may be too much to mail: lower report.max_bands")
    return [folder / name for name in files]


def _files(workspace: Workspace, params: Params, options: ReportOptions) -> dict[str, bytes]:
    database = Database(workspace)
    # Cache the metadata, since dozens of queries each open a file for every month of history.
    database.query("SET parquet_metadata_cache = true")
    content = ReportContent(database, params, options)
    fans = fan_charts(content)
    shown, tables = content.for_page(), table_files(content)
    attached = {name: _base64(data) for name, data in tables.items()}
    html = _render(shown | {"files": attached}, list(fans.values()))
    return {PAGE: html.encode(), **tables, **chart_files(fans)}


def _asset(name: str) -> str:
    return (Path(__file__).with_name("assets") / name).read_text("utf-8")


def script() -> str:
    """Return the page's scripts, joined in the order that they run."""
    return "\n".join(map(_asset, SCRIPTS))


def _base64(data: bytes) -> str:
    """Encode bytes as Base64 text, for embedding in the page."""
    return base64.b64encode(data).decode()


def _digest(code: str) -> str:
    """Return the hash by which the page's content security policy allows an inline script or style."""
    return _base64(hashlib.sha256(code.encode()).digest())


def _render(content: Json, fans: Sequence[Chart]) -> str:
    """Return the page's HTML, with `content` embedded as gzipped JSON.

    `fans` are embedded as static images for mail previews, which run no scripts.
    """
    style, code = "\n".join(map(_asset, STYLES)), script()
    data = json.dumps(content, separators=(",", ":"), default=str, allow_nan=False)
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(_asset("page.html"))
    return template.render(
        content,
        style=Markup(style),
        script=Markup(code),
        style_digest=_digest(style),
        script_digest=_digest(code),
        data=_base64(gzip.compress(data.encode(), compresslevel=5, mtime=0)),
        fans=[(fan.title, _base64(svg.render(fan).encode())) for fan in fans],
    )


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
