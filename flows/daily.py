"""The flow that `strikeband serve` keeps on its schedule. Users' deployments name this module, so it cannot move."""

from datetime import date

from prefect import flow

from ..core import params_file
from ..core.workspace import PARAMS, Workspace
from ..tasks.audit.prefect_tasks import publish_bands
from ..tasks.operations.daily_record import recorded_run
from ..tasks.operations.prefect_tasks import find_due_publications, find_new_files
from ..tasks.report.prefect_tasks import write_latest_report
from . import launch


@flow(name="strikeband-daily", persist_result=False)
def daily(folder: str, as_of: date | None = None) -> None:
    """Bring a workspace up to date, publish what is due and write the report.

    pull -> ingest new files -> calibrate -> publish -> report

    A pull, a file or a publication that fails is noted and the rest go on. The flow fails at its end if any did.
    """
    workspace = Workspace.open(folder)
    with recorded_run(workspace) as record:
        params = params_file.load(workspace / PARAMS).params
        due, wait = record.start(workspace, params, as_of), params.schedule.wait_seconds
        if params.schedule.pull:
            with record.noting_problems():
                launch.pull(workspace, params.schedule.pull, wait_seconds=wait).raise_refusals()
        with record.noting_problems():
            launch.ingest(workspace, find_new_files(workspace, params), wait).raise_refusals()
        launch.calibrate(workspace, wait)
        requests, problems = find_due_publications(workspace, params, due)
        record.problems += problems
        for request in requests:
            with record.noting_problems():
                record.published.append(publish_bands(workspace, request, wait))
        write_latest_report(workspace)
