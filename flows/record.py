"""The steps that end every flow that changes the tables: pin them, log them and commit them."""

from prefect.utilities.annotations import opaque

from ..tasks.calibrate.freshness import is_current
from ..tasks.calibrate.runner import discard_checkpoints
from ..tasks.ingest.context import RunContext
from ..tasks.storage import journal
from ..tasks.tracking.prefect_tasks import commit_pins, link_commit, log_to_mlflow, pin_with_dvc, prune_old_runs
from ..tasks.versioning.pin import clear_interruption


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
    discard_checkpoints(workspace)
    run_id = log_to_mlflow(workspace, opaque(note), digests)  # type: ignore[call-overload]
    result.commit = commit_pins(workspace, note["message"], run_id)
    link_commit(workspace, run_id, result.commit)
    result.mlflow_run = run_id
    if keep_runs := context.params.retention.keep_runs:
        prune_old_runs(workspace, keep_runs)
