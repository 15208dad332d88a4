"""Write the exports, and the page: one HTML file that holds its styles, scripts and data, and may load nothing else."""

import base64
import gzip
import hashlib
import json
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from ...core import params_file
from ...core.messages import warn
from ...core.params import Params
from ...core.workspace import PARAMS, REPORTS, Workspace, write_atomically
from ..charts import svg
from ..charts.chart import Chart
from ..storage.database import Database
from ..storage.journal import read_consistently
from . import exports
from .content import ReportContent, ReportOptions
from .packing import Json

PAGE = "report.html"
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
    charts = (exports.CHART.format(code, kind) for code in params.products for kind in exports.CHART_KINDS)
    for name in {exports.WORKBOOK, *charts} - set(files):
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
    fans = exports.fan_charts(content)
    shown, tables = content.for_page(), exports.table_files(content)
    attached = {name: _base64(data) for name, data in tables.items()}
    html = _render(shown | {"files": attached}, list(fans.values()))
    return {PAGE: html.encode(), **tables, **exports.chart_files(fans)}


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
