"""tables -> implied vols -> fits, per date in parallel -> bands"""

import json
from collections import deque
from collections.abc import Callable

from numba.core import event

from strikeband.flows.dispatch import Pending, dispatcher
from strikeband.flows.work import Work
from strikeband.messages import counted, progress, say
from strikeband.tasks.freshness import calibration_basis
from strikeband.tasks.gate import Gate
from strikeband.tasks.months import Months
from strikeband.tasks.plan import Plan
from strikeband.tasks.results import AT_THE_MONEY
from strikeband.tasks.stamps import write_stamp
from strikeband.tasks.workers import batches_of
from strikeband.workspace import DEFERRED


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, happening: object) -> None:
        if not self.said:
            self.said = True
            say("Compiling the maths, which happens once after an install and can take half a minute")

    def on_end(self, happening: object) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def calibrate(work: Work, plan: Plan) -> None:
    months, gate = Months(work.transaction, work.params, plan), Gate()
    stale = list(plan.stale_days())
    running: deque[tuple[str, list[Pending]]] = deque()
    resumed = 0

    def store_oldest(advance: Callable[[int], None]) -> None:
        month, pending = running.popleft()
        outputs = []
        for task in pending:
            outputs.append(task.wait())
            advance(task.days)
        gate.add(months.store(month, outputs))

    with dispatcher(work.request, len(stale)) as workers, progress("Calibrating", len(stale)) as advance:
        for month, month_plan in plan.months.items():
            if kept := months.resume(month):
                gate.add(kept)
                resumed += 1
                advance(sum(steps != [AT_THE_MONEY] for steps in month_plan.stale.values()))
                continue
            running.append(
                (month, [task for batch in batches_of(months.jobs(month)) for task in workers.submit(batch)])
            )
            # The workers have later tasks to go on with while a month is stored; more would only take memory.
            while sum(len(tasks) for _, tasks in list(running)[1:]) >= 2 * workers.places:
                store_oldest(advance)
        while running:
            store_oldest(advance)
    if resumed:
        say(f"Kept {counted(resumed, 'month')} that an interrupted run had finished")
    gate.close()

    for (day, product), steps in stale:
        for model in set(steps) & set(work.params.models):
            work.outcome.computed.setdefault(product, {}).setdefault(model, []).append(day.isoformat())
    work.transaction.write_bytes(DEFERRED, json.dumps(plan.deferred, default=str, indent=0).encode() + b"\n")
    write_stamp(work.transaction, "calibrate", calibration_basis(work.transaction.path))
