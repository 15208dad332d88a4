"""What a run took in and what it computed."""

from collections.abc import Mapping

from strikeband.tasks.database import Database, Rows
from strikeband.tasks.tables import sql_file
from strikeband.workspace import Workspace

# For each product and model, the trade dates that a run computed.
Computed = Mapping[str, Mapping[str, list[str]]]


def dates_of(computed: Computed) -> list[str]:
    return sorted({day for models in computed.values() for days in models.values() for day in days})


def newest_files(workspace: Workspace, count: int) -> Rows:
    newest = "SELECT * EXCLUDE (sha256, notes, validation) FROM files ORDER BY arrival DESC LIMIT ?"
    return Database(workspace).query(f"FROM ({newest}) ORDER BY arrival", count)


def computed_fits(workspace: Workspace, computed: Computed) -> tuple[Rows, int]:
    """A row for each product and model, and the number of dates on which the fallback rate stood in."""
    fits = [f"{code} {model} {day}" for code, models in computed.items() for model in models for day in models[model]]
    dates = dates_of(computed)
    span = min(dates, default=None), max(dates, default=None)
    found = Database(workspace).query(sql_file("run_summary.sql"), *span, fits)
    fallback = max((row["fallback_dates"] for row in found.dicts()), default=0)
    return found.without({"fallback_dates"}), fallback
