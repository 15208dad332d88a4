"""Works out what a scheduled run must publish, and keeps the record of the last run."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import psutil

from ...core import params_file
from ...core.hashing import fingerprint
from ...core.messages import counted
from ...core.params import Params
from ...core.workspace import PARAMS, Workspace, write_atomically
from ...models.errors import StrikebandError
from ...models.fits.registry import PROXY
from ...sql import read_sql
from ..audit.inputs import InputDigests, Target, has_same_prices
from ..audit.latest import LAST_RUN, due_date, scheduled_models
from ..audit.ledger import LEDGER, Kind, Ledger
from ..storage.database import Database
from ..storage.store import Store
from ..storage.tables import AT_THE_MONEY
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

    def start(self, workspace: Workspace, params: Params, as_of: date | None) -> date:
        """Work out the date whose data is due, save the record with it, and return it."""
        due = date_due(workspace, params, as_of)
        self.due = str(due)
        self.save(workspace)
        return due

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


def last_believable(params: Params, due: date, as_of: date | None) -> date:
    """Return the last date that quotes may bear without an alert.

    By the clock that includes yesterday, whose quotes can arrive before they fall due, as on the eve of a holiday.
    """
    return as_of or max(due, datetime.now(ZoneInfo(params.schedule.timezone)).date() - timedelta(1))


@dataclass(frozen=True)
class Duties:
    """What a scheduled run must publish, and the problems found with its input.

    `publish` gives the products to publish on each date. `missing` gives each date and product that was skipped.
    `models` gives each product's model.
    """

    publish: list[tuple[date, list[str]]]
    problems: list[str]
    missing: list[tuple[date, str]] = field(default_factory=list)
    models: dict[str, str] = field(default_factory=dict)


def duties(workspace: Workspace, params: Params, due: date) -> Duties:
    """Work out, for each product by itself, which dates to publish up to `due` and which lack quotes."""
    settings, ledger, digests = params.schedule, Ledger(workspace), InputDigests(Store(workspace))
    quoted: dict[str, set[date]] = {}
    # A day of free data is no delivery of options, nor the reverse.
    database = Database(workspace)
    models = scheduled_models(database, params, ledger.manifests)
    is_free = set(models.values()) == {PROXY}
    step, what = (PROXY, "OVX and spot prices") if is_free else (AT_THE_MONEY, "quotes")
    for product, day in database.query(read_sql("query/fitted_days.sql"), step).rows:
        quoted.setdefault(product, set()).add(day)
    products = [params.product_named(name) or name for name in settings.products] or sorted(quoted)
    cure = f"put them in {settings.watch} for the next run"
    problems = [] if products else [f"there are no {what} for any product: {cure}"]
    publish: dict[date, list[str]] = {}
    missing = []
    for product in dict.fromkeys(products):
        days, own_due = quoted.get(product, set()), params.calendar_of(product).shift(due, 0)
        done = {day for model, code, day in ledger.published if day and (model, code) == (models.get(product), product)}
        # A publication that is dated ahead says nothing of the days before it.
        done = {day for day in done if day <= own_due}
        if not days:
            problems.append(f"there are no {what} for {product}: {cure}, or leave it out of `schedule.products`")
            continue
        if (last := max(days | done)) < own_due:
            problems.append(f"stale input: {product} {what} end on {last}, and those of {own_due} are due: {cure}")
        taken_back = [each for each in ledger.manifests.values() if each.retraction and product in each.products]
        retracted = {each.trade_date for each in taken_back if each.trade_date <= own_due}
        owed = _recent_days(params, product, days, done | retracted, own_due) | retracted & days
        owed |= {
            entry.trade_date
            for entry in ledger.entries.values()
            if entry.kind in (Kind.MISSING, Kind.UNPUBLISHED) and entry.product == product and entry.trade_date
            if entry.trade_date in days
            and entry.basis != retry_basis(digests, params, entry.trade_date, product, models[product])
        }
        in_question = [each for each in taken_back if each.trade_date in owed - done]
        done |= {each.trade_date for each in in_question if has_same_prices(workspace, each, product)}
        for day in (day for day in owed - done if day <= min(last, own_due)):
            if day in days:
                publish.setdefault(day, []).append(product)
            else:
                missing.append((day, product))
    return Duties(sorted(publish.items()), problems, sorted(missing), models)


def _recent_days(params: Params, product: str, quoted: set[date], done: set[date], due: date) -> set[date]:
    """Return every day since the last publication, and a few before it that may have failed; none before the first."""
    calendar = params.calendar_of(product)
    dates = done or {max((day for day in quoted if day <= due and calendar.is_open(day)), default=date.max)}
    first = max(min(dates), min(max(dates), calendar.shift(due, -params.schedule.retry_days)))
    return set(calendar.open_days(first, due).tolist()) if first <= due else set()


def retry_basis(digests: InputDigests, params: Params, day: date, product: str, model: str) -> str:
    """Fingerprint what decides whether a day can be published, so that an old failure is retried when it changes."""
    settings = params.schedule
    inputs = digests.of(Target(day, product, model), params)
    return fingerprint(inputs, params.dependencies_of(product, model), settings.allow, settings.months)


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
