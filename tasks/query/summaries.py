"""What a run took in and what it computed."""

from ...core.workspace import Workspace
from ...sql import read_sql
from ..ingest.request import Computed, dates_of
from ..storage.database import Database, Rows


def newest_files(workspace: Workspace, count: int) -> Rows:
    return Database(workspace).query(read_sql("query/newest_files.sql"), count)


def computed_fits(workspace: Workspace, computed: Computed) -> tuple[Rows, int]:
    """A row for each product and model, and the number of dates on which the fallback rate stood in."""
    fits = [f"{code} {model} {day}" for code, models in computed.items() for model in models for day in models[model]]
    dates = dates_of(computed)
    span = min(dates, default=None), max(dates, default=None)
    found = Database(workspace).query(read_sql("run_summary.sql"), *span, fits)
    fallback = max((row["fallback_dates"] for row in found.dicts()), default=0)
    return found.without({"fallback_dates"}), fallback
