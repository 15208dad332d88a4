"""Logs a study to MLflow, and attaches its scores to the registered model versions."""

import math
import time
from collections.abc import Mapping

from mlflow.entities import Metric

from ...core.params import Params
from ...core.workspace import Workspace
from ..storage.tables import SIMULATED
from ..tracking.registry import registered_name
from ..tracking.tracker import TrackedRun, Tracker
from ..versioning import pin
from .compute import StudyOutput
from .folder import own_settings


def track_study(workspace: Workspace, params: Params, name: str, output: StudyOutput) -> TrackedRun:
    """Log a study's settings, metrics and files as an MLflow run, and its scores to each model's current version."""
    tracker = Tracker(workspace, pin.current_pins(workspace))
    tags = {"strikeband.kind": "study", "study": name, "data": SIMULATED if output.simulated else "market"}
    tags["mlflow.note.content"] = "\n\n".join(output.notes)
    title = f"study {name}" + (f" ({SIMULATED})" if output.simulated else "")
    run_id, now = tracker.start(title, own_settings(params, name), tags), int(time.time() * 1000)
    metrics = {f"{code}/{key}": x for code, found in output.by_product.items() for key, x in found.metrics.items()}
    tracker.log_metrics(run_id, _finite(metrics, now, 0))
    tracker.finish(run_id, output.files)
    for product, found in output.by_product.items():
        for model, scores in found.scores.items():
            # MLflow compares versions by their runs' metrics, each at its highest step: hence the time as the step.
            if version := tracker.registry.current(registered_name(product, model)):
                tracker.log_metrics(str(version.run_id), _finite(scores, now, now // 1000))
    return TrackedRun(tracker, run_id)


def _finite(values: Mapping[str, float], timestamp: int, step: int) -> list[Metric]:
    return [Metric(name, float(value), timestamp, step) for name, value in values.items() if math.isfinite(value)]
