"""The tables and charts that MLflow keeps with a model's run."""

import pandas as pd

from ..charts import fit_charts, svg
from ..query.queries import Row
from ..query.snapshot import Snapshot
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
    tables = {
        "bands": pd.DataFrame(bands),
        "diagnostics": pd.DataFrame(snapshot.fits),
        "parameters": pd.DataFrame(snapshot.parameters),
        "surface": surface.round(5),
        "residuals": residuals.round(5),
    }
    in_fan = [row for row in bands if row["level"] in fit_charts.FAN_LEVELS]
    has_fan = {row["level"] for row in in_fan} == set(fit_charts.FAN_LEVELS)
    drawn = {
        "bands": fit_charts.fan_chart(snapshot, bands=in_fan if has_fan else None),
        "surface": fit_charts.surface_chart(snapshot, surface, residuals),
        "residuals": fit_charts.residual_chart(snapshot, residuals),
    }
    label = {"data": SIMULATED} if snapshot.is_simulated else {}
    files = {f"{name}.csv": table.assign(**label).to_csv(index=False) for name, table in tables.items()}
    return files | {f"{name}.html": f'<meta charset="utf-8">{svg.render(chart)}' for name, chart in drawn.items()}
