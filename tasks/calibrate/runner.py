"""Carry out a plan month by month: load each month's batches, then store and checkpoint their rows."""

import os
import shutil
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.hashing import fingerprint
from ...core.params import Params
from ...core.workspace import Workspace
from ...models.market.history import AtmHistory, FuturesHistory, History
from ..ingest.repeats import months_compared
from ..storage.store import Transaction, emptied
from ..storage.tables import AT_THE_MONEY, IMPLIED_VOLS, MODEL_TABLES, QUOTE_TABLES, RESULTS, TABLES
from . import market_data
from .plan import Plan
from .results import Batch, BuiltMonth, Tables, as_table, build_month, combined


def checkpoints(workspace: Workspace) -> Path:
    """Return the scratch folder where a run keeps its finished months in case it is interrupted."""
    return workspace.scratch / "checkpoints"


class CalibrationRunner:
    """Turns each month of a plan into batches of days, and stores their results.

    Months must be loaded in order, since each reads the at-the-money vols of those before it.
    """

    def __init__(self, transaction: Transaction, params: Params, plan: Plan) -> None:
        self.transaction, self.params, self.plan = transaction, params, plan
        no_rows, self._read_through = RESULTS[AT_THE_MONEY].schema.empty_table(), ""
        self._atm = {code: market_data.atm_history(no_rows, code) for code in params.products}

    @cached_property
    def _futures(self) -> dict[str, FuturesHistory]:
        rows = self.transaction.read(TABLES["futures"], columns=market_data.SETTLE_COLUMNS)
        return {code: market_data.futures_history(rows, code) for code in self.params.products}

    def _histories_through(self, month: str) -> dict[str, History]:
        """Return each product's futures, and its at-the-money vols to the end of `month`, which are read only once."""
        table = RESULTS[AT_THE_MONEY]
        months = [each for each in self.transaction.partitions(table) if self._read_through < each <= month]
        rows, self._read_through = self.transaction.read(table, months), month
        for code, earlier in self._atm.items():
            pairs = zip(vars(earlier).values(), vars(market_data.atm_history(rows, code)).values(), strict=True)
            self._atm[code] = AtmHistory(*map(np.concatenate, pairs))
        return {code: History(self._futures[code], atm) for code, atm in self._atm.items()}

    def _checkpoint(self, month: str) -> Path:
        ledger = sorted(self.plan.months[month].wanted.items())
        return checkpoints(self.transaction.workspace) / f"{month}-{fingerprint(ledger)}"

    def resume(self, month: str) -> Tables | None:
        """Restore a month that an interrupted run finished from the same inputs, and return its rows.

        Return None if there is no such checkpoint.
        """
        saved = self._checkpoint(month)
        if not saved.is_dir():
            return None
        for table in RESULTS.values():
            files = {f"{table.folder}/{path.name}": path.read_bytes() for path in (saved / table.name).iterdir()}
            self.transaction.replace(table, month, files)
        return {name: self.transaction.read(table, [month]) for name, table in RESULTS.items()}

    def builder(self, month: str, by_month: bool = True) -> Callable[[], BuiltMonth]:
        """Load a month's quotes, and return a call that builds its days with steps to compute, here or on a worker."""
        stale, read = self.plan.months[month].stale, self.transaction.read
        tables = {name: read(TABLES[name], [month]) for name in (*QUOTE_TABLES, "digests")}
        tables["futures"] = read(TABLES["futures"], months_compared(stale, self.params))
        build = partial(market_data.build_days, tables, self.plan.rates, self.params, stale, self.plan.free)
        return partial(build_month, build, stale, by_month)

    def batches(self, month: str, built: BuiltMonth | None = None) -> list[Batch]:
        """Store a month's new at-the-money vols, and return its batches. `built` is what its `builder` gave, if any."""
        stale, (fresh, pickled) = self.plan.months[month].stale, built or self.builder(month)()
        self._replace(AT_THE_MONEY, month, [fresh])
        histories = self._histories_through(month)
        return [
            Batch({key: stale[key] for key in keys}, days, histories[keys[0][1]].until(keys[-1][0]), self.params)
            for keys, days in pickled.items()
        ]

    def store(self, month: str, outputs: Sequence[Tables]) -> Tables:
        """Write a month's results and fingerprints, checkpoint it, and return all its rows, old and new."""
        stored = {AT_THE_MONEY: self.transaction.read(RESULTS[AT_THE_MONEY], [month])}
        for name in (IMPLIED_VOLS, *MODEL_TABLES):
            stored[name] = self._replace(name, month, [output[name] for output in outputs if name in output])
        ledger = [
            {"trade_date": trade_date, "product": product, "step": step, "fingerprint": digest}
            for (trade_date, product), steps in self.plan.months[month].wanted.items()
            for step, digest in steps.items()
        ]
        self.transaction.write(RESULTS["computed"], month, combined("computed", [as_table("computed", ledger)]))
        self._save_checkpoint(month)
        return stored

    def _replace(self, name: str, month: str, new: list[pa.Table]) -> pa.Table:
        """Replace a month's outdated rows of one table with `new`, and return all the month's rows."""
        old = self.transaction.read(RESULTS[name], [month])
        outdated = [
            f"{trade_date} {product} {step}"
            for (trade_date, product), steps in self.plan.months[month].outdated.items()
            for step in steps
        ]
        step = old["model"] if name in MODEL_TABLES else name
        steps = pc.binary_join_element_wise(old["trade_date"].cast(pa.string()), old["product"], step, " ")
        rows = combined(name, [old.filter(pc.invert(pc.is_in(steps, pa.array(outdated, pa.string())))), *new])
        self.transaction.write(RESULTS[name], month, rows)
        return rows

    def _save_checkpoint(self, month: str) -> None:
        aside = emptied(checkpoints(self.transaction.workspace) / "partial")
        for table in RESULTS.values():
            (aside / table.name).mkdir()
            for file in map(self.transaction.path, self.transaction.files(table, month)):
                try:
                    os.link(file, aside / table.name / file.name)
                except OSError:
                    shutil.copyfile(file, aside / table.name / file.name)
        aside.replace(self._checkpoint(month))
