"""Load each day's quotes and fits, from a workspace's tables or straight from files."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from functools import cache, cached_property, lru_cache
from itertools import groupby
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core import params_file
from ...core.params import Params
from ...core.workspace import PARAMS, Workspace
from ...models.errors import StrikebandError
from ...models.fits.registry import model_type
from ...models.market.calendar import month_of
from ...models.market.chain import Day
from ...models.market.history import FuturesHistory, History
from ...models.market.rates import RateHistory
from ..calibrate import market_data
from ..calibrate.market_data import FreeData, models_for
from ..calibrate.results import Job, history_of
from ..ingest.repeats import months_compared
from ..readers.hints import Hints
from ..storage.database import OFFLINE
from ..storage.journal import read_consistently
from ..storage.rows import groups
from ..storage.store import Store
from ..storage.tables import MARKET_TABLES, TABLES, can_be_fitted
from .catalogue import Catalogue, DayKey, StoredCatalogue
from .queries import Row
from .snapshot import Snapshot


class Dataset(Catalogue):
    """A source of input tables, of the `Day` objects built from them, and of their fits."""

    def __init__(self, params: Params) -> None:
        super().__init__(params)
        self._days: dict[DayKey, Day] = {}

    @abstractmethod
    def table(self, name: str, months: list[str] | None = None, columns: Sequence[str] | None = None) -> pa.Table:
        """Return a table. `months` and `columns` say what is needed, and more may come back."""

    @cached_property
    def free(self) -> FreeData:
        """Each product's free data: OVX, spot prices and EIA's futures curves."""
        return FreeData(self.table, self.params)

    @abstractmethod
    def fit_rows(self, key: DayKey, model: str) -> tuple[list[Row], list[Row]]:
        """Return the rows of `fits` and of `parameters` for one model on one day."""

    @abstractmethod
    def results(self, sql: str, product: str, model: str, span: tuple[date, date], *more: object) -> pd.DataFrame:
        """Run a query on one model's `fits`, `parameters` and `bands`. The arguments are its own, from $1."""

    @cached_property
    def rates(self) -> RateHistory:
        """The history of interest rate curves in the `rates` table."""
        return market_data.rate_history(self.table("rates"), self.params)

    @cached_property
    def futures(self) -> dict[str, FuturesHistory]:
        """The history of futures settles of each product, by its code."""
        rows = self.table("futures", columns=market_data.SETTLE_COLUMNS)
        return {product: market_data.futures_history(rows, product) for product in self.params.products}

    def days(self, product: str, dates: Collection[date]) -> Iterator[Day]:
        """Yield a product's `Day` for each date in order, building a month at a time and caching nothing."""
        for _, chosen in groupby(sorted(dates), month_of):
            keys = {(day, product) for day in chosen}
            tables = {name: self.table(name, months_compared(keys, self.params)) for name in MARKET_TABLES}
            yield from market_data.build_days(tables, self.rates, self.params, keys, self.free).values()

    def day(self, key: DayKey) -> Day:
        """Return the `Day` for a trade date and product, building it on first use."""
        if key not in self._days:
            (self._days[key],) = self.days(key[1], [key[0]])
        return self._days[key]

    def snapshot(self, key: DayKey, model: str) -> Snapshot:
        """Return one model's fit of a day, with the day's quotes and the futures history up to that date."""
        day = self.day(key)
        past = self.futures[key[1]].between(date.min, key[0])
        return Snapshot(day, model, *self.fit_rows(key, model), past, self.params.bands)


def _rows_of_fit(rows: pa.Table, key: DayKey, model: str) -> list[Row]:
    wanted = (pc.field("trade_date") == key[0]) & (pc.field("product") == key[1]) & (pc.field("model") == model)
    return list(rows.filter(wanted).to_pylist())


def not_run(model: str) -> str:
    """Say that a workspace has no fits of a model, and how to get them."""
    return f"`{model}` has not been run here: add it with `strikeband run --models`"


class StoredDataset(StoredCatalogue, Dataset):
    """A dataset that reads a workspace's tables and stored fits, and fits nothing itself."""

    def __init__(self, store: Store, params: Params) -> None:
        super().__init__(store.workspace, params)
        self.store = store
        # Cached because a month's fits are asked for once per model, and an incomplete month is many files.
        self._results = lru_cache(maxsize=2)(self._read_results)

    @classmethod
    def of(cls, workspace: Workspace) -> "StoredDataset":
        """Open a workspace's tables with its own parameters."""
        return cls(Store(workspace), params_file.load(workspace / PARAMS).params)

    def _read_results(self, month: str) -> list[pa.Table]:
        """Read a month's fits and parameters from one state of the workspace, even during a run."""
        return read_consistently(self.workspace, lambda: [self.table(name, [month]) for name in ("fits", "parameters")])

    def table(self, name: str, months: list[str] | None = None, columns: Sequence[str] | None = None) -> pa.Table:
        """Read a stored table, or only its partitions for `months`."""
        return self.store.read(TABLES[name], months, columns)

    def fit_rows(self, key: DayKey, model: str) -> tuple[list[Row], list[Row]]:
        """Return the stored rows, or raise `StrikebandError` if the model was not run."""
        fits, parameters = (_rows_of_fit(rows, key, model) for rows in self._results(month_of(key[0])))
        if not fits:
            raise StrikebandError(not_run(model))
        return fits, parameters

    def results(self, sql: str, product: str, model: str, span: tuple[date, date], *more: object) -> pd.DataFrame:
        """Run the query on the workspace's tables."""
        return self.database.frame(sql, product, model, *span, *more)

    def stored_bands(self, key: DayKey, model: str) -> list[Row]:
        """Return one model's rows of `bands` for a day. The caller must hold the writer's lock."""
        return _rows_of_fit(self.table("bands", [month_of(key[0])]), key, model)


class FileDataset(Dataset):
    """A dataset that holds files in memory and fits them on request.

    The files are read, checked and merged by the same rules as in a workspace.
    """

    def __init__(self, paths: Sequence[Path], params: Params, hints: Hints) -> None:
        from ..ingest.files import tables_in_memory

        super().__init__(params)
        self._tables = tables_in_memory(paths, params, hints)
        self._fitted = cache(self._fit)

    def table(self, name: str, months: list[str] | None = None, columns: Sequence[str] | None = None) -> pa.Table:
        """Return the whole table, since it is already in memory."""
        return self._tables[name]

    def models_on(self, key: DayKey) -> list[str]:
        """List those of the parameters' models that a day has the data for."""
        return models_for(self.params, has_quotes=key in self.quoted, has_free_data=key in self.free.inputs)

    def keys_for(self, model: str | None) -> list[DayKey]:
        """List the pairs that have the kind of data that a model reads, or that any of the parameters' models does."""
        if model is None or model == "all":
            return sorted(self.quoted | {key for key in self.free.inputs if self.models_on(key)})
        return sorted(self.free.inputs if model_type(model).reads_free_data else self.quoted)

    @cached_property
    def quoted(self) -> set[DayKey]:
        """The pairs that have options, or vols with futures."""
        days = {name: dict(groups(self._tables[name], ["trade_date", "product"])) for name in MARKET_TABLES}
        every = set().union(*days.values())
        return {key for key in every if can_be_fitted([name for name in days if key in days[name]])}

    @cached_property
    def _histories(self) -> dict[str, History]:
        """Each product's history of futures and at-the-money vols. Computing it caches every quoted day."""
        self._days |= market_data.build_days(self._tables, self.rates, self.params, self.quoted, self.free)
        days = {code: [self.day(key) for key in sorted(self.quoted) if key[1] == code] for code in self.futures}
        return {code: history_of(code, self.futures[code], own) for code, own in days.items()}

    def _is_fitted(self, key: DayKey, model: str) -> bool:
        return "ok" in self._fitted(key, model)["fits"]["status"].to_pylist()

    def _fit(self, key: DayKey, model: str) -> dict[str, pa.Table]:
        trade_date, code = key
        # Building every day at once pays only if the model reads earlier vols, or a second date is asked for.
        is_alone = self.params.model(model).lookback.atm_days == 0 and all(day == trade_date for day, _ in self._days)
        history = history_of(code, self.futures[code], [self.day(key)]) if is_alone else self._histories[code]
        return Job(self.day(key), history, self.params, [model])()

    def fit_rows(self, key: DayKey, model: str) -> tuple[list[Row], list[Row]]:
        """Fit the model to the day on first use, and return its rows."""
        tables = self._fitted(key, model)
        return tables["fits"].to_pylist(), tables["parameters"].to_pylist()

    def results(self, sql: str, product: str, model: str, span: tuple[date, date], *more: object) -> pd.DataFrame:
        """Fit the model to each of the product's dates in `span`, and run the query on those fits."""
        keys = [key for key in self.keys_for(model) if key[1] == product and span[0] <= key[0] <= span[1]]
        with duckdb.connect(config=OFFLINE) as connection:
            for name in ("fits", "parameters", "bands"):
                connection.register(name, pa.concat_tables(self._fitted(key, model)[name] for key in keys))
            return connection.execute(sql, [product, model, *span, *more]).df()
