"""Days and their fits, from a workspace's tables or straight from files."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from functools import cached_property, lru_cache
from itertools import groupby
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from ...core.errors import StrikebandError
from ...core.params import Params
from ...models.market.calendar import month_of
from ...models.market.chain import Day
from ...models.market.history import FuturesHistory, History
from ...models.market.rates import RateHistory
from ..calibrate import market_data
from ..calibrate.market_data import DayKey
from ..calibrate.results import Job, at_the_money_rows
from ..ingest.intake import tables_in_memory
from ..readers.hints import Hints
from ..storage.journal import read_consistently
from ..storage.rows import groups
from ..storage.store import Store
from ..storage.tables import MARKET_TABLES, TABLES, can_be_fitted
from .queries import Row
from .snapshot import Snapshot


class Dataset(ABC):
    def __init__(self, params: Params) -> None:
        self.params = params
        self._days: dict[DayKey, Day] = {}

    @abstractmethod
    def table(self, name: str, month: str | None = None) -> pa.Table:
        """All rows, or at least those traded in `month`."""

    @property
    @abstractmethod
    def keys(self) -> list[DayKey]:
        """Each date and product that has quotes, in order."""

    @abstractmethod
    def _fit_rows(self, day: Day, model: str) -> tuple[list[Row], list[Row]]: ...

    @cached_property
    def rates(self) -> RateHistory:
        return market_data.rate_history(self.table("rates"), self.params)

    @cached_property
    def futures(self) -> dict[str, FuturesHistory]:
        rows = self.table("futures")
        return {product: market_data.futures_history(rows, product) for product in self.params.products}

    def days(self, product: str, dates: Collection[date]) -> Iterator[Day]:
        """In order of date, built a month at a time and not kept."""
        for month, chosen in groupby(sorted(dates), month_of):
            tables = {name: self.table(name, month) for name in MARKET_TABLES}
            yield from market_data.build_days(
                tables, self.rates, self.params, {(day, product) for day in chosen}
            ).values()

    def day(self, key: DayKey) -> Day:
        if key not in self._days:
            self._days |= {(day.trade_date, day.product.code): day for day in self.days(key[1], [key[0]])}
        return self._days[key]

    def snapshot(self, key: DayKey, model: str) -> Snapshot:
        day = self.day(key)
        return Snapshot(day, model, *self._fit_rows(day, model), self.futures[key[1]].between(date.min, key[0]))


def _distinct_days(rows: pa.Table) -> set[DayKey]:
    return {(day, product) for (day, product), _ in groups(rows, ["trade_date", "product"])}


class StoredDataset(Dataset):
    def __init__(self, store: Store, params: Params) -> None:
        super().__init__(params)
        self.store = store
        # A month's fits are asked for model by model, and an open month is many files.
        self._results = lru_cache(maxsize=2)(self._read_results)

    def _read_results(self, month: str) -> list[pa.Table]:
        """Fits and parameters from one state of the workspace, even during a run."""
        names = "fits", "parameters"
        return read_consistently(self.store.workspace, lambda: [self.table(name, month) for name in names])

    def table(self, name: str, month: str | None = None) -> pa.Table:
        return self.store.read(TABLES[name], None if month is None else [month])

    @cached_property
    def keys(self) -> list[DayKey]:
        return sorted(_distinct_days(self.store.read(TABLES["fits"], columns=["trade_date", "product"])))

    def _fit_rows(self, day: Day, model: str) -> tuple[list[Row], list[Row]]:
        same_day = (pc.field("trade_date") == day.trade_date) & (pc.field("product") == day.product.code)
        own = same_day & (pc.field("model") == model)
        fits, parameters = (rows.filter(own).to_pylist() for rows in self._results(month_of(day.trade_date)))
        if not fits:
            raise StrikebandError(f"`{model}` has not been run here: add it with `strikeband run --models`")
        return fits, parameters


class FileDataset(Dataset):
    """Reads, checks and merges files in memory, by the same rules as a workspace."""

    def __init__(self, paths: Sequence[Path], params: Params, hints: Hints) -> None:
        super().__init__(params)
        self._tables = tables_in_memory(paths, params, hints)

    def table(self, name: str, month: str | None = None) -> pa.Table:
        return self._tables[name]

    @cached_property
    def keys(self) -> list[DayKey]:
        days = {name: _distinct_days(self._tables[name]) for name in MARKET_TABLES}
        every = sorted(set().union(*days.values()))
        return [key for key in every if can_be_fitted([name for name in days if key in days[name]])]

    @cached_property
    def _histories(self) -> dict[str, History]:
        self._days = market_data.build_days(self._tables, self.rates, self.params)
        rows = at_the_money_rows(self._days.values())
        return {code: History(self.futures[code], market_data.atm_history(rows, code)) for code in self.params.products}

    def _fit_rows(self, day: Day, model: str) -> tuple[list[Row], list[Row]]:
        tables = Job.of(day, self._histories[day.product.code], self.params, [model])()
        return tables["fits"].to_pylist(), tables["parameters"].to_pylist()
