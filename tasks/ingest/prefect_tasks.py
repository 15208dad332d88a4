"""The Prefect tasks that take files into the input tables."""

from prefect import task

from .context import RunContext
from .ingestion import Ingestion

copy_to_archive = task(name="archive", persist_result=False)(Ingestion.receive)
read_and_check = task(name="read and validate", persist_result=False)(Ingestion.validate)
check_flags = task(name="check flags", persist_result=False)(Ingestion.check_together)
reread_archive = task(name="reread", persist_result=False)(Ingestion.reread)
store_inputs = task(name="store", persist_result=False)(Ingestion.store)


@task(name="swap in", persist_result=False)
def swap_in_tables(context: RunContext) -> None:
    """Replace the workspace's files with the staged ones in one step, noting what is still to be recorded."""
    context.transaction.commit(context.journal_note())
