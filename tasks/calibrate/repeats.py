"""Find the days whose prices are those of the day before under a new date, as a stalled feed delivers them.

A product's options, futures and vols are each compared with its last day that has any.
"""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from itertools import pairwise

import numpy as np
import pyarrow as pa

from ...core.params import Params
from ...models.market.calendar import month_of
from ...models.market.settles import DAYS_BEFORE
from ..ingest.merge import row_hashes
from ..storage.rows import column, groups
from ..storage.tables import MARKET_TABLES, TABLES

# Of the contracts quoted on both days, a quiet real day leaves up to 32% of options and 72% of futures unchanged.
REPEATED_SHARE = 0.9
# Fewer different prices can stay the same by chance, or by sitting at the smallest tick.
LEAST_PRICES = 5


def months_compared(days: Collection[tuple[date, str]], params: Params) -> list[str]:
    """List the months whose rows are needed to judge some trade dates and products."""
    spans = ((params.calendar_of(code).shift(day, -DAYS_BEFORE), day) for day, code in days)
    return sorted({month_of(day) for span in spans for day in span})


def repeated_days(tables: Mapping[str, pa.Table], params: Params) -> set[tuple[date, str]]:
    """Return each trade date and product whose options, futures or vols repeat the day before."""
    return {key for name in MARKET_TABLES if len(tables[name]) for key in _repeats(name, tables[name], params)}


def _repeats(name: str, rows: pa.Table, params: Params) -> Iterator[tuple[date, str]]:
    contracts = row_hashes(rows.select(TABLES[name].key[2:]))
    prices = column(rows, "vol" if name == "vol_quotes" else "settle")
    runs = {(code, day): run for (day, code), run in groups(rows, ["trade_date", "product"]) if code in params.products}
    for (other, before), (code, day) in pairwise(sorted(runs)):
        if other == code and before >= params.calendar_of(code).shift(day, -DAYS_BEFORE):
            old, new = runs[code, before], runs[code, day]
            _, in_old, in_new = np.intersect1d(contracts[old], contracts[new], return_indices=True)
            kept = prices[new][in_new][prices[new][in_new] == prices[old][in_old]]
            if len(kept) >= REPEATED_SHARE * len(in_new) and len(np.unique(kept)) >= LEAST_PRICES:
                yield day, code
