"""What came into the workspace, what was turned away, and what pins the results."""

from collections.abc import Mapping
from datetime import date

import pandas as pd

from strikeband.resources import release
from strikeband.tasks.database import Database
from strikeband.tasks.lineage import lineage
from strikeband.tasks.report.packing import Json, listing
from strikeband.tasks.status import status

ON_REPORT_DATES = "concat_ws(' ', product, trade_date) IN (SELECT unnest(?::TEXT[]))"


def quality(database: Database, latest: Mapping[str, date], limit: int) -> Json:
    """`latest` is each product's date on the report."""
    dates = [f"{code} {day}" for code, day in latest.items()]

    def cut(sql: str, *arguments: object) -> Json:
        rows = database.frame(f"SELECT *, count(*) OVER () AS total FROM ({sql}) LIMIT {limit}", *arguments)
        return listing(rows.drop(columns="total"), limit, int(rows["total"].iloc[0]) if len(rows) else 0)

    state = status(database.workspace)
    return {
        "status": listing(pd.DataFrame(state.rows, columns=state.columns), limit),
        "files": cut("""
            SELECT files.file, format, arrived_at, accepted, rejected, skipped, notes, files.sha256
            FROM files LEFT JOIN arrivals USING (arrival) ORDER BY arrival DESC"""),
        "rejects": cut("SELECT file, line, reason FROM rejects ORDER BY arrival DESC, line"),
        "unused": cut(
            f"""SELECT product, coalesce(replace(reason, '_', ' '), 'has a vol') AS outcome, count(*) AS options
            FROM implied_vols WHERE {ON_REPORT_DATES} GROUP BY ALL ORDER BY product, options DESC, outcome""",
            dates,
        ),
        "unfitted": cut(
            f"""SELECT product, model, count(contract_month) AS months, status, min(reason) AS reason
            FROM fits WHERE status <> 'ok' AND {ON_REPORT_DATES} GROUP BY ALL ORDER BY product, model, status""",
            dates,
        ),
    }


def origin(database: Database, limit: int) -> Json:
    found = lineage(database.workspace)
    facts = {"Workspace commit": found.commit, "MLflow run": found.mlflow_run}
    facts |= {f"DVC digest of {folder}": digest for folder, digest in found.digests.items()}
    return {
        "facts": [*facts.items(), ("Strikeband release", release())],
        "publications": listing(pd.DataFrame(found.publications[::-1]), limit),
    }
