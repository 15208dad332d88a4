"""Start the flows: take the workspace's lock, start Prefect's server, and skip a flow that has nothing to do.

Prefect, DVC and MLflow take seconds to load, so they are imported only once there is work, while the server starts.
"""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ..core import params_file
from ..core.workspace import FORMAT, IN_GIT, PARAMS, STUDIES, Workspace
from ..models.errors import StrikebandError, UsageError
from ..tasks.calibrate import freshness
from ..tasks.calibrate.plan import read_deferred
from ..tasks.ingest import archive
from ..tasks.ingest.context import RunContext
from ..tasks.ingest.request import RunRequest, RunResult
from ..tasks.operations import create, upgrade
from ..tasks.storage import journal
from ..tasks.storage.stamps import is_intact
from ..tasks.storage.store import Transaction, emptied
from ..tasks.storage.tables import TABLES, Stage
from ..tasks.studies import folder as study_folder
from ..tasks.studies import registry as study_registry
from ..tasks.tracking.store_choice import prepare_store
from ..tasks.versioning.git import Git
from .runtime.server import PrefectServer


def initialise(workspace: Workspace, request: RunRequest) -> bool:
    """Create the workspace unless it exists, and tell whether it had to be created."""
    create.check_folder_is_usable(workspace)
    params_file.load(workspace / PARAMS, request.overrides)
    with workspace.writing(request.wait_seconds):
        if create.is_ready(workspace):
            return False
        create.create(workspace, params_file.load(workspace / PARAMS, request.overrides))
        return True


@contextmanager
def run_context(workspace: Workspace, request: RunRequest, *, may_upgrade: bool = True) -> Iterator[RunContext]:
    """Open a transaction with the request's parameters staged. What is not swapped in is discarded at the end.

    A workspace of an older format is upgraded in the same transaction, so only if the run's work is swapped in.
    """
    transaction, migration = Transaction(workspace), None
    try:
        stated = params_file.load(workspace / PARAMS, request.overrides)
        if may_upgrade and (migration := upgrade.stage_upgrade(transaction, stated, request.overrides)):
            stated = migration.stated
        transaction.write_bytes(PARAMS, stated.text.encode())
        yield RunContext(transaction, stated.params, request)
    finally:
        transaction.discard()
        if migration:
            upgrade.report_upgrade(workspace, migration)


def run(workspace: Workspace, request: RunRequest) -> RunResult:
    """Start the `run` flow, or the `ingest` flow if the request is not to calibrate.

    A refused file is listed in the result and stops nothing else. If every file is refused, this raises.
    """
    if request.dask and not find_spec("distributed"):
        raise StrikebandError("--dask needs Dask: install Strikeband with its `dask` extra")
    files = archive.input_files(request.paths)
    create.check_folder_is_usable(workspace)
    named = request.hints.product if files else None
    request = replace(request, overrides=params_file.switching_on(named, workspace / PARAMS, request.overrides))
    with workspace.writing(request.wait_seconds), PrefectServer(workspace) as server:
        if not create.is_ready(workspace):
            server.start()
            create.create(workspace, params_file.load(workspace / PARAMS))
        with run_context(workspace, request) as context:
            for name in request.withdraw:
                context.withdraw(name)
            context.find_new_files(files)
            archive.check_archive(context.transaction, context.arrivals, rehash=False)
            if not context.new_files:
                context.stop_if_all_refused()
            if _has_work(context):
                server.start()
                import_libraries()
                from .ingest import ingest_flow
                from .run import run_flow
                from .runtime.dispatch import task_runner

                if request.calibrate:
                    prepare_store(workspace)
                flow = run_flow if request.calibrate else ingest_flow
                with server.connected():
                    flow.with_options(task_runner=task_runner(request.workers, request.dask))(context)
            return context.result


def upgrade_if_older(workspace: Workspace) -> None:
    """Bring a workspace of an older format up to date, so that its parameters are read as this release means them."""
    if workspace.format != FORMAT:
        run(workspace, RunRequest(wait_seconds=params_file.load(workspace / PARAMS).params.schedule.wait_seconds))


def run_stage(workspace: Workspace, stage: Stage) -> None:
    """Start the flow that redoes one stage of dvc.yaml."""
    with workspace.writing(), PrefectServer(workspace) as server:
        server.start()
        from .runtime.dispatch import task_runner
        from .stage import stage_flow

        flow = stage_flow.with_options(name=f"strikeband-stage-{stage}", task_runner=task_runner(None, None))
        # DVC is reproducing a state, so its parameters must keep their values.
        with run_context(workspace, RunRequest(), may_upgrade=False) as context, server.connected():
            flow(context, stage)


def pull(workspace: Workspace, sources: Sequence[str], request: RunRequest) -> RunResult:
    """Start the `pull` flow for the request's dates. A source that fails or is refused is listed in the result."""
    from ..tasks.sources.registry import chosen

    with_outlook = params_file.load(workspace / PARAMS, request.overrides).params.services.outlook.by_default
    names, today = chosen(sources, with_outlook=with_outlook), datetime.now(UTC).date()
    if request.first > today:
        raise UsageError(f"--from {request.first} is in the future: choose an earlier date")
    initialise(workspace, request)
    with workspace.writing(request.wait_seconds), PrefectServer(workspace) as server, ExitStack() as cleanup:
        server.start()
        from .pull import pull_flow

        context, folder = cleanup.enter_context(run_context(workspace, request)), emptied(workspace.scratch / "replies")
        cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        archive.check_archive(context.transaction, context.arrivals, rehash=False)
        with server.connected():
            pull_flow(context, names, folder, today)
        return context.result


@dataclass
class StudyRunResult:
    """The outcome of running studies. `done` lists those that are up to date; `needs` says what the others lack."""

    done: list[str] = field(default_factory=list)
    needs: dict[str, str] = field(default_factory=dict)
    mlflow_runs: dict[str, str] = field(default_factory=dict)


def run_studies(
    workspace: Workspace,
    names: Sequence[str],
    overrides: Mapping[str, Any] | None = None,
    wait_seconds: float = 0,
    *,
    as_stage: bool = False,
) -> StudyRunResult:
    """Start a flow for each study that is out of date. One that is short of data stops no other.

    `overrides` hold for these studies alone and are kept in their folders, not in params.yaml. With `as_stage` DVC
    is the caller: the study repeats its last overrides, and DVC does the pinning.
    """
    names, result = study_registry.known(names), StudyRunResult()
    if foreign := [key for key in overrides or {} if not key.startswith("studies.")]:
        raise UsageError(f"--set {foreign[0]}: a study takes only `studies.` keys; change others with `strikeband run`")
    with workspace.writing(wait_seconds), PrefectServer(workspace) as server:
        journal.recover(workspace)
        if journal.unfinished_note(workspace):
            raise StrikebandError("the last run was cut short: `strikeband run` finishes it")
        freshness.warn_if_behind(workspace)
        for name in names:
            own = study_folder.read_manifest(workspace, name).overrides if as_stage else overrides or {}
            params = params_file.load(workspace / PARAMS, own).params
            committed = not Git(workspace.root).uncommitted(f"{STUDIES}/{name}")
            if not as_stage and committed and study_folder.is_current(workspace, params, name):
                result.done.append(name)
                continue
            server.start()
            from ..tasks.studies.prefect_tasks import StudyContext
            from .study import study_flow

            study = StudyContext(workspace, params, name, own, as_stage)
            with server.connected():
                study_flow.with_options(name=f"strikeband-study-{name}")(study)
            if study.need:
                result.needs[name] = f"the study `{name}` needs {study.need}".replace(" needs for ", " needs, for ")
            else:
                result.done.append(name)
                result.mlflow_runs[name] = study.mlflow_run
    return result


def _has_work(context: RunContext) -> bool:
    """Tell from the stamps whether a run would change anything. The flow makes the plan of what to fit."""
    workspace, transaction, request = context.workspace, context.transaction, context.request
    has_changes = context.new_files or context.has_withdrawn or transaction.changed
    if has_changes or journal.unfinished_note(workspace) or context.must_reread:
        return True
    if not request.calibrate:
        return False
    is_sound = freshness.is_current(workspace) and is_intact(transaction, "calibrate")
    if not (is_sound and transaction.has_current_schema("calibrate")):
        return True
    deferred = read_deferred(transaction)
    context.check_dates({*transaction.read(TABLES["computed"])["trade_date"].unique().to_pylist(), *deferred})
    return any(map(request.covers, deferred)) or bool(Git(workspace.root).uncommitted(*IN_GIT))


def import_libraries() -> None:
    """Load the libraries that every run needs. Call this while Prefect's server starts, since both take seconds."""
    import_module("great_expectations")
    import_module("dvc.repo")
