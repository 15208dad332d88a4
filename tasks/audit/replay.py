"""Recompute one date from the archived files, in a scratch folder, by the same steps as a run."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ...core.params import Params
from ...core.workspace import Workspace
from ...models.market.calendar import month_of
from ..calibrate.plan import make_plan
from ..calibrate.runner import CalibrationRunner
from ..ingest.archive import Arrival, write_arrivals
from ..ingest.intake import Intake
from ..ingest.suites import check_with_pandas
from ..storage.store import Store, Transaction
from ..storage.tables import STAGE_FOLDERS
from .inputs import Target


@contextmanager
def replay(
    targets: Sequence[Target], params: Params, arrivals: Sequence[Arrival], path_of: Callable[[str], Path]
) -> Iterator[Store]:
    """Ingest the arrivals and fit the targets in a temporary workspace, and yield its store.

    The targets must share a date and a model. `path_of` finds an archived file by its name in the archive.
    """
    trade_date, products = targets[0].trade_date, {target.product for target in targets}
    params = params.model_copy(update={"models": (targets[0].model,)})
    firsts = [target.first_dates(params) for target in targets]
    first = {name: month_of(min(each[name] for each in firsts)) for name in firsts[0]}

    def is_read(table: str, partition: str) -> bool:
        return table in first and first[table][: len(partition)] <= partition <= month_of(trade_date)

    with tempfile.TemporaryDirectory(prefix="strikeband-") as folder:
        transaction = Transaction(Workspace.at(folder))
        for stage in STAGE_FOLDERS:
            transaction.clear(stage)
        write_arrivals(transaction, arrivals)
        intake = Intake(transaction, params, check_with_pandas)
        files = [intake.reread(entry, path_of(entry.archive_path)) for entry in arrivals]
        for file in files:
            file.pieces = [(table, month, path) for table, month, path in file.pieces if is_read(table, month)]
        intake.store(files)

        plan = make_plan(transaction, params, lambda day: day == trade_date)
        runner = CalibrationRunner(transaction, params, plan)
        for name, month in plan.months.items():
            month.wanted = {key: steps for key, steps in month.wanted.items() if key[1] in products}
            runner.store(name, [batch.compute() for batch in runner.batches(name)])
        transaction.commit(note=None)
        yield Store(transaction.workspace)
