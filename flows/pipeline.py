"""The Prefect flows: ingest, calibrate, swap the tables in, then track and pin them."""

import uuid
from collections.abc import Callable

from prefect import flow

from strikeband.flows.calibrate import calibrate
from strikeband.flows.dispatch import task_runner
from strikeband.flows.ingest import ingest
from strikeband.flows.record import clear_interruption, record
from strikeband.flows.work import Work
from strikeband.messages import counted, warn
from strikeband.tasks import journal
from strikeband.tasks.plan import make_plan, read_deferred
from strikeband.tasks.stamps import is_intact
from strikeband.tasks.tables import Stage
from strikeband.workspace import PARAMS


def as_flow(name: str, body: Callable[[], None], workers: int | None = None, dask: str | None = None) -> None:
    """The work goes in by closure: flow parameters would be serialised and sent to the server."""

    @flow(name=f"strikeband-{name}", task_runner=task_runner(workers, dask), persist_result=False)
    def run() -> None:
        body()

    run()


def update(work: Work) -> None:
    request, transaction = work.request, work.transaction
    if unfinished := journal.unfinished_note(work.workspace):
        clear_interruption(work.workspace)
        record(work, unfinished)

    ingest(work)
    if work.all_refused:
        transaction.discard()
        work.outcome.raise_refusals()

    recomputed = False
    if request.calibrate:
        if not is_intact(transaction, "calibrate"):
            warn("the result tables were changed outside Strikeband, so they are computed again")
            transaction.clear("calibrate")
        elif not transaction.has_present_columns("calibrate"):
            transaction.clear("calibrate")
        plan = make_plan(transaction, work.params, request.covers)
        work.check_dates(plan)
        calibrate(work, plan)
        recomputed = bool(plan.months)

    note = {
        "message": _message(work),
        "computed": work.outcome.computed if recomputed else None,
        "params": transaction.text(PARAMS),
        "invocation": uuid.uuid4().hex,
    }
    transaction.commit(note)
    record(work, note)


def rebuild(work: Work, stage: Stage) -> None:
    """One stage of dvc.yaml, from nothing. DVC is the caller, and does the pinning."""
    if stage == "ingest":
        ingest(work, from_scratch=True)
    else:
        deferred = read_deferred(work.transaction)
        work.transaction.clear(stage)
        calibrate(work, make_plan(work.transaction, work.params, lambda day: day not in deferred))
    work.transaction.commit(note=None)


def _message(work: Work) -> str:
    files, dates = work.outcome.ingested, work.outcome.dates
    done = [f"ingest {files[0] if len(files) == 1 else counted(len(files), 'file')}"] if files else []
    done += [f"withdraw {name}" for name in work.request.withdraw]
    done += [f"calibrate {' to '.join(dict.fromkeys([dates[0], dates[-1]]))}"] if dates else []
    subject = ", ".join(done) or "record changed parameters or tables"
    return subject[0].upper() + subject[1:]
