"""outside services -> replies -> the same path as any file"""

import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from strikeband.errors import StrikebandError, UsageError
from strikeband.flows.request import Outcome, Request
from strikeband.flows.run import initialise, working
from strikeband.flows.server import Orchestrator
from strikeband.flows.work import Work
from strikeband.tasks import archive, journal
from strikeband.tasks.sources import registry
from strikeband.tasks.sources.order import Order
from strikeband.tasks.store import emptied
from strikeband.workspace import Workspace


def pull(
    workspace: Workspace,
    sources: Sequence[str] = (),
    first: date | None = None,
    last: date | None = None,
    wait_seconds: float = 0,
    overrides: Mapping[str, Any] | None = None,
) -> Outcome:
    """A source that fails, or whose reply is refused, is listed in the outcome and stops no other."""
    names, today = registry.chosen(sources), datetime.now(UTC).date()
    start, end = None if first == date.min else first, min(last or today, today)
    if start and start > today:
        raise UsageError(f"--from {start} is in the future: choose an earlier date")
    request = Request(overrides=overrides or {}, calibrate=False, wait_seconds=wait_seconds)
    initialise(workspace, request)
    with workspace.writing(wait_seconds), Orchestrator(workspace) as orchestrator, ExitStack() as cleanup:
        orchestrator.start()
        from strikeband.flows.pipeline import as_flow

        work, folder = cleanup.enter_context(working(workspace, request)), emptied(workspace.scratch / "replies")
        cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        archive.check_archive(work.transaction, work.arrivals, rehash=False)
        orders = [Order(name, work.params, work.transaction, folder, start, end, today) for name in names]
        with orchestrator.connected():
            as_flow("pull", lambda: _fetch_and_ingest(work, orders), len(orders))
        return work.outcome


def _fetch_and_ingest(work: Work, orders: list[Order]) -> None:
    from strikeband.flows.pipeline import update
    from strikeband.flows.steps import step

    # By name, since Prefect would search and copy an order passed as an argument.
    @step("fetch", task_run_name="fetch {source}")
    def fetch(source: str) -> tuple[list[Path], StrikebandError | None]:
        return registry.fetch(next(order for order in orders if order.source == source))

    fetched = [future.result() for future in [fetch.submit(order.source) for order in orders]]
    work.sort_files([reply for replies, _ in fetched for reply in replies])
    if work.new_files or work.transaction.changed or journal.unfinished_note(work.workspace):
        try:
            update(work)
        except StrikebandError:
            if not work.all_refused:
                raise
    work.outcome.refused += [failure for _, failure in fetched if failure]
