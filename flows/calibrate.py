"""The steps that fit a plan's dates, which the `run` and `stage` flows share."""

from collections.abc import Callable, Iterator
from itertools import islice

from ..core.messages import progress
from ..tasks.calibrate.checks import ResultChecker
from ..tasks.calibrate.plan import Plan
from ..tasks.calibrate.pool import Pool
from ..tasks.calibrate.prefect_tasks import check_results, resume_months, stamp_results
from ..tasks.calibrate.results import Job
from ..tasks.calibrate.runner import CalibrationRunner
from ..tasks.ingest.context import RunContext
from .runtime.compile_notice import announce_compilation
from .runtime.dispatch import dispatcher


def fit_dates(
    context: RunContext, plan: Plan, started: Pool | None = None, meanwhile: Callable[[], None] | None = None
) -> None:
    """Stage the result tables that a plan calls for, in a pool that is already `started` if there is one.

    each month's jobs -> fit, per date in parallel -> store the month -> check -> stamp

    `meanwhile` is called once, while other processes fit the first month.
    """
    runner, checker = CalibrationRunner(context.transaction, context.params, plan), ResultChecker()
    months = resume_months(runner, checker)
    days = plan.days_to_fit(months)
    with (
        announce_compilation(),
        dispatcher(context.request, days, started, is_busy=meanwhile is not None) as workers,
        progress("Calibrating", days) as advance,
    ):
        for month, rows in workers.fit_in_order(_after_the_first(runner.jobs_by_month(months), meanwhile), advance):
            checker.add(runner.store(month, rows))
    check_results(checker)
    stamp_results(context, runner)


def _after_the_first(
    months: Iterator[tuple[str, list[Job]]], call: Callable[[], None] | None
) -> Iterator[tuple[str, list[Job]]]:
    """Yield the months, and make a call once the first has been taken."""
    yield from islice(months, 1)
    if call:
        call()
    yield from months
