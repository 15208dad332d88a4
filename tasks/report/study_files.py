"""Read the studies' tables, charts and notes from the workspace, for the page."""

import html
import re
from pathlib import Path

import pandas as pd

from ...core import params_file
from ...core.messages import warn
from ...core.params import Params
from ...core.workspace import PARAMS, STUDIES, Workspace
from ..studies import folder
from ..studies.registry import STUDIES as VIEWS
from .packing import Json, listing

RECORD_TABLES = {"own": "all_forecasts", "shared": "summary"}
RECORD_COLUMNS = {"product", "model", "level", "horizon", "first", "last", "forecasts", "below", "inside", "above"}
TITLE, NOTE = re.compile(r'font-weight="bold"[^>]*>([^<]*)<'), re.compile(r">([^<]*)</text></svg>")

Tables = dict[str, pd.DataFrame]


def _tables(workspace: Workspace, study: str) -> Tables:
    found = {}
    for path in sorted((workspace / STUDIES / study).glob("*.csv")):
        try:
            found[path.stem] = folder.read_table(workspace, study, path.stem)
        except ValueError as error:
            warn(f"{path} is left out of the report ({error}): `strikeband study {study}` rewrites it")
    return found


def _track_record(tables: Tables) -> Json:
    """Pack the coverage study's results for each model, on its own forecasts and on those that all models share."""
    parts = [
        tables[name].assign(sample=sample, horizon=tables[name]["horizon"].astype(str))
        for sample, name in RECORD_TABLES.items()
        if name in tables and set(tables[name]) >= RECORD_COLUMNS
    ]
    return listing(pd.concat(parts) if parts else pd.DataFrame())


def _chart(image: Path, rows: pd.DataFrame) -> Json:
    """Pack a chart's table, so that the page can redraw it to fit any screen.

    The title and note are read from the SVG, the only place that holds them.
    """
    markup = image.read_text("utf-8", errors="replace")
    title, note = (html.unescape(found[1]) if (found := words.search(markup)) else "" for words in (TITLE, NOTE))
    return {
        "stem": image.stem,
        "title": title or image.stem,
        "note": note,
        "lines": "<polyline" in markup,
        "table": listing(rows.astype({rows.columns[0]: str})),
    }


def studies(workspace: Workspace, params: Params) -> Json:
    """Gather each stored study's notes, findings, charts and tables, and the models' track record."""
    stored = {name: tables for name in VIEWS if (tables := _tables(workspace, name))}
    limit, found, record = params.report.max_table_rows, {}, _track_record(stored.get("coverage", {}))
    for name, tables in stored.items():
        images = [path for path in sorted((workspace / STUDIES / name).glob("*.svg")) if path.stem in tables]
        manifest = folder.read_manifest(workspace, name)
        # An option of the study's own command, such as an event's date, does not make it stale.
        own = params_file.load(workspace / PARAMS, manifest.overrides).params if manifest.overrides else params
        shown = {view.title: view.of(tables[view.table]) for view in VIEWS[name] if view.table in tables}
        found[name] = {
            "answers": manifest.answers,
            "notes": manifest.notes,
            "is_current": folder.is_current(workspace, own, name),
            "findings": [{"title": title, "table": listing(rows, limit)} for title, rows in shown.items()],
            "charts": [_chart(path, tables.pop(path.stem)) for path in images],
            "tables": {stem: listing(rows, limit) for stem, rows in tables.items()},
        }
    return {"studies": found, "record": record}
