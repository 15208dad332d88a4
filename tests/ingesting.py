"""Takes files into a workspace by the steps of the `ingest` flow, without Prefect, DVC or git."""

from contextlib import closing

from strikeband.core.workspace import Workspace
from strikeband.tasks.ingest.context import RunContext
from strikeband.tasks.ingest.ingestion import Ingestion
from strikeband.tasks.ingest.request import RunRequest
from strikeband.tasks.ingest.suites import check_with_pandas
from strikeband.tasks.ingest.workers import Readers
from strikeband.tasks.readers.hints import Hints
from strikeband.tasks.storage.store import Transaction
from support import defaults


def ingest(folder, *paths, withdraw=(), readers=None, from_scratch=False, **hints):
    """Returns the run's result."""
    folder.mkdir(exist_ok=True)
    context = RunContext(Transaction(Workspace.at(folder)), defaults(), RunRequest(paths, Hints(**hints)))
    for name in withdraw:
        context.withdraw(name)
    context.find_new_files(paths)
    with closing(Ingestion(context, readers or Readers(), must_reread=from_scratch or context.must_reread)) as run:
        run.intake.check = check_with_pandas
        run.read_new_files(run.receive, run.validate)
        run.reread()
        run.store()
    context.transaction.commit(note=None)
    return context.result
