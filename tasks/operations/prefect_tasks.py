"""The Prefect tasks of the daily flow."""

from datetime import date
from pathlib import Path

from prefect import get_run_logger, task
from prefect.artifacts import create_table_artifact
from prefect.runtime import flow_run

from ...core.messages import counted, few, printable, say
from ...core.params import Params
from ...core.workspace import Workspace
from ...models.errors import StrikebandError
from ...sql import read_sql
from ..audit.publishing import PublishRequest, publish
from ..ingest.archive import names_of
from ..report.build import write_report
from ..storage.database import Database
from ..storage.mlflow_store import mlflow_errors
from ..tracking.production import Production
from ..tracking.registry import Registry
from ..versioning import remote
from . import dashboard, inbox, owed, schedule
from .review import review_publications


def name_of_this_run() -> str:
    """Name the current run of the daily flow for its workspace and date."""
    folder, as_of = flow_run.parameters["folder"], flow_run.parameters.get("as_of")
    return dashboard.run_name(Workspace.at(folder), date.fromisoformat(str(as_of)[:10]) if as_of else None)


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
def find_due_publications(workspace: Workspace, params: Params, due: date) -> tuple[list[PublishRequest], list[str]]:
    """List the publications that are owed up to a date, and the problems that keep others from being made."""
    duties = schedule.duties(workspace, params, due)
    owed.note_missing(workspace, params, duties)
    requests = [
        owed.request_for(params, day, code, duties.models[code]) for day, codes in duties.publish for code in codes
    ]
    log(f"Quotes are due up to {due}: {counted(len(requests), 'publication')} to make")
    return requests, duties.problems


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
        "bands": (dashboard.latest_bands(workspace, params), "Each product's newest published bands"),
        "checks": (dashboard.check_rows(workspace, params, record), "What this run took in, published and found"),
    }
    for title, (rows, description) in tables.items():
        if cells := [{name: dashboard.as_cell(cell) for name, cell in row.items()} for row in rows]:
            create_table_artifact(cells, dashboard.artifact_key(workspace, title), description)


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
