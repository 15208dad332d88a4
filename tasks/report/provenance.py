"""Gather the page's data quality and lineage: files ingested, rows rejected, and the versions behind the results."""

from collections.abc import Mapping
from datetime import date

import pandas as pd

from ...core.resources import release
from ...sql import read_sql
from ..query.status import status
from ..storage.database import Database
from ..versioning.lineage import lineage
from .packing import Json, listing


def quality(database: Database, latest: Mapping[str, date], limit: int) -> Json:
    """Pack the tables of status, files, rejects, unused quotes and failed fits, each cut to `limit` rows.

    `latest` is each product's date on the report.
    """
    dates = [f"{code} {day}" for code, day in latest.items()]

    def cut(sql: str, *arguments: object) -> Json:
        subquery = sql.strip().removesuffix(";")
        rows = database.frame(f"SELECT *, count(*) OVER () AS total FROM ({subquery}) LIMIT {limit}", *arguments)
        return listing(rows.drop(columns="total"), limit, int(rows["total"].iloc[0]) if len(rows) else 0)

    state = status(database.workspace)
    return {
        "status": listing(pd.DataFrame(state.rows, columns=state.columns), limit),
        "files": cut(read_sql("report/files.sql")),
        "rejects": cut(read_sql("report/rejects.sql")),
        "unused": cut(read_sql("report/quote_reasons.sql"), dates),
        "unfitted": cut(read_sql("report/unfitted.sql"), dates),
    }


def origin(database: Database, limit: int) -> Json:
    """Return the commit, MLflow run, DVC digests and release behind the results, and the newest publications."""
    found = lineage(database.workspace)
    facts = {"Workspace commit": found.commit, "MLflow run": found.mlflow_run}
    facts |= {f"DVC digest of {folder}": digest for folder, digest in found.digests.items()}
    return {
        "facts": [*facts.items(), ("Strikeband release", release())],
        "publications": listing(pd.DataFrame(found.publications[::-1]), limit),
    }
