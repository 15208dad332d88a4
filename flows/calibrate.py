"""tables -> implied vols -> fits, per date in parallel -> bands"""

import json
from collections import deque
from collections.abc import Callable

import pyarrow as pa
from prefect.futures import PrefectFuture
from prefect.utilities.annotations import opaque

from strikeband.flows.steps import step
from strikeband.flows.work import Work
from strikeband.messages import progress
from strikeband.tasks.freshness import calibration_basis
from strikeband.tasks.months import Months
from strikeband.tasks.plan import Plan
from strikeband.tasks.results import AT_THE_MONEY, Job
from strikeband.tasks.stamps import write_stamp
from strikeband.workspace import DEFERRED

Tables = dict[str, pa.Table]
# Workers have the next month to go on with while one is stored; more would only take memory.
MONTHS_IN_FLIGHT = 2


@step("calibrate")
def calibrate_day(job: Job, outputs: list[Tables]) -> None:
    # Prefect holds on to what a task returns until the flow ends, which a long history cannot afford.
    outputs.append(job())


def calibrate(work: Work, plan: Plan) -> None:
    months = Months(work.transaction, work.params, plan)
    stale = list(plan.stale_days())
    running: deque[tuple[str, list[PrefectFuture[None]], list[Tables]]] = deque()

    def store_oldest(advance: Callable[[int], None]) -> None:
        month, futures, outputs = running.popleft()
        for future in futures:
            future.result()
            advance(1)
        months.store(month, outputs)
        outputs.clear()

    with progress("Calibrating", len(stale)) as advance:
        for month, month_plan in plan.months.items():
            if months.resume(month):
                advance(sum(steps != [AT_THE_MONEY] for steps in month_plan.stale.values()))
                continue
            outputs: list[Tables] = []
            futures = [
                calibrate_day.with_options(
                    task_run_name=f"calibrate {job.day.product.code} {job.day.trade_date}"
                ).submit(
                    opaque(job),
                    opaque(outputs),  # type: ignore[call-overload]
                )
                for job in months.jobs(month)
            ]
            running.append((month, futures, outputs))
            if len(running) >= MONTHS_IN_FLIGHT:
                store_oldest(advance)
        while running:
            store_oldest(advance)
    months.gate()

    for (day, product), steps in stale:
        for model in set(steps) & set(work.params.models):
            work.outcome.computed.setdefault(product, {}).setdefault(model, []).append(day.isoformat())
    work.transaction.write_bytes(DEFERRED, json.dumps(plan.deferred, default=str, indent=0).encode() + b"\n")
    write_stamp(work.transaction, "calibrate", calibration_basis(work.transaction.path))
