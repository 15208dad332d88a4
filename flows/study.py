"""stored results -> study -> tables and charts -> MLflow -> pin"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from strikeband import params_file
from strikeband.errors import StrikebandError, UsageError
from strikeband.flows.server import Orchestrator
from strikeband.tasks import journal
from strikeband.tasks.freshness import warn_if_behind
from strikeband.tasks.git import Git
from strikeband.tasks.studies import folder, registry
from strikeband.workspace import PARAMS, STUDIES, Workspace


@dataclass
class StudyOutcome:
    """`done` lists the studies whose files are current, and `needs` says what each of the others lacks."""

    done: list[str] = field(default_factory=list)
    needs: dict[str, str] = field(default_factory=dict)
    mlflow_runs: dict[str, str] = field(default_factory=dict)

    def raise_needs(self) -> None:
        if self.needs:
            raise StrikebandError("\n".join(self.needs.values()))


def run_studies(
    workspace: Workspace,
    names: Sequence[str],
    overrides: Mapping[str, Any] | None = None,
    wait_seconds: float = 0,
    *,
    as_stage: bool = False,
) -> StudyOutcome:
    """A study short of data stops no other, and one that is up to date writes nothing.

    `overrides` hold for these studies alone and are kept in their folders, not in params.yaml. With `as_stage` DVC
    is the caller: the study repeats its last overrides, and DVC does the pinning.
    """
    names, outcome = registry.known(names), StudyOutcome()
    if foreign := [key for key in overrides or {} if not key.startswith("studies.")]:
        raise UsageError(f"--set {foreign[0]}: a study takes only `studies.` keys; change others with `strikeband run`")
    with workspace.writing(wait_seconds), Orchestrator(workspace) as orchestrator:
        journal.recover(workspace)
        if journal.unfinished_note(workspace):
            raise StrikebandError("the last run was cut short: `strikeband run` finishes it")
        warn_if_behind(workspace)
        for name in names:
            own = folder.read_record(workspace, name).overrides if as_stage else overrides or {}
            params = params_file.load(workspace / PARAMS, own).params
            committed = not Git(workspace.root).is_dirty(f"{STUDIES}/{name}")
            if not as_stage and committed and folder.is_current(workspace, params, name):
                outcome.done.append(name)
                continue
            orchestrator.start()
            from strikeband.flows.study_steps import Study, study_flow

            study = Study(workspace, params, name, own, as_stage)
            with orchestrator.connected():
                study_flow(study)
            if study.need:
                outcome.needs[name] = f"the study `{name}` needs {study.need}".replace(" needs for ", " needs, for ")
            else:
                outcome.done.append(name)
                outcome.mlflow_runs[name] = study.mlflow_run
    return outcome
