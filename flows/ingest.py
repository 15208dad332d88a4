"""The flow behind `strikeband ingest`, and the steps that other flows take from it."""

from contextlib import closing
from functools import partial

from prefect import flow

from ..tasks.ingest import prefect_tasks as tasks
from ..tasks.ingest.context import RunContext
from ..tasks.ingest.ingestion import Ingestion
from .record import record_pending_run
from .runtime.dispatch import open_readers
from .runtime.naming import log_result, named_for_workspace


@flow(name="strikeband-ingest", flow_run_name=named_for_workspace, persist_result=False, validate_parameters=False)
def ingest_flow(context: RunContext) -> None:
    """Take files into the input tables and pin them, without fitting anything.

    files -> input tables -> swap in -> pin -> commit
    """
    record_pending_run(context, was_interrupted=True)
    ingest_files(context)
    context.stop_if_all_refused()
    tasks.swap_in_tables(context)
    record_pending_run(context)
    log_result(context.result)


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
