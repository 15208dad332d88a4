"""Log a run to MLflow: a parent run for the invocation, and a child run for each product and model."""

import json
import math
import tempfile
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param
from mlflow.entities.model_registry import ModelVersion

from ...core.hashing import fingerprint
from ...core.messages import warn
from ...core.params_file import ParamsFile, flattened
from ...core.workspace import PARAMS, Workspace
from ...models.market.calendar import DAYS_PER_YEAR
from ...sql import read_sql
from ..charts import fit_charts, svg
from ..ingest.request import Computed, dates_of
from ..model_flavor import StoredFit
from ..query.dataset import StoredDataset
from ..query.queries import Row
from ..query.snapshot import Snapshot
from ..storage.database import Database
from ..storage.spreadsheet import csv_text, frame_csv
from ..storage.store import Store
from ..storage.tables import SIMULATED, STAGE_FOLDERS
from ..versioning.lineage import present_code, source_commit
from .production import Production
from .registry import IDENTITY, MADE_BY, PARENT, WORKSPACE, Registry, registered_name
from .store_choice import remember_store

RUNS_PER_PAGE = 25
METRICS = "metrics.csv"
FIRST_DATE, LAST_DATE = "strikeband.first_date", "strikeband.last_date"


def _dated_metrics(by_date: pd.DataFrame, steps: int) -> list[Metric]:
    """Convert at most `steps` evenly spaced dates, always including the last, to MLflow metrics."""
    chosen = by_date.iloc[np.unique(np.linspace(len(by_date) - 1, 0, steps).round().astype(int))]
    # A step reads as its date, such as 20200210.
    moments = [(int(day.timestamp() * 1000), int(f"{day:%Y%m%d}")) for day in chosen.index]
    return [
        Metric(name, value, *moment)
        for name, values in zip(chosen.columns, chosen.to_numpy(float, na_value=np.nan).T.tolist(), strict=True)
        for value, moment in zip(values, moments, strict=True)
        if not math.isnan(value)
    ]


class Tracker:
    """Writes MLflow runs, and labels each with the workspace, the code and the DVC digests."""

    def __init__(self, workspace: Workspace, digests: Mapping[str, str]) -> None:
        self.registry = Registry(workspace)
        self.client, self.experiment = self.registry.client, self.registry.experiment
        self.digests, self.code = dict(digests), present_code()
        context = [InputTag("mlflow.data.context", "input")]
        self.inputs = [
            DatasetInput(Dataset(name, digest, "dvc", json.dumps({"path": name})), context)
            for name, digest in digests.items()
            if name != STAGE_FOLDERS["calibrate"]
        ]
        self.tags = {"strikeband.release": self.code.release, "strikeband.code": self.code.models}
        self.tags |= {WORKSPACE: self.registry.identity, f"{WORKSPACE}_folder": workspace.root.name}
        self.tags |= {"strikeband.source": commit} if (commit := source_commit()) else {}
        self.tags |= {f"dvc.{name}": digest for name, digest in digests.items()}

    def start(
        self, name: str, parameters: Mapping[str, Any], tags: Mapping[str, str], metrics: Sequence[Metric] = ()
    ) -> str:
        """Create a run with its parameters, tags, input datasets and any metrics, and return its id."""
        run_id = self.registry.create_run(name, self.tags | dict(tags))
        self.client.log_batch(run_id, metrics, [Param(*pair) for pair in flattened(parameters)])
        self.client.log_inputs(run_id, self.inputs)
        return run_id

    def log_metrics(self, run_id: str, values: Mapping[str, float], step: int = 0) -> None:
        """Log numbers by name to a run that has started."""
        now = int(datetime.now(UTC).timestamp() * 1000)
        self.client.log_batch(run_id, [Metric(name, float(value), now, step) for name, value in values.items()])

    def finish(self, run_id: str, artifacts: Mapping[str, str]) -> None:
        """Save text files as a run's artifacts, and mark the run as finished."""
        with tempfile.TemporaryDirectory() as folder:
            for name, text in artifacts.items():
                Path(folder, name).parent.mkdir(exist_ok=True)
                Path(folder, name).write_text(text, "utf-8")
            self.registry.artifacts(run_id).log_artifacts(folder)
        self.client.set_terminated(run_id)

    def abandon_unfinished(self, invocation: str) -> None:
        """Delete the runs and model versions left by an interrupted attempt to log this invocation."""
        for run in self.client.search_runs([self.experiment], f"tags.`strikeband.invocation` = '{invocation}'"):
            for version in self.registry.versions_of(run.info.run_id):
                self.client.delete_model_version(version.name, version.version)
            self.client.delete_run(run.info.run_id)

    def warn_if_another_copy_logs(self) -> None:
        """Warn if the server's latest run under this workspace's identity was made by a copy of it."""
        condition = f"tags.`{WORKSPACE}` = '{self.registry.identity}' AND tags.`strikeband.kind` = 'run'"
        latest = next(self.registry.runs(condition, 1), None) if self.registry.is_shared else None
        if latest and not self.registry.is_in_history(latest):
            warn(
                "another copy of this workspace logs to the same MLflow server, and the two share their versions and "
                "aliases: run `strikeband tracking --new-identity` in the one that is not production"
            )

    def log_model(
        self,
        snapshot: Snapshot,
        stated: ParamsFile,
        by_date: pd.DataFrame,
        made_by: str,
        parent: str | None = None,
        steps: int = 1,
        bands: list[Row] | None = None,
    ) -> ModelVersion | None:
        """Log one product's model as a run, and return the model version registered for it, if any.

        A version is registered for a publication, or when the parameters or code differ from the current version's.
        Metrics are logged on `steps` dates at most. The snapshot's `bands` are worked out unless they are given.
        """
        product, model, params = snapshot.day.product.code, snapshot.model, stated.params
        name, settings = registered_name(product, model), params.dependencies_of(product, model)
        code = present_code(model)
        identity, current = fingerprint(settings, code.models), self.registry.current(name)
        # A second workspace on a server starts its own registered model, even if release 0.1.0 left it this version.
        is_current = current and (current.name, current.tags[IDENTITY]) == (self.registry.own_name(name), identity)
        is_version = made_by != "run" or not is_current

        labels = {"product": product, "model": model, "data": SIMULATED if snapshot.is_simulated else "market"}
        tags = labels | {"strikeband.kind": "model" if made_by == "run" else made_by, "strikeband.code": code.models}
        tags |= {FIRST_DATE: str(by_date.index[0].date()), LAST_DATE: str(by_date.index[-1].date())}
        tags |= {PARENT: parent} if parent else {}
        title = f"{product} {model}{'' if parent else f' {made_by} {snapshot.day.trade_date}'}"
        title += f" ({SIMULATED})" if snapshot.is_simulated else ""
        # MLflow's Compare page shows each metric's last value, and this says which date that is.
        own = {"product": product, "model": model, "metrics_as_of": tags[LAST_DATE]}
        run_id = self.start(title, own | settings, tags, _dated_metrics(by_date, steps))
        bands, day = snapshot.bands(params.bands.levels) if bands is None else bands, str(snapshot.day.trade_date)
        artifacts = _artifacts(snapshot, bands, is_version=is_version)
        artifacts[METRICS] = by_date.to_csv(float_format="%.6g", lineterminator="\n")
        if not is_version:
            self.finish(run_id, artifacts)
            return None
        rows = bands, list(snapshot.fits), list(snapshot.parameters)
        fit = StoredFit(day, product, model, settings, stated.text, self.digests, code.model_dump(), *rows)
        self.finish(run_id, artifacts | fit.files())
        labels |= {IDENTITY: identity, MADE_BY: made_by, "trade_date": day}
        return self.registry.register(fit, run_id, snapshot.title, labels, current)

    def run_that_computed(self, product: str, model: str, day: date) -> str | None:
        """Return the id of this workspace's latest finished run that fitted a product's model on a date, or None."""
        condition = f"tags.product = '{product}' AND tags.model = '{model}' AND tags.`strikeband.kind` = 'model'"
        condition += " AND attributes.status = 'FINISHED'"
        for run in self.registry.runs(condition, RUNS_PER_PAGE):
            is_own = not self.registry.is_shared or self.registry.is_in_history(run)
            if is_own and run.data.tags[FIRST_DATE] <= str(day) <= run.data.tags[LAST_DATE]:
                artifacts = self.registry.artifacts(run.info.run_id)
                with tempfile.TemporaryDirectory() as folder:
                    logged = Path(artifacts.download_artifacts(METRICS, folder)).read_text()
                if f"\n{day}," in logged:
                    return str(run.info.run_id)
        return None


def _artifacts(snapshot: Snapshot, bands: list[Row], *, is_version: bool) -> dict[str, str]:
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
        frames = {"surface": surface, "residuals": residuals}
        files = {f"{name}.csv": frame_csv(frame.round(5).assign(**label)) for name, frame in frames.items()}
    else:
        files, last = {}, snapshot.day.trade_date + timedelta(fit_charts.FAN_YEARS * DAYS_PER_YEAR)
        for name, rows in tables.items():
            tables[name] = [row for row in rows if (row["option_expiry"] or last) <= last] or rows
    for name, rows in tables.items():
        files[f"{name}.csv"] = csv_text([*(rows[0] if rows else ()), *label], ((row | label).values() for row in rows))
    return files | {f"{name}.html": f'<meta charset="utf-8">{svg.render(chart)}' for name, chart in drawn.items()}


def metrics_by_date(workspace: Workspace, dates: Sequence[str]) -> dict[tuple[str, str], pd.DataFrame]:
    """Return each product and model's metrics, indexed by trade date, from the earliest of `dates` to the latest."""
    metrics = Database(workspace).frame(read_sql("metrics.sql"), min(dates, default=None), max(dates, default=None))
    groups = metrics.groupby(["product", "model"])
    return {key: rows.drop(columns=["product", "model"]).set_index("trade_date") for key, rows in groups}


def track(
    workspace: Workspace, stated: ParamsFile, computed: Computed, digests: Mapping[str, str], invocation: str
) -> str:
    """Log an invocation as a parent run, with a child for each product and model that it computed. Return its id.

    It is safe to repeat after an interruption, since the earlier attempt's runs are deleted first.
    """
    dataset, dates = StoredDataset(Store(workspace), stated.params), dates_of(computed)
    metrics = {}
    for (product, model), by_date in metrics_by_date(workspace, dates).items():
        if len(own := by_date[by_date.index.isin(pd.to_datetime(computed.get(product, {}).get(model, [])))]):
            metrics[product, model] = own

    tracker = Tracker(workspace, digests)
    tracker.abandon_unfinished(invocation)
    tracker.warn_if_another_copy_logs()
    remember_store(workspace)
    Production(tracker.registry).adopt_aliases()
    tracker.tags["strikeband.invocation"] = invocation
    span = " to ".join(dict.fromkeys(dates[:1] + dates[-1:])) or "with no new fits"
    parent = tracker.start(f"run {span}", stated.params.model_dump(mode="json"), {"strikeband.kind": "run"})

    limits = stated.params.tracking
    series = sum(len(by_date.columns) for by_date in metrics.values())
    steps = min(limits.max_steps, max(limits.max_values // max(series, 1), 2))
    simulated = False
    for (product, model), by_date in metrics.items():
        last_day = by_date.index[-1].date(), product
        snapshot = dataset.snapshot(last_day, model)
        tracker.log_model(snapshot, stated, by_date, "run", parent, steps, dataset.stored_bands(last_day, model))
        simulated |= snapshot.is_simulated
    tracker.client.set_tag(parent, "data", SIMULATED if simulated else "market")
    tracker.client.log_metric(parent, "dates_computed", len(dates))
    tracker.finish(parent, {PARAMS: stated.text})
    return parent
