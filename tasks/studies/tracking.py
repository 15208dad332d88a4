"""Logs a study to MLflow, and sets its scores beside the model versions."""

import math
import time

from mlflow.entities import Metric

from strikeband.params import Params
from strikeband.tasks import pin
from strikeband.tasks.studies.conduct import Conducted
from strikeband.tasks.studies.folder import own_settings
from strikeband.tasks.tables import SIMULATED
from strikeband.tasks.track import METRICS_PER_BATCH, Tracked, Tracker
from strikeband.tasks.versions import attach_scores
from strikeband.workspace import Workspace


def track_study(workspace: Workspace, params: Params, name: str, conducted: Conducted) -> Tracked:
    tracker = Tracker(workspace, pin.current_pins(workspace))
    tags = {"strikeband.kind": "study", "study": name, "data": SIMULATED if conducted.simulated else "market"}
    tags["mlflow.note.content"] = "\n\n".join(conducted.notes)
    title = f"study {name}" + (f" ({SIMULATED})" if conducted.simulated else "")
    run_id, now = tracker.start(title, own_settings(params, name), tags), int(time.time() * 1000)
    metrics = [
        Metric(f"{product}/{key}", value, now, 0)
        for product, found in conducted.by_product.items()
        for key, value in found.metrics.items()
        if math.isfinite(value)
    ]
    for start in range(0, len(metrics), METRICS_PER_BATCH):
        tracker.client.log_batch(run_id, metrics=metrics[start : start + METRICS_PER_BATCH])
    tracker.finish(run_id, conducted.files)
    for product, found in conducted.by_product.items():
        for model, scores in found.scores.items():
            attach_scores(workspace, product, model, scores)
    return Tracked(tracker, run_id)
