"""The Prefect tasks of a study."""

from collections.abc import Mapping
from typing import Any

from prefect import task

from ...core.params import Params
from ...core.workspace import STUDIES, Workspace
from ...models.studies.samples import InsufficientData
from ..storage.mlflow_store import mlflow_errors
from ..tracking.tracker import TrackedRun
from ..versioning.git import Git
from . import folder
from .compute import StudyOutput, compute_study
from .data import StudyData
from .stages import pin_study
from .tracking import track_study


class StudyContext:
    """The state that a study's tasks share. `need` says what data it lacks, if it could not run."""

    # With slots and no dataclass, Prefect neither searches this object nor sends it to its server.
    __slots__ = ("as_stage", "mlflow_run", "name", "need", "output", "overrides", "params", "tracked", "workspace")
    output: StudyOutput
    tracked: TrackedRun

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
    """Log the findings to MLflow."""
    with mlflow_errors("the study was not written"):
        study.tracked = track_study(study.workspace, study.params, study.name, study.output)
    study.mlflow_run = study.tracked.run_id


@task(name="store", persist_result=False)
def store_findings(study: StudyContext) -> None:
    """Write the tables and charts to the study's folder."""
    basis = folder.basis(study.workspace, study.params, study.name)
    manifest = folder.StudyManifest(basis, study.overrides, study.output.notes)
    folder.write(study.workspace, study.name, study.output.files, manifest)


@task(name="pin", persist_result=False)
def pin_findings(study: StudyContext) -> None:
    """Pin the study's folder with DVC, and commit it to git."""
    pin_study(study.workspace, study.name)
    message = f"Study {study.name}\n\nMLflow-Study-Run: {study.mlflow_run}"
    study.tracked.link_commit(Git(study.workspace.root).commit(message, STUDIES))
