"""The Prefect tasks of the daily flow, and what Prefect's UI shows of a run: its name, its log and its tables."""

import re
from datetime import UTC, date, datetime
from pathlib import Path

from prefect import get_run_logger, task
from prefect.artifacts import create_table_artifact
from prefect.runtime import flow_run

from ...core import params_file
from ...core.hashing import fingerprint
from ...core.messages import counted, few, printable, say
from ...core.params import Params
from ...core.workspace import PARAMS, Workspace
from ...models.errors import StrikebandError
from ...sql import read_sql
from ..audit.ledger import Ledger
from ..audit.publishing import PublishRequest, publish
from ..ingest.archive import names_of
from ..query.queries import Row
from ..report.build import write_report
from ..storage.database import Database
from ..storage.mlflow_store import mlflow_errors
from ..tracking.production import Production
from ..tracking.registry import Registry
from ..versioning import remote
from ..versioning.publication import read_publication
from . import inbox, owed, schedule
from .alerts import described, editing
from .daily_record import latest_bands
from .review import review_publications

# Prefect's UI reads a table's cells as Markdown, in which a character reference is never markup.
MARKUP = re.compile(r"[^\w ,%-]|_")
CELL_DECIMALS = 4


def name_of_this_run() -> str:
    """Name the daily flow's run for its workspace and its due date, or for today if params.yaml is too broken."""
    workspace, asked = Workspace.at(flow_run.parameters["folder"]), flow_run.parameters.get("as_of")
    as_of = date.fromisoformat(str(asked)[:10]) if asked else None
    try:
        day = schedule.date_due(workspace, params_file.load(workspace / PARAMS).params, as_of)
    except (StrikebandError, OSError):
        day = as_of or datetime.now(UTC).date()
    return f"{printable(workspace.root.name)} {day}"


def log(message: str) -> None:
    """Add a line to the current run's log."""
    get_run_logger().info("%s", printable(message))


@task(name="find new files", persist_result=False)
def find_new_files(workspace: Workspace, params: Params) -> list[Path]:
    """List the files of the watched folder that the workspace has not seen."""
    files = inbox.new_files(workspace, params)
    names = few([names_of(file)[0] for file in files], schedule.LISTED)
    log(f"Found {counted(len(files), 'new file')} in {params.schedule.watch}{': ' * bool(files)}{names}")
    return files


@task(name="find what is due", persist_result=False)
def find_due_publications(workspace: Workspace, params: Params, due: date) -> owed.Duties:
    """Work out which publications are owed up to a date, and raise an alert for each day that has no quotes."""
    duties = owed.duties(workspace, params, due)
    if duties.missing:
        with editing(workspace, params.schedule.wait_seconds, "Record days without quotes") as ledger:
            for entry in duties.missing:
                ledger.raise_alert(entry)
    log(f"Quotes are due up to {due}: {counted(len(duties.publish), 'publication')} to make")
    return duties


@task(name="check production", persist_result=False)
def check_production(workspace: Workspace, params: Params) -> None:
    """Raise if MLflow's aliases depart from the workspace's record of promotions."""
    with workspace.writing(params.schedule.wait_seconds), mlflow_errors("nothing was published"):
        Production(Registry(workspace)).require_agreement()


@task(name="report", persist_result=False)
def write_due_report(workspace: Workspace, due: date) -> None:
    """Write the page and exports of the latest date that is due."""
    if not (day := Database(workspace).value(read_sql("query/last_fitted_day.sql"), due)):
        raise StrikebandError(f"no date up to {due} is fitted")
    say(f"Wrote {write_report(workspace, day)}")


@task(name="check publications", persist_result=False)
def check_publications(workspace: Workspace, params: Params) -> list[str]:
    """Check the standing publications against today's files, and say what changed behind any."""
    found = [entry.text for entry in review_publications(workspace, params.schedule.wait_seconds)]
    for text in found[: schedule.LISTED]:
        log(text)
    log(f"The inputs of {counted(len(found), 'earlier publication')} changed")
    return found


@task(name="show bands and checks", persist_result=False)
def show_results(workspace: Workspace, params: Params, record: schedule.DailyRun) -> None:
    """Attach the latest published bands, and the outcome of each check, to the run."""
    tables = {
        "bands": (latest_bands(workspace, params), "Each product's newest published bands"),
        "checks": (_check_rows(workspace, params, record), "What this run took in, published and found"),
    }
    for title, (rows, description) in tables.items():
        if cells := [{name: _as_cell(cell) for name, cell in row.items()} for row in rows]:
            # The UI keeps together the tables that share a key.
            key = [*re.findall("[a-z0-9]+", workspace.root.name.lower()), title, fingerprint(workspace.root)[:6]]
            create_table_artifact(cells, "-".join(key), description)


def _check_rows(workspace: Workspace, params: Params, record: schedule.DailyRun) -> list[Row]:
    """Tabulate what a run took in, published and withheld, what failed, and the alerts that are open."""
    checks = [("file", "taken in", name) for name in record.ingested]
    for name in record.published:
        manifest = read_publication(workspace, name).manifest
        checks.append(("publication", "made", f"{name}: {', '.join(manifest.products)} {manifest.trade_date}"))
        checks += [("month", "withheld", f"{w.product} {w.contract_month}: {w.reason}") for w in manifest.withheld]
    checks += [("earlier publication", "changed", text) for text in record.revisions]
    checks += [("run", "FAILED", problem) for problem in record.problems]
    alerts = [("alert", "OPEN", text) for _, text in described(Ledger(workspace).open_alerts(), params.schedule.watch)]
    checks += alerts or [("alert", "none open", "")]
    return [dict(zip(("check", "result", "detail"), row, strict=True)) for row in checks]


def _as_cell(value: object) -> object:
    """Round a number, or write a text so that the UI shows it as it is."""
    if isinstance(value, str):
        return MARKUP.sub(lambda found: f"&#{ord(found[0])};", printable(value))
    return round(value, CELL_DECIMALS) if isinstance(value, float) else value


@task(name="push", persist_result=False)
def push_workspace(workspace: Workspace, wait_seconds: float) -> None:
    """Copy the workspace to the remote of its last push."""
    sent = f"Pushed {counted(remote.push(workspace, None, wait_seconds)['objects_sent'], 'object')}"
    say(sent)
    log(sent)


@task(name="publish", persist_result=False)
def publish_bands(workspace: Workspace, request: PublishRequest, wait_seconds: float) -> str:
    """Publish a date's bands, and return the publication's id."""
    publication = publish(workspace, request, wait_seconds)
    manifest, months = publication.manifest, {(row["product"], row["contract_month"]) for row in publication.bands}
    size = counted(len(months), "month") + f", {len(manifest.withheld)} withheld" * bool(manifest.withheld)
    message = f"Published {manifest.trade_date} as {publication.id}: {', '.join(manifest.products)}, {size}"
    message += f"; manifest SHA-256 {publication.seal}"
    say(message)
    log(message)
    return publication.id
