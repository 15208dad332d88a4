"""The tables and charts that studies left in the workspace."""

from pathlib import Path

import pandas as pd

from strikeband.messages import warn
from strikeband.tasks.report.packing import Json, listing
from strikeband.workspace import STUDIES, Workspace

TRACK_RECORD = "coverage/summary.csv"
RECORD_COLUMNS = {"product", "model", "level", "horizon", "forecasts", "below", "inside", "above"}


def _table(path: Path) -> pd.DataFrame | None:
    try:
        return pd.read_csv(path, keep_default_na=False, na_values=["", "nan"], low_memory=False)
    except ValueError as error:
        warn(f"{path} is left out of the report ({error}): `strikeband study {path.parent.name}` rewrites it")
        return None


def track_record(workspace: Workspace) -> Json | None:
    path = workspace / STUDIES / TRACK_RECORD
    rows = _table(path) if path.is_file() else None
    return None if rows is None or rows.empty or RECORD_COLUMNS - set(rows) else listing(rows, len(rows))


def studies(workspace: Workspace, limit: int) -> Json:
    """By study, then by file stem: a chart and the table of the same name belong together."""
    found: Json = {}
    for path in sorted((workspace / STUDIES).glob("*/*")):
        if path.suffix == ".svg":
            part = {"chart": path.read_text("utf-8", errors="replace")}
        elif path.suffix == ".csv" and (rows := _table(path)) is not None:
            part = {"table": listing(rows, limit)}
        else:
            continue
        found.setdefault(path.parent.name, {}).setdefault(path.stem, {}).update(part)
    return found
