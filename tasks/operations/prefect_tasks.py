"""The Prefect tasks that tell the schedule what there is to do."""

from datetime import date
from pathlib import Path

from prefect import task

from ...core.params import Params
from ...core.workspace import Workspace
from ..audit.publishing import PublishRequest
from . import schedule


@task(name="find new files", persist_result=False)
def find_new_files(workspace: Workspace, params: Params) -> list[Path]:
    """List the files of the watched folder that the workspace has not seen."""
    return schedule.new_files(workspace, params)


@task(name="find what is due", persist_result=False)
def find_due_publications(workspace: Workspace, params: Params, due: date) -> tuple[list[PublishRequest], list[str]]:
    """List the publications that are owed up to a date, and the problems that keep others from being made."""
    settings, duties = params.schedule, schedule.duties(workspace, params, due)
    requests = [
        PublishRequest(
            settings.model, day, products, settings.allow, production=True, may_correct=False, months=settings.months
        )
        for day, products in duties.publish
    ]
    return requests, duties.problems
