"""Lay simulated prices out as one table for a user's own model, and write it as CSV, Parquet or a workbook."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
from pyarrow.csv import CSVWriter
from pyarrow.parquet import ParquetWriter

from ...core.hashing import fingerprint
from ...core.params import Params
from ...core.resources import VERSION
from ...core.workspace import replacing
from ...models.bands.flags import flag_text
from ...models.errors import StrikebandError, UsageError, argument
from ...models.market.periods import Period
from ...models.market.products import Settle
from ...models.paths.correlations import Pair, correlated_pairs, correlations_of
from ...models.paths.curve import NoPaths
from ...models.paths.prices import daily_prices, monthly_batches
from ...models.paths.schedule import Schedule
from ..storage.database import Rows
from ..storage.spreadsheet import escape_formula, write_sheet
from .averages import judge, schedule_of
from .queries import Row
from .snapshot import Snapshot

DECIMALS = 6
SUFFIXES = (".csv", ".parquet", ".xlsx")
# The most cells of each kind of output. A workbook's also keeps it within Excel's rows.
MOST_CELLS = {".csv": 10**9, ".parquet": 10**9, ".xlsx": 10**7, "DataFrame": 5 * 10**7}


def one_period(periods: Sequence[Period]) -> Period:
    """Return the period that paths cover, or raise a `UsageError` if there are several."""
    if len(periods) > 1:
        raise UsageError(f"paths cover one period: give a strip, as in {argument('period', '2020-11:2021-03')}")
    return periods[0]


@dataclass(frozen=True)
class Scenarios:
    """A request for paths of one day's products. `files` names what the fits were made from, if that is known."""

    snapshots: Sequence[Snapshot]
    params: Params
    period: Period
    count: int
    seed: int
    daily: bool
    settle: Settle | None
    files: str | None = None

    def tables(self, kind: str) -> Iterator[pa.Table]:
        """Yield the table in parts: a row for each path and product, with a column for each month or day."""
        if len({each.day.product.code for each in self.snapshots}) < len(self.snapshots):
            raise UsageError(f"paths come from one fit: choose one {argument('date')} and one {argument('model')}")
        settle = self.settle or ("daily" if self.daily else None)
        schedules, done = [schedule_of(each, self.period, settle) for each in self.snapshots], 0
        times = [each.days if self.daily else np.unique(each.months) for each in schedules]
        columns = np.unique(np.concatenate(times))
        try:
            pairs = correlated_pairs([each.curve for each in schedules])
            records = [self._record(*each, pairs) for each in zip(self.snapshots, schedules, strict=True)]
            self._check_size(kind, len(records) * (2 + len(columns) + len(records[0])))
            if kind == ".csv":
                records = [{name: escape_formula(value) for name, value in each.items()} for each in records]
            draw = daily_prices if self.daily else monthly_batches
            for batch in draw(schedules, self.params.average, correlations_of(pairs), self.count, self.seed):
                paths = batch[0].shape[1]
                # A day on which only another product trades stays empty.
                prices = np.full((len(columns), paths, len(records)), np.nan)
                for index, own in enumerate(batch):
                    prices[columns.searchsorted(times[index]), :, index] = own.round(DECIMALS)
                table = pa.Table.from_pylist(records).take(np.tile(np.arange(len(records)), paths))
                numbers = np.repeat(np.arange(paths) + done + 1, len(records))
                cells = {
                    str(day): pa.array(row.ravel(), from_pandas=True) for day, row in zip(columns, prices, strict=True)
                }
                about = dict(zip(table.column_names, table.columns, strict=True))
                yield pa.table({"path": numbers, "product": about.pop("product")} | cells | about)
                done += paths
        except NoPaths as error:
            raise StrikebandError(f"there are no paths for {self.period}: {error}") from None

    def _check_size(self, kind: str, cells_a_path: int) -> None:
        if self.count > (most := MOST_CELLS[kind] // cells_a_path):
            larger = "" if kind in (".csv", ".parquet") else ", or let `strikeband paths` write .parquet or .csv"
            raise UsageError(
                f"{self.count:,} paths are over the limit of {MOST_CELLS[kind]:,} cells for a {kind}: "
                f"pass {argument('count', str(most))} or fewer{larger}"
            )

    def _record(self, snapshot: Snapshot, schedule: Schedule, pairs: Sequence[Pair]) -> Row:
        """Return what made one product's paths, and whether they can be used."""
        day, settings = snapshot.day, self.params.average
        code, product = day.product.code, day.product.settings
        flags, usable = judge(snapshot, schedule, max(self.params.bands.levels), self.params)
        quotes = [(each.quotes.strike.tolist(), each.quotes.settle.tolist(), each.terms.rate) for each in day.chains]
        own = (each for each in pairs if code in (each.first, each.second))
        return {
            **{"product": code, "unit": product.unit, "settle": schedule.settle, "trade_date": str(day.trade_date)},
            **{"model": snapshot.model, "flags": flag_text(flags), "usable": usable, "seed": self.seed},
            "correlations": "; ".join(f"{a} with {b} {value:.3f} ({source})" for a, b, value, _, _, source, _ in own),
            "factors": f"decay {settings.decay:g}; near_weight {settings.near_weight:g}; correlation "
            f"{settings.correlation:g}; month_decorrelation {product.month_decorrelation:g}",
            **({"files": self.files} if self.files else {}),
            "data": fingerprint(quotes, sorted(schedule.curve.prices.items()), schedule.fixed.tolist()),
            "release": f"strikeband {VERSION}",
        }

    def write(self, path: Path) -> list[Row]:
        """Write the whole table or nothing, in the format of the path's ending, and return the first path's rows."""
        first = next(tables := self.tables(kind := path.suffix.lower()))
        with replacing(path) as file:
            _write(kind, file, first.schema, chain([first], tables))
        return list(first.slice(0, len(self.snapshots)).to_pylist())


def _write(kind: str, file: BinaryIO, schema: pa.Schema, tables: Iterator[pa.Table]) -> None:
    """Write the parts of a table, each as it is drawn."""
    if kind == ".xlsx":
        import xlsxwriter

        rows: Any = (row for table in tables for row in zip(*table.to_pydict().values(), strict=True))
        with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
            write_sheet(book, "Paths", Rows(schema.names, rows))
        return
    # Prices hardly repeat, so a dictionary would only slow them down.
    texts = [each.name for each in schema if each.type == "string"]
    with CSVWriter(file, schema) if kind == ".csv" else ParquetWriter(file, schema, use_dictionary=texts) as writer:
        for table in tables:
            writer.write_table(table)
