"""Where a run starts. Prefect, DVC and MLflow are loaded only once there is something to do."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from strikeband.errors import StrikebandError
from strikeband.flows.request import Outcome, Request
from strikeband.flows.server import Orchestrator
from strikeband.workspace import IN_GIT, PARAMS, Workspace

if TYPE_CHECKING:
    from strikeband.flows.work import Work
    from strikeband.tasks.tables import Stage


def initialise(workspace: Workspace, request: Request) -> bool:
    """Whether the workspace had to be made."""
    from strikeband import params_file
    from strikeband.tasks import create

    create.check_free(workspace)
    params_file.load(workspace / PARAMS, request.overrides)
    with workspace.writing(request.wait_seconds):
        if create.is_ready(workspace):
            return False
        create.create(workspace, params_file.load(workspace / PARAMS, request.overrides))
        return True


@contextmanager
def working(workspace: Workspace, request: Request) -> "Iterator[Work]":
    from strikeband import params_file
    from strikeband.flows.work import Work
    from strikeband.tasks.store import Transaction

    transaction = Transaction(workspace)
    try:
        stated = params_file.load(workspace / PARAMS, request.overrides)
        transaction.write_bytes(PARAMS, stated.text.encode())
        yield Work(transaction, stated.params, request)
    finally:
        transaction.discard()


def run(workspace: Workspace, request: Request) -> Outcome:
    """Refused files are listed in the outcome, and stop nothing else, unless every file was refused."""
    from strikeband import params_file
    from strikeband.tasks import archive, create

    if request.dask and not find_spec("prefect_dask"):
        raise StrikebandError("--dask needs prefect-dask: install Strikeband with its `dask` extra")
    files = archive.input_files(request.paths)
    create.check_free(workspace)
    params_file.load(workspace / PARAMS, request.overrides)
    with workspace.writing(request.wait_seconds), Orchestrator(workspace) as orchestrator:
        if not create.is_ready(workspace):
            orchestrator.start()
            create.create(workspace, params_file.load(workspace / PARAMS))
        with working(workspace, request) as work:
            archive.check_archive(work.transaction, work.arrivals, rehash=False)
            for name in request.withdraw:
                work.withdraw(name)
            work.sort_files(files)
            if work.all_refused and not work.new_files:
                work.outcome.raise_refusals()
            if _has_work(work):
                orchestrator.start()
                _prepare(work)
                from strikeband.flows.pipeline import as_flow, update

                with orchestrator.connected():
                    as_flow(
                        "run" if request.calibrate else "ingest", lambda: update(work), request.workers, request.dask
                    )
            return work.outcome


def run_stage(workspace: Workspace, stage: "Stage") -> None:
    with workspace.writing(), Orchestrator(workspace) as orchestrator:
        orchestrator.start()
        from strikeband.flows.pipeline import as_flow, rebuild

        with working(workspace, Request()) as work, orchestrator.connected():
            as_flow(f"stage-{stage}", lambda: rebuild(work, stage))


def _has_work(work: "Work") -> bool:
    from strikeband.tasks import freshness, journal
    from strikeband.tasks.git import Git
    from strikeband.tasks.plan import make_plan
    from strikeband.tasks.stamps import is_intact

    workspace = work.workspace
    if work.new_files or work.transaction.changed or journal.unfinished_note(workspace) or work.must_reread:
        return True
    if not work.request.calibrate:
        return False
    if not (freshness.is_current(workspace) and is_intact(work.transaction, "calibrate")):
        return True
    plan = make_plan(work.transaction, work.params, work.request.covers)
    work.check_dates(plan)
    return bool(plan.months) or Git(workspace.root).is_dirty(*IN_GIT)


def _prepare(work: "Work") -> None:
    """Spends the seconds in which Prefect's server starts on what the flow will need."""
    from strikeband.tasks.mlflow_store import create_store, mlflow_errors

    for module in ("great_expectations", "dvc.repo", "mlflow.store.tracking.sqlalchemy_store"):
        import_module(module)
    if work.request.calibrate:
        with mlflow_errors("nothing was computed"):
            create_store(work.workspace)
