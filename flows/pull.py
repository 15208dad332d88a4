"""The flow behind `strikeband pull`."""

from datetime import date
from pathlib import Path

from prefect import flow
from prefect.utilities.annotations import opaque

from ..tasks.ingest.context import RunContext
from ..tasks.ingest.prefect_tasks import swap_in_tables
from ..tasks.sources.prefect_tasks import fetch_replies
from ..tasks.sources.request import FetchRequest
from .steps import ingest_files, log_result, named_for_workspace, record_pending_run


@flow(name="strikeband-pull", flow_run_name=named_for_workspace, persist_result=False, validate_parameters=False)
def pull_flow(context: RunContext, sources: list[str], folder: Path, today: date) -> None:
    """Fetch from outside services into `folder`, and ingest the replies like any files.

    services, in parallel -> replies -> input tables -> swap in -> pin -> commit
    """
    record_pending_run(context, was_interrupted=True)
    asked, fetches = context.request, []
    first, last = None if asked.first == date.min else asked.first, min(asked.last, today)
    for name in sources:
        request = FetchRequest(name, context.params, context.transaction, folder, first, last, today)
        named = fetch_replies.with_options(task_run_name=f"fetch {name}")
        fetches.append(named.submit(opaque(request)))  # type: ignore[call-overload]
    fetched = [future.result() for future in fetches]
    context.find_new_files([reply for replies, _ in fetched for reply in replies])
    if context.new_files or context.transaction.changed:
        ingest_files(context)
        if not context.all_refused:
            swap_in_tables(context)
            record_pending_run(context)
    context.result.refused += [failure for _, failure in fetched if failure]
    log_result(context.result)
