"""The flow behind `dvc repro`."""

from prefect import flow

from ..tasks.calibrate.prefect_tasks import plan_all_fits_again
from ..tasks.ingest.context import RunContext
from ..tasks.storage.tables import Stage
from .steps import fit_dates, ingest_files, named_for_workspace


@flow(name="strikeband-stage", flow_run_name=named_for_workspace, persist_result=False, validate_parameters=False)
def stage_flow(context: RunContext, stage: Stage) -> None:
    """Redo one stage of dvc.yaml from nothing. DVC is the caller, so DVC does the pinning.

    archive -> input tables, or input tables -> result tables
    """
    if stage == "ingest":
        ingest_files(context, from_scratch=True)
    else:
        fit_dates(context, plan_all_fits_again(context))
    context.transaction.commit(note=None)
