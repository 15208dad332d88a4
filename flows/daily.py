"""The flow that `strikeband serve` keeps on its schedule. Users' deployments name this module, so it cannot move."""

from datetime import date
from pathlib import Path

from prefect import flow

from ..core import params_file
from ..core.params import Params
from ..core.workspace import PARAMS, Workspace
from ..models.errors import StrikebandError
from ..tasks.ingest.request import FilesRefused, RunRequest
from ..tasks.operations import inbox, owed
from ..tasks.operations import prefect_tasks as tasks
from ..tasks.operations.daily_record import recorded_run
from ..tasks.operations.schedule import DailyRun, date_due
from . import launch


@flow(name="strikeband-daily", flow_run_name=tasks.name_of_this_run, persist_result=False)
def daily(folder: str, as_of: date | None = None) -> None:
    """Bring a workspace up to date, publish what is due and write the report.

    pull -> ingest new files -> calibrate -> publish -> check earlier publications -> report -> push

    A step that fails is noted and the rest go on, unless it is the calibration. The flow fails at its end if any did.
    """
    workspace = Workspace.at(folder)
    with recorded_run(workspace) as record:
        launch.upgrade_if_older(Workspace.open(folder))
        params = params_file.load(workspace / PARAMS).params
        due, wait = date_due(workspace, params, as_of), params.schedule.wait_seconds
        record.due = str(due)
        record.save(workspace)
        with record.noting_problems():
            pull_services(workspace, params, record)
        if not take_in_new_files(workspace, params, record):
            launch.run(workspace, RunRequest(wait_seconds=wait))
        with record.noting_problems():
            owed.note_early_quotes(workspace, params, due, as_of)
        with record.noting_problems():
            publish_what_is_due(workspace, params, due, record)
        with record.noting_problems():
            record.revisions = tasks.check_publications(workspace, params)
        with record.noting_problems("the report was not written"):
            tasks.write_due_report(workspace, due)
        if params.schedule.push:
            with record.noting_problems("the push failed"):
                tasks.push_workspace(workspace, wait)
        tasks.show_results(workspace, params, record)


def pull_services(workspace: Workspace, params: Params, record: DailyRun) -> None:
    """Pull from the services in `schedule.pull`, if there are any."""
    if params.schedule.pull:
        result = launch.pull(workspace, params.schedule.pull, RunRequest(wait_seconds=params.schedule.wait_seconds))
        record.ingested += result.ingested
        tasks.log(f"Pulled {', '.join(result.ingested) or 'nothing new'}")
        result.raise_refusals()


def take_in_new_files(workspace: Workspace, params: Params, record: DailyRun) -> bool:
    """Ingest and fit what is new in the watched folder, in one run that is pinned once. Set aside what is refused.

    Tell whether any file was taken in, in which case every fit is now up to date.
    """
    files: list[Path] = []
    with record.noting_problems():
        files = tasks.find_new_files(workspace, params)
    if not files:
        return False
    try:
        result = launch.run(workspace, RunRequest(files, wait_seconds=params.schedule.wait_seconds))
    except FilesRefused as refusal:
        result = refusal.result
    record.ingested += result.ingested
    tasks.log(f"Took in {len(result.ingested):,}, and refused {len(result.refused):,}")
    inbox.set_aside(workspace, params, result.refused_paths)
    return bool(result.ingested)


def publish_what_is_due(workspace: Workspace, params: Params, due: date, record: DailyRun) -> None:
    """Publish each product's owed days, one at a time, so that a failure holds up no other."""
    requests, _, problems = tasks.find_due_publications(workspace, params, due)
    record.problems += problems
    tasks.check_production(workspace, params)
    for request in requests:
        try:
            record.published.append(tasks.publish_bands(workspace, request, params.schedule.wait_seconds))
        except StrikebandError as error:
            owed.note_unpublished(workspace, params, request, error)
