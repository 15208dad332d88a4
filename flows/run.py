"""The flow behind `strikeband run`."""

from prefect import flow

from ..tasks.calibrate.prefect_tasks import plan_fits
from ..tasks.ingest.context import RunContext
from ..tasks.ingest.prefect_tasks import swap_in_tables
from .steps import fit_dates, ingest_files, log_result, named_for_workspace, record_pending_run


@flow(name="strikeband-run", flow_run_name=named_for_workspace, persist_result=False, validate_parameters=False)
def run_flow(context: RunContext) -> None:
    """Ingest files, fit new or changed dates, pin them with DVC and log them to MLflow.

    files -> input tables -> plan -> fit, per date in parallel -> swap in -> pin -> MLflow -> commit
    """
    record_pending_run(context, was_interrupted=True)
    ingest_files(context)
    context.stop_if_all_refused()
    plan = plan_fits(context)
    fit_dates(context, plan)
    swap_in_tables(context)
    record_pending_run(context)
    log_result(context.result)
