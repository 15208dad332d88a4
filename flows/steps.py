"""The steps that the flows share: ingest files, fit dates, record the run, and describe it for Prefect's UI."""

import shutil
from contextlib import closing
from datetime import UTC, datetime
from functools import partial

from funcy import once
from numba.core import event
from prefect import get_run_logger
from prefect.runtime import flow_run
from prefect.utilities.annotations import opaque

from ..core.messages import counted, printable, progress, say
from ..tasks.calibrate.checks import ResultChecker
from ..tasks.calibrate.freshness import is_current
from ..tasks.calibrate.plan import Plan
from ..tasks.calibrate.prefect_tasks import check_results, resume_months, stamp_results
from ..tasks.calibrate.runner import CalibrationRunner, checkpoints
from ..tasks.ingest import prefect_tasks as tasks
from ..tasks.ingest.context import RunContext
from ..tasks.ingest.ingestion import Ingestion
from ..tasks.ingest.request import RunResult
from ..tasks.storage import journal
from ..tasks.tracking.prefect_tasks import commit_pins, link_commit, log_to_mlflow, pin_with_dvc, prune_old_runs
from ..tasks.versioning.pin import clear_interruption
from .runtime.dispatch import batches_in_order, fit_in_order, open_pool, open_readers


def ingest_files(context: RunContext, *, from_scratch: bool = False) -> None:
    """Stage the input tables that the archive and the run's new files give. A refused file stops no other.

    file -> archive -> read -> validate -> input tables
    """
    must_reread = from_scratch or context.must_reread
    sizes = [path.stat().st_size for path in context.new_files if path.exists()]
    sizes += [entry.bytes for entry in context.active if must_reread]
    with (
        open_readers(context.request, sizes) as readers,
        closing(Ingestion(context, readers, must_reread=must_reread)) as ingestion,
    ):
        ingestion.read_new_files(partial(tasks.copy_to_archive, ingestion), partial(tasks.read_and_check, ingestion))
        tasks.check_flags(ingestion)
        if context.all_refused:
            return
        if must_reread or context.has_withdrawn:
            tasks.reread_archive(ingestion)
        tasks.store_inputs(ingestion)


def fit_dates(context: RunContext, plan: Plan) -> None:
    """Stage the result tables that a plan calls for.

    each month's batches -> fit, per date in parallel -> store the month -> check -> stamp
    """
    runner, checker = CalibrationRunner(context.transaction, context.params, plan), ResultChecker()
    months = resume_months(runner, checker)
    days = plan.days_to_fit(months)
    with (
        event.install_listener("numba:compile", _CompileNotice()),
        closing(open_pool(context.request, days)) as pool,
        progress("Calibrating", days) as advance,
    ):
        # A month is loaded only when the workers are ready for it.
        for month, rows in fit_in_order(pool, batches_in_order(pool, runner, months), advance):
            checker.add(runner.store(month, rows))
    check_results(checker)
    stamp_results(context, runner)


class _CompileNotice(event.Listener):
    """Tells the user, once in a process, why the first fit after an install is slow."""

    @once  # type: ignore[untyped-decorator]
    def on_start(self, event: object) -> None:
        say("Compiling the maths, which happens once after an install and can take half a minute")

    def on_end(self, event: object) -> None:
        pass


def record_pending_run(context: RunContext, *, was_interrupted: bool = False) -> None:
    """Record the run whose tables were last swapped in, unless that is done.

    A flow calls this at its end for itself, and at its start for an earlier run that was cut short.

    tables -> pin with DVC -> log to MLflow -> commit to git -> prune, if the parameters ask for it
    """
    if not (note := journal.unfinished_note(context.workspace)):
        return
    workspace, result = context.workspace, context.result
    if was_interrupted:
        clear_interruption(workspace)
    digests = pin_with_dvc(workspace, ["ingest", "calibrate"] if is_current(workspace) else ["ingest"])
    if note["computed"] is None:
        result.commit = commit_pins(workspace, note["message"], None)
        return
    shutil.rmtree(checkpoints(workspace), ignore_errors=True)
    run_id = log_to_mlflow(workspace, opaque(note), digests)  # type: ignore[call-overload]
    result.commit = commit_pins(workspace, note["message"], run_id)
    link_commit(workspace, run_id, result.commit)
    result.mlflow_run = run_id
    if keep_runs := context.params.retention.keep_runs:
        prune_old_runs(workspace, keep_runs)


def named_for_workspace() -> str:
    """Name the current flow run for the workspace of its first argument and for today's date."""
    workspace = next(iter(flow_run.parameters.values())).workspace
    return f"{printable(workspace.root.name)} {datetime.now(UTC):%Y-%m-%d}"


def log_result(result: RunResult) -> None:
    """Write to the flow run's log what it took in, refused, fitted and committed."""
    logger = get_run_logger()
    for name in result.ingested:
        logger.info("Took in %s", printable(name))
    for refusal in result.refused:
        logger.warning("Refused %s", printable(str(refusal)))
    if dates := result.dates:
        logger.info("Fitted %s, from %s to %s", counted(len(dates), "date"), dates[0], dates[-1])
    if result.commit:
        logger.info("Pinned as commit %s", result.commit[:8])
