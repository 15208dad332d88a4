"""Logs a study to MLflow, and sets its scores beside the model versions."""

import math
import time
from collections.abc import Mapping

from mlflow.entities import Metric

from strikeband.params import Params
from strikeband.tasks import pin
from strikeband.tasks.studies.conduct import Conducted
from strikeband.tasks.studies.folder import own_settings
from strikeband.tasks.tables import SIMULATED
from strikeband.tasks.track import Tracked, Tracker
from strikeband.tasks.versions import registered_name
from strikeband.workspace import Workspace


def track_study(workspace: Workspace, params: Params, name: str, conducted: Conducted) -> Tracked:
    tracker = Tracker(workspace, pin.current_pins(workspace))
    tags = {"strikeband.kind": "study", "study": name, "data": SIMULATED if conducted.simulated else "market"}
    tags["mlflow.note.content"] = "\n\n".join(conducted.notes)
    title = f"study {name}" + (f" ({SIMULATED})" if conducted.simulated else "")
    run_id, now = tracker.start(title, own_settings(params, name), tags), int(time.time() * 1000)
    metrics = {f"{code}/{key}": x for code, found in conducted.by_product.items() for key, x in found.metrics.items()}
    tracker.log_metrics(run_id, _finite(metrics, now, 0))
    tracker.finish(run_id, conducted.files)
    for product, found in conducted.by_product.items():
        for model, scores in found.scores.items():
            # MLflow compares versions by their runs' metrics, each at its highest step: hence the time as the step.
            if version := tracker.registry.current(registered_name(product, model)):
                tracker.log_metrics(str(version.run_id), _finite(scores, now, now // 1000))
    return Tracked(tracker, run_id)


def _finite(values: Mapping[str, float], timestamp: int, step: int) -> list[Metric]:
    return [Metric(name, float(value), timestamp, step) for name, value in values.items() if math.isfinite(value)]
