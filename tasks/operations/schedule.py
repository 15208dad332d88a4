"""Describe the state of the schedule: the date that is due, its last run, and whether it is healthy."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

import psutil

from ...core import params_file
from ...core.messages import counted
from ...core.params import Params
from ...core.workspace import PARAMS, Workspace, write_atomically
from ...models.errors import StrikebandError
from ..audit.latest import LAST_RUN, due_date
from ..audit.ledger import LEDGER, Kind, Ledger
from .alerts import described

# A message lists this many files or alerts, and counts the rest.
LISTED = 20
UNHEALTHY = ("failed", "unfinished", "stale", "alert")


@dataclass
class DailyRun:
    """The record of one scheduled run: its UTC start time, due date, publications and problems.

    `alerts` are those of the problems that the ledger keeps open, and `sent` those that the webhook has had. `bands`
    holds each product's headline band, and `changes` its moves if a success is to be reported.
    """

    started_at: str
    due: str
    finished: bool = False
    published: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    ingested: list[str] = field(default_factory=list)
    revisions: list[str] = field(default_factory=list)
    bands: list[dict[str, Any]] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    sent: list[str] = field(default_factory=list)
    process: int = field(default_factory=os.getpid)
    changes: list[dict[str, Any]] = field(default_factory=list)

    @contextmanager
    def noting_problems(self, effect: str = "") -> Iterator[None]:
        """Add an error to `problems`, after its `effect`, instead of raising it, so that the flow goes on."""
        try:
            yield
        except (StrikebandError, OSError) as error:
            self.problems += (f"{effect}: {error}" if effect else str(error)).splitlines()

    def save(self, workspace: Workspace) -> None:
        """Write the record to the workspace's scratch folder, replacing the last one."""
        write_atomically(workspace.scratch / LAST_RUN, json.dumps(asdict(self)).encode())


def last_run(workspace: Workspace) -> DailyRun | None:
    """Read the record of the latest scheduled run, or return None if it is missing or unreadable."""
    try:
        return DailyRun(**json.loads((workspace.scratch / LAST_RUN).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def date_due(workspace: Workspace, params: Params, as_of: date | None = None) -> date:
    """Return the date whose quotes a workspace is due: that of the clock, or the last business day up to `as_of`."""
    if as_of:
        return params.exchange_calendar.shift(as_of, 0)
    if workspace.format == 1:
        # Until it is upgraded, its times are those of the trade date itself.
        params = params.model_copy(update={"schedule": params.schedule.model_copy(update={"due_days_later": 0})})
    return due_date(params)


def schedule_lines(workspace: Workspace) -> Iterator[tuple[str, str, str]]:
    """Yield the rows of `strikeband status` for the last scheduled run, the open alerts and the latest publication."""
    params, ledger = params_file.load(workspace / PARAMS).params, Ledger(workspace)
    if run := last_run(workspace):
        problems = [problem for problem in run.problems if problem not in run.alerts]
        yield from (("failed", "schedule", f"{run.started_at}: {problem}") for problem in problems)
        due = date_due(workspace, params)
        if not run.finished and psutil.pid_exists(run.process) and run.due >= str(due):
            yield "running", "schedule", f"the run of {run.started_at} is still going"
        elif not run.finished:
            yield "unfinished", "schedule", f"the run of {run.started_at} was cut short, or is overdue"
        elif run.due and run.due < str(due):
            yield "stale", "schedule", f"has not run for {due}: start `strikeband serve`"
        elif not problems and not ledger.open_alerts():
            yield "ok", "schedule", f"ran at {run.started_at}"
    yield from (("alert", name, text) for name, text in described(ledger.open_alerts(), params.schedule.watch))
    if noted := sum(each.kind is Kind.CHECKED and bool(each.text) for each in ledger.entries.values()):
        yield "recorded", "revisions", f"late rates or small revisions behind {counted(noted, 'publication')}: {LEDGER}"
    if every := ledger.manifests:
        name, latest = list(every.items())[-1]
        gone = ", and retracted" if latest.retraction else ""
        yield "published", f"{latest.model} {latest.trade_date}", f"{name}, the latest of {len(every):,}{gone}"


def require_healthy(lines: Sequence[tuple[str, str, str]]) -> None:
    """Raise if the `schedule_lines` show a schedule that is late or failing, or an open alert."""
    faults = [f"{item}: {detail}" for state, item, detail in lines if state in UNHEALTHY]
    if faults or not any(item == "schedule" for _, item, _ in lines):
        raise StrikebandError("\n".join(faults[:LISTED]) or "the schedule has not run here: start `strikeband serve`")
