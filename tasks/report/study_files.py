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
from ..studies.registry import View
from . import wording
from .packing import Json, listing

RECORD_TABLES = {"own": "all_forecasts", "shared": "summary"}
RECORD_COLUMNS = {"product", "model", "level", "horizon", "first", "last", "forecasts", "below", "inside", "above"}
TITLE, NOTE = re.compile(r'font-weight="bold"[^>]*>([^<]*)<'), re.compile(r">([^<]*)</text></svg>")

Tables = dict[str, pd.DataFrame]


def _tables(study: Path) -> Tables:
    found = {}
    for path in sorted(study.glob("*.csv")):
        try:
            found[path.stem] = pd.read_csv(path, keep_default_na=False, na_values=["", "nan"], low_memory=False)
        except ValueError as error:
            warn(f"{path} is left out of the report ({error}): `strikeband study {study.name}` rewrites it")
    return found


def _track_record(tables: Tables) -> Json:
    """Pack the coverage study's results for each model, on its own forecasts and on those that all models share."""
    parts = [
        tables[name].assign(sample=sample, horizon=tables[name]["horizon"].astype(str))
        for sample, name in RECORD_TABLES.items()
        if name in tables and set(tables[name]) >= RECORD_COLUMNS
    ]
    rows = pd.concat(parts) if parts else pd.DataFrame()
    return listing(rows, len(rows))


def _finding(view: View, rows: pd.DataFrame, limit: int) -> Json:
    """Pack the rows and columns of a study's table that `view` selects, with its title."""
    for name, value in view.only.items():
        rows = rows[rows[name].astype(str) == value] if name in rows else rows
    shown = rows[[name for name in ("product", *view.columns.split()) if name in rows]]
    return {"title": view.title, "table": listing(shown.dropna(axis="columns", how="all"), limit)}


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
        "table": listing(rows.astype({rows.columns[0]: str}), len(rows)),
    }


def _is_current(workspace: Workspace, params: Params, name: str) -> bool:
    """Tell whether a study is up to date, given the overrides that it was run with.

    An option of the study's own command, such as an event's date, does not make it stale.
    """
    if overrides := folder.read_manifest(workspace, name).overrides:
        params = params_file.load(workspace / PARAMS, overrides).params
    return folder.is_current(workspace, params, name)


def studies(workspace: Workspace, params: Params) -> Json:
    """Gather each stored study's notes, findings, charts and tables, and the models' track record."""
    limit, found, record = params.report.max_table_rows, {}, _track_record({})
    for name, views in VIEWS.items():
        study = workspace / STUDIES / name
        if not (tables := _tables(study)):
            continue
        if name == "coverage":
            record = _track_record(tables)
        images = [path for path in sorted(study.glob("*.svg")) if path.stem in tables]
        found[name] = {
            "notes": folder.read_manifest(workspace, name).notes,
            "is_current": _is_current(workspace, params, name),
            "findings": [_finding(view, tables[view.table], limit) for view in views if view.table in tables],
            "charts": [_chart(path, tables.pop(path.stem)) for path in images],
            "tables": {stem: listing(rows, limit) for stem, rows in tables.items()},
        }
    return {"studies": found, "record": record, "study_topics": {name: wording.STUDIES.get(name) for name in VIEWS}}
