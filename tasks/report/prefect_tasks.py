"""The Prefect task that writes the report."""

from prefect import task

from ...core.messages import say
from ...core.workspace import Workspace
from .build import write_report


@task(name="report", persist_result=False)
def write_latest_report(workspace: Workspace) -> str:
    """Write the page and exports of the latest date, and return the page's path."""
    page = write_report(workspace)
    say(f"Wrote {page}")
    return str(page)
