"""The flow behind `strikeband study`."""

from prefect import flow

from ..tasks.studies.prefect_tasks import StudyContext, compute_findings, pin_findings, store_findings, track_findings
from .steps import named_for_workspace


@flow(name="strikeband-study", flow_run_name=named_for_workspace, persist_result=False, validate_parameters=False)
def study_flow(study: StudyContext) -> None:
    """Run one study on the stored results.

    stored results -> tables and charts -> MLflow -> the study's folder -> pin
    """
    compute_findings(study)
    if study.need:
        return
    track_findings(study)
    store_findings(study)
    if not study.as_stage:
        pin_findings(study)
