"""The steps that fit a plan's dates, which the `run` and `stage` flows share."""

from ..core.messages import progress
from ..tasks.calibrate.checks import ResultChecker
from ..tasks.calibrate.plan import Plan
from ..tasks.calibrate.pool import Pool
from ..tasks.calibrate.prefect_tasks import check_results, resume_months, stamp_results
from ..tasks.calibrate.runner import CalibrationRunner
from ..tasks.ingest.context import RunContext
from .runtime.compile_notice import announce_compilation
from .runtime.dispatch import dispatcher


def fit_dates(context: RunContext, plan: Plan, started: Pool | None = None) -> None:
    """Stage the result tables that a plan calls for, in a pool that is already `started` if there is one.

    each month's jobs -> fit, per date in parallel -> store the month -> check -> stamp
    """
    runner, checker = CalibrationRunner(context.transaction, context.params, plan), ResultChecker()
    months = resume_months(runner, checker)
    days = plan.days_to_fit(months)
    with (
        announce_compilation(),
        dispatcher(context.request, days, started) as workers,
        progress("Calibrating", days) as advance,
    ):
        for month, rows in workers.fit_in_order(runner.jobs_by_month(months), advance):
            checker.add(runner.store(month, rows))
    check_results(checker)
    stamp_results(context, runner)
