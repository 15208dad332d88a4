"""The tables and charts that MLflow keeps with a model's run."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ...core.spare_process import in_background
from ..charts import fit_charts, svg
from ..query.queries import Row
from ..query.snapshot import Snapshot
from ..storage.spreadsheet import csv_text
from ..storage.tables import SIMULATED

# Everything that `artifacts_of` writes. Pruning removes these names and no others, so a user's own files stay.
ARTIFACTS = (
    *("bands.csv", "diagnostics.csv", "parameters.csv", "surface.csv", "residuals.csv"),
    *("bands.html", "surface.html", "residuals.html"),
)


def artifacts_of(snapshot: Snapshot, bands: list[Row]) -> dict[str, str]:
    """Render a snapshot's tables as CSV and its charts as HTML, keyed by file name.

    A run keeps these for its last date only. Earlier dates are in the pinned tables, which the run's digests name.
    """
    surface, residuals = snapshot.surface(), snapshot.residuals()
    tables = {"bands": bands, "diagnostics": snapshot.fits, "parameters": snapshot.parameters}
    in_fan = [row for row in bands if row["level"] in fit_charts.FAN_LEVELS]
    has_fan = {row["level"] for row in in_fan} == set(fit_charts.FAN_LEVELS)
    drawn = {
        "bands": fit_charts.fan_chart(snapshot, bands=in_fan if has_fan else None),
        "surface": fit_charts.surface_chart(snapshot, surface, residuals),
        "residuals": fit_charts.residual_chart(snapshot, residuals),
    }
    label = {"data": SIMULATED} if snapshot.is_simulated else {}
    files = {f"{name}.csv": _short_csv(rows, label) for name, rows in tables.items()}
    files |= {"surface.csv": _long_csv(surface, label), "residuals.csv": _long_csv(residuals, label)}
    return files | {f"{name}.html": f'<meta charset="utf-8">{svg.render(chart)}' for name, chart in drawn.items()}


def start_artifacts(snapshots: Sequence[Snapshot], bands: Sequence[list[Row]]) -> Callable[[], list[dict[str, str]]]:
    """Begin each snapshot's `artifacts_of` in the background, and return a function that waits for them all."""
    # A long futures history would take more time to send than the charts take to draw.
    lighter = [replace(snapshot, past=fit_charts.charted_past(snapshot)) for snapshot in snapshots]
    return in_background(_artifacts_of_each, lighter, bands)


def _artifacts_of_each(snapshots: Sequence[Snapshot], bands: Sequence[list[Row]]) -> list[dict[str, str]]:
    return list(map(artifacts_of, snapshots, bands))


def _short_csv(rows: Sequence[Row], label: dict[str, str]) -> str:
    """Write rows that share their columns, at full precision."""
    columns = [*(rows[0] if rows else ()), *label]
    return csv_text(columns, ([*row.values(), *label.values()] for row in rows))


def _long_csv(table: pd.DataFrame, label: dict[str, str]) -> str:
    """Write a table of numbers and plain words to five decimal places, several times faster than pandas does."""
    columns = {name: pa.array(values, from_pandas=True) for name, values in table.round(5).assign(**label).items()}
    text = pa.BufferOutputStream()
    pyarrow.csv.write_csv(pa.table(columns), text, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))
    return f"{','.join(columns)}\n{bytes(text.getvalue()).decode()}"
