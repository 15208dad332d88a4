"""The flow behind `strikeband ingest`."""

from prefect import flow

from ..tasks.ingest.context import RunContext
from ..tasks.ingest.prefect_tasks import swap_in_tables
from .steps import ingest_files, log_result, named_for_workspace, record_pending_run


@flow(name="strikeband-ingest", flow_run_name=named_for_workspace, persist_result=False, validate_parameters=False)
def ingest_flow(context: RunContext) -> None:
    """Take files into the input tables and pin them, without fitting anything.

    files -> input tables -> swap in -> pin -> commit
    """
    record_pending_run(context, was_interrupted=True)
    ingest_files(context)
    context.stop_if_all_refused()
    swap_in_tables(context)
    record_pending_run(context)
    log_result(context.result)
