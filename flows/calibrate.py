"""The steps that fit a plan's dates, which the `run` and `stage` flows share."""

from contextlib import closing

from numba.core import event

from ..core.messages import progress, say
from ..tasks.calibrate.checks import ResultChecker
from ..tasks.calibrate.plan import Plan
from ..tasks.calibrate.prefect_tasks import check_results, resume_months, stamp_results
from ..tasks.calibrate.runner import CalibrationRunner
from ..tasks.ingest.context import RunContext
from .runtime.dispatch import fit_in_order, jobs_in_order, open_pool


def fit_dates(context: RunContext, plan: Plan) -> None:
    """Stage the result tables that a plan calls for.

    each month's jobs -> fit, per date in parallel -> store the month -> check -> stamp
    """
    runner, checker = CalibrationRunner(context.transaction, context.params, plan), ResultChecker()
    months = resume_months(runner, checker)
    days = plan.days_to_fit(months)
    with (
        event.install_listener("numba:compile", _CompileNotice()),
        closing(open_pool(context.request, days)) as pool,
        progress("Calibrating", days) as advance,
    ):
        # A month is loaded only when the workers are ready for it.
        for month, rows in fit_in_order(pool, jobs_in_order(pool, runner, months), days, advance):
            checker.add(runner.store(month, rows))
    check_results(checker)
    stamp_results(context, runner)


class _CompileNotice(event.Listener):
    """Tells the user, once in a process, why the first fit after an install is slow."""

    said = False

    def on_start(self, event: object) -> None:
        if not _CompileNotice.said:
            _CompileNotice.said = True
            say("Compiling the maths, which happens once after an install and can take half a minute")

    def on_end(self, event: object) -> None:
        pass
