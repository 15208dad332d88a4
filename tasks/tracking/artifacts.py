"""The tables and charts that MLflow keeps with a model's run."""

from collections.abc import Sequence
from datetime import timedelta

from ...models.market.calendar import DAYS_PER_YEAR
from ..charts import fit_charts, svg
from ..query.queries import Row
from ..query.snapshot import Snapshot
from ..storage.spreadsheet import csv_text, frame_csv
from ..storage.tables import SIMULATED

# Everything that `artifacts_of` writes. Pruning removes these names and no others, so a user's own files stay.
ARTIFACTS = (
    *("bands.csv", "diagnostics.csv", "parameters.csv", "surface.csv", "residuals.csv"),
    *("bands.html", "surface.html", "residuals.html"),
)


def artifacts_of(snapshot: Snapshot, bands: list[Row], *, is_version: bool) -> dict[str, str]:
    """Render a snapshot's tables as CSV and its charts as HTML, keyed by file name.

    A run keeps these for its last date only. Earlier dates are in the pinned tables, which the run's digests name.
    Only a version's run has every table in full. Another has the bands and diagnostics of the months in its fan.
    """
    surface, residuals = snapshot.surface(), snapshot.residuals()
    in_fan = [row for row in bands if row["level"] in fit_charts.FAN_LEVELS]
    has_fan = {row["level"] for row in in_fan} == set(fit_charts.FAN_LEVELS)
    drawn = {
        "bands": fit_charts.fan_chart(snapshot, bands=in_fan if has_fan else None),
        "surface": fit_charts.surface_chart(snapshot, surface, residuals),
        "residuals": fit_charts.residual_chart(snapshot, residuals),
    }
    label = {"data": SIMULATED} if snapshot.is_simulated else {}
    tables: dict[str, Sequence[Row]] = {"bands": bands, "diagnostics": snapshot.fits}
    if is_version:
        tables["parameters"] = snapshot.parameters
    else:
        last = snapshot.day.trade_date + timedelta(fit_charts.FAN_YEARS * DAYS_PER_YEAR)
        for name, rows in tables.items():
            tables[name] = [row for row in rows if (row["option_expiry"] or last) <= last] or rows
    files = {
        f"{name}.csv": csv_text([*(rows[0] if rows else ()), *label], ((row | label).values() for row in rows))
        for name, rows in tables.items()
    }
    if is_version:
        for name, table in {"surface": surface, "residuals": residuals}.items():
            files[f"{name}.csv"] = frame_csv(table.round(5).assign(**label))
    return files | {f"{name}.html": f'<meta charset="utf-8">{svg.render(chart)}' for name, chart in drawn.items()}
