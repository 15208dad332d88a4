"""The Prefect tasks that plan, fit and check a run's dates."""

import json
from collections.abc import Callable

from prefect import task

from ...core.messages import counted, say, warn
from ...core.workspace import DEFERRED
from ..ingest.context import RunContext
from ..storage.stamps import is_intact
from .checks import ResultChecker
from .freshness import write_calibration_stamp
from .plan import Plan, make_plan, read_deferred
from .pool import Pool
from .results import Batch, Tables
from .runner import CalibrationRunner


class Assignment:
    """The days sent to one worker as a Prefect task, and then its results.

    Prefect keeps every task's arguments and result until the flow ends, which a long history cannot afford. So the
    batch and the results pass through this object, and each is removed from it once it has been used.
    """

    def __init__(self, pool: Pool, batch: Batch) -> None:
        self.batches, self.rows, self._days = [batch], list[Tables](), len(batch.steps)
        self._future = fit_days.with_options(task_run_name=f"calibrate {batch.name}").submit(pool, self)

    def wait(self, advance: Callable[[int], None]) -> Tables:
        """Wait for the results, and tell `advance` how many days they cover."""
        self._future.result()
        advance(self._days)
        return self.rows.pop()


@task(name="plan", persist_result=False)
def plan_fits(context: RunContext) -> Plan:
    """Find the steps, on the dates asked for, whose inputs, parameters or code are new or changed."""
    transaction = context.transaction
    if is_changed := not is_intact(transaction, "calibrate"):
        warn("the result tables were changed outside Strikeband, so they are computed again")
    if is_changed or not transaction.has_current_schema("calibrate"):
        transaction.clear("calibrate")
    plan = make_plan(transaction, context.params, context.request.covers)
    context.check_dates(plan.quoted)
    return plan


@task(name="plan", persist_result=False)
def plan_all_fits_again(context: RunContext) -> Plan:
    """Empty the result tables, and plan every date that an earlier run did not leave out."""
    deferred = read_deferred(context.transaction)
    context.transaction.clear("calibrate")
    return make_plan(context.transaction, context.params, lambda day: day not in deferred)


@task(name="resume", persist_result=False)
def resume_months(runner: CalibrationRunner, checker: ResultChecker) -> list[str]:
    """Restore the months that an interrupted run had finished, and return those that are still to do."""
    remaining = []
    for month in runner.plan.months:
        if kept := runner.resume(month):
            checker.add(kept)
        else:
            remaining.append(month)
    if resumed := len(runner.plan.months) - len(remaining):
        say(f"Kept {counted(resumed, 'month')} that an interrupted run had finished")
    return remaining


@task(name="calibrate", persist_result=False)
def fit_days(pool: Pool, assignment: Assignment) -> None:
    """Fit an assignment's days in a pool."""
    batch = assignment.batches.pop()
    assignment.rows.append(pool.compute(batch.compute, f"calibrate {batch.name}"))


check_results = task(name="check results", persist_result=False)(ResultChecker.close)


@task(name="stamp results", persist_result=False)
def stamp_results(context: RunContext, runner: CalibrationRunner) -> None:
    """Record which dates were fitted or left out, and what the result tables were made from."""
    plan, models = runner.plan, context.params.models
    context.results_changed = bool(plan.months)
    for month in plan.months.values():
        for (day, product), steps in month.stale.items():
            for model in set(steps) & set(models):
                context.result.computed.setdefault(product, {}).setdefault(model, []).append(day.isoformat())
    context.transaction.write_bytes(DEFERRED, json.dumps(plan.deferred, default=str, indent=0).encode() + b"\n")
    write_calibration_stamp(context.transaction, models)
