"""Write the page and its exports."""

from datetime import date
from pathlib import Path

from ...core import params_file
from ...core.messages import warn
from ...core.params import Params
from ...core.workspace import PARAMS, REPORTS, Workspace, write_atomically
from ..storage.database import Database
from ..storage.journal import read_consistently
from . import exports, page
from .content import ReportContent, ReportOptions

PAGE = "report.html"
MAILABLE_BYTES = 10_000_000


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
    charts = (exports.chart_name(code, kind) for code in params.products for kind in exports.CHART_KINDS)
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
    attached = {name: page.as_base64(data) for name, data in tables.items()}
    html = page.render(shown | {"files": attached}, list(fans.values()))
    return {PAGE: html.encode(), **tables, **exports.chart_files(fans)}
