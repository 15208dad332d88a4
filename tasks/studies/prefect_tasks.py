"""The Prefect tasks of a study: compute it, log it to MLflow, write its folder, and pin that with DVC."""

import io
import math
import time
from collections.abc import Mapping
from typing import Any

from prefect import task
from ruamel.yaml import YAML

from ...core.params import Params
from ...core.workspace import PIPELINE, STUDIES, Workspace, write_atomically
from ...models.studies.samples import InsufficientData
from ..storage.mlflow_store import mlflow_errors, tag_with_commit
from ..storage.tables import SIMULATED, STAGE_FOLDERS
from ..tracking.registry import registered_name
from ..tracking.tracker import Tracker
from ..versioning import pin
from ..versioning.git import Git
from . import folder
from .compute import StudyOutput, compute_study
from .data import StudyData
from .registry import STUDIES as NAMES

STUDY_PIPELINE = f"{STUDIES}/{PIPELINE}"
HEADING = f"# Written by `strikeband study`. `dvc repro {STUDY_PIPELINE}` redoes the studies that new data outdated.\n"


class StudyContext:
    """The state that a study's tasks share. `need` says what data it lacks, if it could not run."""

    # With slots and no dataclass, Prefect neither searches this object nor sends it to its server.
    __slots__ = ("as_stage", "mlflow_run", "name", "need", "output", "overrides", "params", "workspace")
    output: StudyOutput

    def __init__(
        self, workspace: Workspace, params: Params, name: str, overrides: Mapping[str, Any], as_stage: bool
    ) -> None:
        self.workspace, self.params, self.name = workspace, params, name
        self.overrides, self.as_stage = overrides, as_stage
        self.need = self.mlflow_run = ""


@task(name="study", persist_result=False)
def compute_findings(study: StudyContext) -> None:
    """Compute the study's tables and charts, or note what data it lacks."""
    try:
        study.output = compute_study(StudyData(study.workspace, study.params), study.name)
    except InsufficientData as need:
        study.need = str(need)


@task(name="track", persist_result=False)
def track_findings(study: StudyContext) -> None:
    """Log the study's settings, metrics and files as an MLflow run, and its scores to each model's current version."""
    name, output = study.name, study.output
    tags = {"strikeband.kind": "study", "study": name, "data": SIMULATED if output.simulated else "market"}
    tags["mlflow.note.content"] = "\n\n".join([*output.answers, *output.notes])
    title = f"study {name}" + (f" ({SIMULATED})" if output.simulated else "")
    metrics = {f"{code}/{key}": x for code, found in output.by_product.items() for key, x in found.metrics.items()}
    with mlflow_errors("the study was not written"):
        tracker = Tracker(study.workspace, pin.current_pins(study.workspace))
        run_id = tracker.start(title, folder.own_settings(study.params, name), tags)
        tracker.log_metrics(run_id, _finite(metrics))
        tracker.finish(run_id, output.files)
        for product, found in output.by_product.items():
            for model, scores in found.scores.items():
                # MLflow compares versions by their runs' metrics, each at its highest step: hence the time as the step.
                if version := tracker.registry.current(registered_name(product, model)):
                    tracker.log_metrics(str(version.run_id), _finite(scores), int(time.time()))
    study.mlflow_run = run_id


@task(name="store", persist_result=False)
def store_findings(study: StudyContext) -> None:
    """Write the tables and charts to the study's folder."""
    basis = folder.basis(study.workspace, study.params, study.name)
    manifest = folder.StudyManifest(basis, study.overrides, study.output.notes, study.output.answers)
    folder.write(study.workspace, study.name, study.output.files, manifest)


@task(name="pin", persist_result=False)
def pin_findings(study: StudyContext) -> None:
    """Pin the study's folder with DVC, and commit it to git."""
    _record_as_dvc_stage(study.workspace, study.name)
    message = f"Study {study.name}\n\nMLflow-Study-Run: {study.mlflow_run}"
    tag_with_commit(study.workspace, study.mlflow_run, Git(study.workspace.root).commit(message, STUDIES))


def _finite(values: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if math.isfinite(value)}


def _record_as_dvc_stage(workspace: Workspace, name: str) -> None:
    """Rewrite the studies' pipeline file with every study that has run, and commit this one's stage to DVC.

    Studies have a pipeline file of their own, which each joins when it first runs. So a bare `dvc repro` redoes only
    the tables, and `dvc status` never waits for a study that the data cannot support.
    """
    stages = {
        each: {
            "cmd": f"strikeband study {each} --stage",
            "wdir": "..",
            "deps": list(STAGE_FOLDERS.values()),
            "params": ["studies"],
            "outs": [{f"{STUDIES}/{each}": {"persist": True, "cache": False}}],
        }
        for each in NAMES
        if (workspace / STUDIES / each / folder.RECORD).exists()
    }
    text = io.StringIO()
    YAML().dump({"stages": stages}, text)
    write_atomically(workspace / STUDY_PIPELINE, (HEADING + text.getvalue()).encode())
    with pin.repository(workspace) as repo:
        repo.commit(f"{STUDY_PIPELINE}:{name}", force=True, relink=False)
