"""Summarise the files that a run ingested and the fits that it computed."""

from ...core.workspace import Workspace
from ...sql import read_sql
from ..ingest.request import Computed, dates_of
from ..storage.database import Database, Rows


def newest_files(workspace: Workspace, count: int) -> Rows:
    """Return the rows of `files` for the last `count` arrivals, oldest first."""
    return Database(workspace, allow_missing=True).query(read_sql("query/newest_files.sql"), count)


def computed_fits(workspace: Workspace, computed: Computed) -> tuple[Rows, int]:
    """Return a summary row for each product and model computed, and the number of dates on the fallback rate.

    That number is the largest of any one product and model.
    """
    fits = [f"{code} {model} {day}" for code, models in computed.items() for model in models for day in models[model]]
    dates = dates_of(computed)
    span = min(dates, default=None), max(dates, default=None)
    found = Database(workspace).query(read_sql("run_summary.sql"), *span, fits)
    fallback = max((row["fallback_dates"] for row in found.dicts()), default=0)
    return found.without({"fallback_dates"}), fallback
