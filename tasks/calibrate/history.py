"""Load each product's history as a run works through the months in order."""

from functools import cached_property

import numpy as np
import pyarrow as pa

from ...models.market.history import AtmHistory, FuturesHistory, History
from ..storage.store import Store
from ..storage.tables import AT_THE_MONEY, TABLES
from . import market_data


class HistoryLoader:
    """A reader of each product's futures and at-the-money history, which it extends month by month.

    A month's at-the-money vols are read once, so they must be stored before that month is asked for.
    """

    def __init__(self, store: Store, products: list[str]) -> None:
        self.store, self.products = store, products
        self._atm = {
            code: market_data.atm_history(TABLES[AT_THE_MONEY].schema.empty_table(), code) for code in products
        }
        self._read_through = ""

    @cached_property
    def _futures(self) -> dict[str, FuturesHistory]:
        rows = self.store.read(TABLES["futures"], columns=market_data.SETTLE_COLUMNS)
        return {code: market_data.futures_history(rows, code) for code in self.products}

    def through(self, month: str) -> dict[str, History]:
        """Return each product's history: all its futures prices, and its at-the-money vols to the end of `month`."""
        table = TABLES[AT_THE_MONEY]
        months = [each for each in self.store.partitions(table) if self._read_through < each <= month]
        rows, self._read_through = self.store.read(table, months), month
        self._atm = {code: _extended(earlier, rows, code) for code, earlier in self._atm.items()}
        return {code: History(self._futures[code], self._atm[code]) for code in self.products}


def _extended(earlier: AtmHistory, rows: pa.Table, product: str) -> AtmHistory:
    pairs = zip(vars(earlier).values(), vars(market_data.atm_history(rows, product)).values(), strict=True)
    return AtmHistory(*map(np.concatenate, pairs))
