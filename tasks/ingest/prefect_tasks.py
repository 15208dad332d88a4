"""The Prefect tasks that take files into the input tables."""

from pathlib import Path

from prefect import task

from .context import RunContext
from .ingestion import Ingestion
from .intake import SpooledFile


@task(name="archive", persist_result=False)
def copy_to_archive(ingestion: Ingestion, path: Path) -> SpooledFile | None:
    """Copy a file for the archive. Return None if it is already there."""
    return ingestion.receive(path)


@task(name="read and validate", persist_result=False)
def read_and_check(ingestion: Ingestion, file: SpooledFile) -> None:
    """Read a file and check its rows with Great Expectations."""
    ingestion.validate(file)


@task(name="check flags", persist_result=False)
def check_flags(ingestion: Ingestion) -> None:
    """Refuse a flag that would make one new file's values replace another's."""
    ingestion.check_together()


@task(name="reread", persist_result=False)
def reread_archive(ingestion: Ingestion) -> None:
    """Read and validate every archived file again."""
    ingestion.reread()


@task(name="store", persist_result=False)
def store_inputs(ingestion: Ingestion) -> None:
    """Merge the validated rows into the staged input tables."""
    ingestion.store()


@task(name="swap in", persist_result=False)
def swap_in_tables(context: RunContext) -> None:
    """Replace the workspace's files with the staged ones in one step, noting what is still to be recorded."""
    context.transaction.commit(context.journal_note())
