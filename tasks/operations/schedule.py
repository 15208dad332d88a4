"""Works out what a scheduled run must ingest and publish, and keeps the record of the last run."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from ...core import params_file
from ...core.errors import StrikebandError
from ...core.messages import counted
from ...core.params import Params
from ...core.workspace import PARAMS, Workspace, write_atomically
from ...sql import read_sql
from ..audit.inputs import Target, arrivals_behind
from ..ingest import archive
from ..storage.database import Database
from ..storage.store import Store
from ..versioning.publication import Manifest, corrections, manifests

LONGEST_WAIT_FOR_QUIET = 600


@dataclass
class DailyRun:
    """The record of one scheduled run: its UTC start time, due date, publications and problems."""

    started_at: str
    due: str
    finished: bool = False
    published: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def start(self, workspace: Workspace, params: Params, as_of: date | None) -> date:
        """Work out the date whose data is due, save the record with it, and return it."""
        due = params.exchange_calendar.shift(as_of, 0) if as_of else due_date(params)
        self.due = str(due)
        self.save(workspace)
        return due

    @contextmanager
    def noting_problems(self) -> Iterator[None]:
        """Add an error to `problems` instead of raising it, so that the flow goes on."""
        try:
            yield
        except (StrikebandError, OSError) as error:
            self.problems += str(error).splitlines()

    def save(self, workspace: Workspace) -> None:
        """Write the record to the workspace's scratch folder, replacing the last one."""
        write_atomically(workspace.scratch / "schedule.json", json.dumps(asdict(self)).encode())


def last_run(workspace: Workspace) -> DailyRun | None:
    """Read the record of the latest scheduled run, or return None if it is missing or unreadable."""
    try:
        return DailyRun(**json.loads((workspace.scratch / "schedule.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def due_date(params: Params, now: datetime | None = None) -> date:
    """Return the latest business day whose quotes should have arrived, going by `schedule.data_due`."""
    local = (now or datetime.now(UTC)).astimezone(ZoneInfo(params.schedule.timezone))
    day = local.date() - timedelta(f"{local:%H:%M}" < params.schedule.data_due)
    return params.exchange_calendar.shift(day, 0)


def watched_folder(workspace: Workspace, params: Params) -> Path:
    """Return the folder `schedule.watch`, resolving a relative path against the workspace."""
    return workspace.root / Path(params.schedule.watch).expanduser()


def new_files(workspace: Workspace, params: Params) -> list[Path]:
    """List the files in the watched folder whose contents have never been ingested.

    It first waits, for about LONGEST_WAIT_FOR_QUIET seconds at most, for files that are still being written. A
    withdrawn file that is still in the folder does not count as new.
    """
    folder, give_up = watched_folder(workspace, params), time.time() + LONGEST_WAIT_FOR_QUIET
    while True:
        files = archive.files_under(folder)
        age = min((abs(time.time() - file.stat().st_mtime) for file in files), default=float("inf"))
        if age >= params.schedule.quiet_seconds or time.time() > give_up:
            break
        time.sleep(params.schedule.quiet_seconds - age)
    known = {entry.sha256 for entry in archive.read_arrivals(Store(workspace))}
    return [file for file in files if archive.sha256_of(file) not in known]


@dataclass(frozen=True)
class Duties:
    """What a scheduled run must publish, and the problems found with its input.

    `publish` gives the products to publish on each date, or to check against a publication whose data changed.
    """

    publish: list[tuple[date, list[str]]]
    problems: list[str]


def duties(workspace: Workspace, params: Params, due: date) -> Duties:
    """Work out which dates and products to publish up to `due`, and report stale or missing quotes."""
    settings, calendar = params.schedule, params.exchange_calendar
    quoted: dict[str, set[date]] = {}
    for product, day in Database(workspace).query(read_sql("query/computed_days.sql")).rows:
        quoted.setdefault(product, set()).add(day)
    products = list(settings.products) or sorted(quoted)
    if lacking := [product for product in products if product not in quoted] if products else ["any product"]:
        return Duties([], [f"there are no quotes for {', '.join(lacking)}: put files in {settings.watch}"])

    every = manifests(workspace)
    corrected = corrections(every)
    standing = [each for name, each in every.items() if name not in corrected and each.model == settings.model]
    latest = min(max(quoted[product]) for product in products)
    dates = [each.trade_date for each in standing] or [latest]
    # Every day since the last publication, and a few before it that may have failed; none before the first.
    first = max(min(dates), min(max(dates), calendar.shift(due, -settings.retry_days)))

    publish, gaps = [], []
    for day in calendar.open_days(first, min(latest, due)).tolist():
        own = [each for each in standing if each.trade_date == day]
        publish += [(day, list(each.products)) for each in own if _data_changed(Store(workspace), each, params)]
        owed = [product for product in products if not any(product in each.products for each in own)]
        if any(day not in quoted[product] for product in owed):
            gaps.append(day)
        elif owed:
            publish.append((day, owed))
    problems = [
        f"stale input: {product} quotes end on {max(quoted[product])}, and those of {due} are due"
        for product in products
        if max(quoted[product]) < due
    ]
    if gaps:
        problems.append(f"missing input: quotes lack for {counted(len(gaps), 'business day')}, the latest {gaps[-1]}")
    return Duties(publish, problems)


def _data_changed(store: Store, manifest: Manifest, params: Params) -> bool:
    """Tell whether the input files behind a publication differ from those it was made from."""

    def behind(product: str) -> set[int]:
        target = Target(manifest.trade_date, product, manifest.model)
        return {entry.arrival for entry in arrivals_behind(store, target, params)}

    return any(
        behind(code) != set(part.arrivals) for code, part in manifest.products.items() if code in params.products
    )


def schedule_lines(workspace: Workspace) -> Iterator[tuple[str, str, str]]:
    """Yield the rows of `strikeband status` for the last scheduled run and the latest publication."""
    if run := last_run(workspace):
        yield from (("failed", "schedule", f"{run.started_at}: {problem}") for problem in run.problems)
        due = due_date(params_file.load(workspace / PARAMS).params)
        if not run.finished:
            yield "unfinished", "schedule", f"the run of {run.started_at} is still going, or was cut short"
        elif run.due < str(due):
            yield "stale", "schedule", f"has not run for {due}: start `strikeband serve`"
        elif not run.problems:
            yield "ok", "schedule", f"ran at {run.started_at}"
    if every := manifests(workspace):
        name, latest = list(every.items())[-1]
        yield "published", f"{latest.model} {latest.trade_date}", f"{name}, the latest of {len(every):,}"
