"""The Prefect flow of one study."""

from collections.abc import Mapping
from typing import Any

from strikeband.flows.pipeline import as_flow
from strikeband.flows.steps import step
from strikeband.models.studies.samples import Needs
from strikeband.params import Params
from strikeband.tasks.git import Git
from strikeband.tasks.mlflow_store import mlflow_errors
from strikeband.tasks.studies import folder
from strikeband.tasks.studies.conduct import Conducted, conduct
from strikeband.tasks.studies.source import Source
from strikeband.tasks.studies.stages import pin_study
from strikeband.tasks.studies.tracking import track_study
from strikeband.tasks.track import Tracked
from strikeband.workspace import STUDIES, Workspace


class Study:
    """The state that the flow's tasks share. Prefect would search and copy a dataclass on every call."""

    conducted: Conducted
    tracked: Tracked

    def __init__(
        self, workspace: Workspace, params: Params, name: str, overrides: Mapping[str, Any], as_stage: bool
    ) -> None:
        self.workspace, self.params, self.name = workspace, params, name
        self.overrides, self.as_stage = overrides, as_stage
        self.need = self.mlflow_run = ""


@step("study")
def compute(study: Study) -> None:
    try:
        study.conducted = conduct(Source(study.workspace, study.params), study.name)
    except Needs as need:
        study.need = str(need)


@step("track")
def track(study: Study) -> None:
    with mlflow_errors("the study was not written"):
        study.tracked = track_study(study.workspace, study.params, study.name, study.conducted)
    study.mlflow_run = study.tracked.run_id


@step("store")
def store(study: Study) -> None:
    record = folder.Record(
        folder.basis(study.workspace, study.params, study.name), study.overrides, study.conducted.notes
    )
    folder.write(study.workspace, study.name, study.conducted.files, record)


@step("pin")
def pin(study: Study) -> None:
    pin_study(study.workspace, study.name)
    message = f"Study {study.name}\n\nMLflow-Study-Run: {study.mlflow_run}"
    study.tracked.link_commit(Git(study.workspace.root).commit(message, STUDIES))


def study_flow(study: Study) -> None:
    def body() -> None:
        compute(study)
        if study.need:
            return
        track(study)
        store(study)
        if not study.as_stage:
            pin(study)

    as_flow(f"study-{study.name}", body)
