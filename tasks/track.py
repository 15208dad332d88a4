"""Logs a run to MLflow: a parent for the invocation, and a child for each product and model."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Any

import pandas as pd
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag

from strikeband.params import Params
from strikeband.resources import code_digest, release
from strikeband.tasks.database import Database
from strikeband.tasks.dataset import StoredDataset
from strikeband.tasks.mlflow_store import open_experiment
from strikeband.tasks.plan import MODEL_CODE
from strikeband.tasks.report import charts, svg
from strikeband.tasks.snapshot import Snapshot
from strikeband.tasks.store import Store
from strikeband.tasks.tables import SIMULATED, STAGE_FOLDERS, sql_file
from strikeband.workspace import PARAMS, Workspace

METRICS_PER_BATCH = 1000

# For each product and model, the trade dates that a run computed.
Computed = Mapping[str, Mapping[str, list[str]]]


def flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in section.items():
        if isinstance(value, dict) and not key.endswith("exceptions"):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value if isinstance(value, str) else json.dumps(value)


def step_of(day: date) -> int:
    """A metric's step reads as its trade date: 20200210."""
    return day.year * 10_000 + day.month * 100 + day.day


class Tracker:
    def __init__(self, workspace: Workspace, digests: Mapping[str, str]) -> None:
        self.client, self.experiment = open_experiment(workspace)
        self.inputs = [
            DatasetInput(
                Dataset(name, digest, "dvc", json.dumps({"path": name})),
                [InputTag("mlflow.data.context", "input")],
            )
            for name, digest in digests.items()
            if name != STAGE_FOLDERS["calibrate"]
        ]
        self.tags = {"strikeband.release": release(), "strikeband.code": code_digest(*MODEL_CODE)}
        self.tags |= {f"dvc.{name}": digest for name, digest in digests.items()}

    def start(self, name: str, parameters: Mapping[str, Any], tags: Mapping[str, str]) -> str:
        run_id: str = self.client.create_run(self.experiment, run_name=name).info.run_id
        run_tags = [RunTag(key, value) for key, value in (self.tags | dict(tags)).items()]
        self.client.log_batch(run_id, params=[Param(*pair) for pair in flattened(parameters)], tags=run_tags)
        self.client.log_inputs(run_id, self.inputs)
        return run_id

    def log_metrics(self, run_id: str, by_date: pd.DataFrame) -> None:
        metrics = [
            Metric(name, float(value), int(datetime.combine(day, time(), UTC).timestamp() * 1000), step_of(day))
            for name, values in by_date.items()
            for day, value in values.dropna().items()
        ]
        for start in range(0, len(metrics), METRICS_PER_BATCH):
            self.client.log_batch(run_id, metrics=metrics[start : start + METRICS_PER_BATCH])

    def finish(self, run_id: str, artifacts: Mapping[str, str]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            for name, text in artifacts.items():
                Path(folder, name).parent.mkdir(exist_ok=True)
                Path(folder, name).write_text(text, "utf-8")
            self.client.log_artifacts(run_id, folder)
        self.client.set_terminated(run_id)

    def abandon_unfinished(self, invocation: str) -> None:
        """Removes what an interrupted attempt to log this invocation left."""
        for run in self.client.search_runs([self.experiment], f"tags.`strikeband.invocation` = '{invocation}'"):
            self.client.delete_run(run.info.run_id)


@dataclass(frozen=True)
class Tracked:
    tracker: Tracker
    run_id: str

    def link_commit(self, commit: str) -> None:
        self.tracker.client.set_tag(self.run_id, "strikeband.commit", commit)


def track(
    workspace: Workspace, params: Params, computed: Computed, digests: Mapping[str, str], invocation: str
) -> Tracked:
    tracker, dataset = Tracker(workspace, digests), StoredDataset(Store(workspace), params)
    tracker.abandon_unfinished(invocation)
    tracker.tags["strikeband.invocation"] = invocation
    dates = sorted({day for models in computed.values() for days in models.values() for day in days})
    span = " to ".join(dict.fromkeys(dates[:1] + dates[-1:])) or "with no new fits"
    parent = tracker.start(f"run {span}", params.model_dump(mode="json"), {"strikeband.kind": "run"})

    metrics = Database(workspace).frame(sql_file("metrics.sql"), min(dates, default=None), max(dates, default=None))
    simulated = False
    for (product, model), rows in metrics.groupby(["product", "model"]):
        by_date = rows.drop(columns=["product", "model"]).set_index("trade_date")
        by_date = by_date[by_date.index.isin(pd.to_datetime(computed.get(product, {}).get(model, [])))]
        if by_date.empty:
            continue
        snapshot = dataset.snapshot((by_date.index[-1].date(), product), model)
        simulated |= snapshot.is_simulated
        tags = {"mlflow.parentRunId": parent, "strikeband.kind": "model", "product": product, "model": model}
        tags["data"] = SIMULATED if snapshot.is_simulated else "market"
        name = f"{product} {model}" + (f" ({SIMULATED})" if snapshot.is_simulated else "")
        child = tracker.start(name, {"product": product, "model": model} | params.behind(product, model), tags)
        tracker.log_metrics(child, by_date)
        tracker.finish(child, _artifacts(snapshot, params))
    tracker.client.set_tag(parent, "data", SIMULATED if simulated else "market")
    tracker.client.log_metric(parent, "dates_computed", len(dates))
    tracker.finish(parent, {PARAMS: (workspace / PARAMS).read_text("utf-8")})
    return Tracked(tracker, parent)


def _artifacts(snapshot: Snapshot, params: Params) -> dict[str, str]:
    """The last date computed. Earlier ones are in the pinned tables, which the run's digests name."""
    surface, residuals = snapshot.surface(), snapshot.residuals()
    tables = {
        "bands": pd.DataFrame(snapshot.bands(params.bands.levels)),
        "diagnostics": pd.DataFrame(snapshot.fits),
        "surface": surface.round(5),
        "residuals": residuals.round(5),
    }
    drawn = {
        "bands": charts.fan_chart(snapshot),
        "surface": charts.surface_chart(snapshot, surface, residuals),
        "residuals": charts.residual_chart(snapshot, residuals),
    }
    label = {"data": SIMULATED} if snapshot.is_simulated else {}
    files = {f"{name}.csv": table.assign(**label).to_csv(index=False) for name, table in tables.items()}
    return files | {f"{name}.html": f'<meta charset="utf-8">{svg.render(chart)}' for name, chart in drawn.items()}
