"""Keep the table `digests`: a hash of each day's prices, and a mark on each day that only repeats the one before.

A stalled feed delivers those. A product's options, futures and vols are each compared with its last day that has any.
"""

from collections.abc import Collection, Iterator, Mapping
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.params import Params
from ...models.market.calendar import first_day, month_of
from ...models.market.settles import DAYS_BEFORE
from ..storage.rows import column, conform, groups, in_order, same_as_previous, to_frame
from ..storage.store import Transaction
from ..storage.tables import MARKET_TABLES, SIMULATED, TABLES, Table

# Of the contracts quoted on both days, a quiet real day leaves up to 32% of options and 72% of futures unchanged.
REPEATED_SHARE = 0.9
# Fewer different prices can stay the same by chance, or by sitting at the smallest tick.
LEAST_PRICES = 5
# The `input` of the row of `digests` that marks a day.
REPEATED = "repeated"
# More than `DAYS_BEFORE` business days can span.
LONGEST_GAP = timedelta(12)
DAY = ["trade_date", "product"]
PRICE = {"futures": "settle", "options": "settle", "vol_quotes": "vol"}


def row_hashes(rows: pa.Table) -> np.ndarray:
    """Hash each row's values."""
    # pandas turns an integer column into floats if it has a null. Always cast, so that no row's hash depends on others.
    as_floats = [field.with_type(pa.float64()) if field.type == pa.int64() else field for field in rows.schema]
    # As categories, texts get the same hashes without each becoming a Python object.
    frame = rows.cast(pa.schema(as_floats)).to_pandas(date_as_object=False, strings_to_categorical=True)
    return np.asarray(pd.util.hash_pandas_object(frame, index=False))


def store_digests(transaction: Transaction, table: Table, month: str, rows: pa.Table) -> None:
    """Hash a market table's rows of one month, for each trade date and product."""
    content = rows.select([*table.key, *table.values])
    hashes = row_hashes(content.append_column("simulated", pc.equal(rows["source"], SIMULATED)))
    starts = np.flatnonzero(~same_as_previous(rows, DAY))
    days = to_frame(rows.select(DAY).take(starts))
    _replace_digests(transaction, month, table.name, days.assign(digest=np.add.reduceat(hashes, starts)))


def _replace_digests(transaction: Transaction, month: str, name: str, days: pd.DataFrame) -> None:
    table = TABLES["digests"]
    others = (held := transaction.read(table, [month])).filter(pc.field("input") != name)
    if len(days) or len(others) < len(held):
        rows = pa.concat_tables([others, conform(table, days.assign(input=name))])
        transaction.write(table, month, in_order(table, rows))


def months_compared(days: Collection[tuple[date, str]], params: Params) -> list[str]:
    """List the months whose rows are needed to judge some trade dates and products."""
    spans = ((params.calendar_of(code).shift(day, -DAYS_BEFORE), day) for day, code in days)
    return sorted({month_of(day) for span in spans for day in span})


def repeated_days(tables: Mapping[str, pa.Table], params: Params) -> set[tuple[date, str]]:
    """Return each trade date and product whose options, futures or vols repeat the day before."""
    return {key for name in MARKET_TABLES if len(tables[name]) for key in _repeats(name, tables[name], params)}


def mark_repeats(transaction: Transaction, months: Collection[str], params: Params) -> None:
    """Give each repeated day a row of `digests`, in the months whose prices changed and in those that follow them.

    So a correction refits the next day only if it changes whether that one is a repeat.
    """

    @lru_cache(2 * len(MARKET_TABLES))
    def prices(name: str, month: str) -> pa.Table:
        return transaction.read(TABLES[name], [month] if month else [], [*TABLES[name].key, PRICE[name]])

    for before, month in pairwise(["", *transaction.partitions(TABLES["digests"])]):
        if any(before <= changed <= month for changed in months):
            start = first_day(month)
            recent = pc.field("trade_date") >= start - LONGEST_GAP
            tables = {
                name: pa.concat_tables([prices(name, before).filter(recent), prices(name, month)]) for name in PRICE
            }
            marks = pd.DataFrame([key for key in repeated_days(tables, params) if key[0] >= start], columns=DAY)
            _replace_digests(transaction, month, REPEATED, marks.assign(digest=1))


def marked_days(digests: pa.Table) -> set[tuple[date, str]]:
    """Return the trade dates and products that rows of `digests` mark as repeats."""
    marks = digests.filter(pc.field("input") == REPEATED).to_pylist()
    return {(row["trade_date"], row["product"]) for row in marks}


def _repeats(name: str, rows: pa.Table, params: Params) -> Iterator[tuple[date, str]]:
    contracts = row_hashes(rows.select(TABLES[name].key[2:]))
    # Vols at two deltas can share a strike.
    prices, is_unique = column(rows, PRICE[name]), name != "vol_quotes"
    runs = {(code, day): run for (day, code), run in groups(rows, DAY) if code in params.products}
    for (other, before), (code, day) in pairwise(sorted(runs)):
        if other == code and before >= params.calendar_of(code).shift(day, -DAYS_BEFORE):
            old, new = runs[code, before], runs[code, day]
            _, in_old, in_new = np.intersect1d(contracts[old], contracts[new], is_unique, return_indices=True)
            kept = prices[new][in_new][prices[new][in_new] == prices[old][in_old]]
            if len(kept) >= REPEATED_SHARE * len(in_new) and len(np.unique(kept)) >= LEAST_PRICES:
                yield day, code
