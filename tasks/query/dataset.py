"""Load each day's quotes and fits, from a workspace's tables or straight from files."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from functools import cached_property, lru_cache
from itertools import groupby
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from ...core.params import Params
from ...models.errors import StrikebandError
from ...models.fits.registry import EIA, SPLINE, default_model, model_type
from ...models.market.calendar import month_of
from ...models.market.chain import Day
from ...models.market.history import FuturesHistory, History
from ...models.market.rates import RateHistory
from ..calibrate import market_data
from ..calibrate.market_data import DayKey, FreeData, models_for
from ..calibrate.results import Job, at_the_money_rows
from ..ingest.in_memory import tables_in_memory
from ..ingest.repeats import months_compared
from ..readers.hints import Hints
from ..storage.database import Database
from ..storage.journal import read_consistently
from ..storage.rows import groups
from ..storage.store import Store
from ..storage.tables import AT_THE_MONEY, MARKET_TABLES, TABLES, can_be_fitted
from .queries import Row, default_models, named_default
from .snapshot import Snapshot


class Dataset(ABC):
    """A source of input tables, of the `Day` objects built from them, and of their fits."""

    def __init__(self, params: Params) -> None:
        self.params = params
        self._days: dict[DayKey, Day] = {}

    @abstractmethod
    def table(self, name: str, months: list[str] | None = None, columns: Sequence[str] | None = None) -> pa.Table:
        """Return a table. `months` and `columns` say what is needed, and more may come back."""

    @property
    @abstractmethod
    def keys(self) -> list[DayKey]:
        """The (trade date, product) pairs that have fits, or can have them, in order."""

    @property
    @abstractmethod
    def quoted(self) -> Collection[DayKey]:
        """The pairs that have option prices, or a vendor's vols with futures."""

    @abstractmethod
    def _days_of(self, step: str) -> Collection[DayKey]:
        """Return the pairs that a step, such as a model of free data, can answer for."""

    def keys_for(self, model: str | None) -> list[DayKey]:
        """List the pairs that a model can answer for, in order. For "all" or None, that is every pair."""
        if model is None or model == "all":
            return self.keys
        if model_type(model).reads_free_data:
            return sorted(self._days_of(model))
        return [key for key in self.keys if key in self.quoted]

    @abstractmethod
    def default_model(self, key: DayKey) -> str:
        """Name the model that answers for a day when the user names none."""

    def models_on(self, key: DayKey) -> list[str]:
        """List those of the parameters' models that a day has the data for."""
        return models_for(self.params, has_quotes=key in self.quoted, has_free_data=key in self.free.inputs)

    @cached_property
    def free(self) -> FreeData:
        """Each product's free data: OVX, spot prices and EIA's futures curves."""
        return FreeData(self.table, self.params)

    @abstractmethod
    def _fit_rows(self, day: Day, model: str) -> tuple[list[Row], list[Row]]:
        """Return the rows of `fits` and of `parameters` for one model on one day."""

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
        return Snapshot(day, model, *self._fit_rows(day, model), past, self.params.bands)


def _distinct_days(rows: pa.Table) -> set[DayKey]:
    return {(day, product) for (day, product), _ in groups(rows, ["trade_date", "product"])}


def _rows_of_fit(rows: pa.Table, key: DayKey, model: str) -> list[Row]:
    wanted = (pc.field("trade_date") == key[0]) & (pc.field("product") == key[1]) & (pc.field("model") == model)
    return list(rows.filter(wanted).to_pylist())


class StoredDataset(Dataset):
    """A dataset that reads a workspace's tables and stored fits, and fits nothing itself."""

    def __init__(self, store: Store, params: Params) -> None:
        super().__init__(params)
        self.store = store
        # Cached because a month's fits are asked for once per model, and an incomplete month is many files.
        self._results = lru_cache(maxsize=2)(self._read_results)

    def _read_results(self, month: str) -> list[pa.Table]:
        """Read a month's fits and parameters from one state of the workspace, even during a run."""
        names = "fits", "parameters"
        return read_consistently(self.store.workspace, lambda: [self.table(name, [month]) for name in names])

    def table(self, name: str, months: list[str] | None = None, columns: Sequence[str] | None = None) -> pa.Table:
        """Read a stored table, or only its partitions for `months`."""
        return self.store.read(TABLES[name], months, columns)

    @cached_property
    def keys(self) -> list[DayKey]:
        """The (trade date, product) pairs that have rows in `fits`, in order."""
        return sorted(_distinct_days(self.table("fits", columns=["trade_date", "product"])))

    def _days_of(self, step: str) -> set[DayKey]:
        return _distinct_days(self.table("computed").filter(pc.field("step") == step))

    @cached_property
    def quoted(self) -> set[DayKey]:
        """The pairs whose at-the-money vols were computed."""
        return self._days_of(AT_THE_MONEY)

    @cached_property
    def _default_models(self) -> dict[DayKey, str]:
        return default_models(Database(self.store.workspace))

    def default_model(self, key: DayKey) -> str:
        """Name a day's default model, even if it was not run."""
        found = self._default_models.get(key)
        return found or default_model(named_default(self.store.workspace), has_quotes=key in self.quoted)

    def _fit_rows(self, day: Day, model: str) -> tuple[list[Row], list[Row]]:
        key = day.trade_date, day.product.code
        fits, parameters = (_rows_of_fit(rows, key, model) for rows in self._results(month_of(day.trade_date)))
        if not fits:
            raise StrikebandError(f"`{model}` has not been run here: add it with `strikeband run --models`")
        return fits, parameters

    def stored_bands(self, key: DayKey, model: str) -> list[Row]:
        """Return one model's rows of `bands` for a day. The caller must hold the writer's lock."""
        return _rows_of_fit(self.table("bands", [month_of(key[0])]), key, model)


class FileDataset(Dataset):
    """A dataset that holds files in memory and fits them on request.

    The files are read, checked and merged by the same rules as in a workspace.
    """

    def __init__(self, paths: Sequence[Path], params: Params, hints: Hints) -> None:
        super().__init__(params)
        self._tables = tables_in_memory(paths, params, hints)
        self._fits: dict[tuple[date, str, str], tuple[list[Row], list[Row]]] = {}

    def table(self, name: str, months: list[str] | None = None, columns: Sequence[str] | None = None) -> pa.Table:
        """Return the whole table, since it is already in memory."""
        return self._tables[name]

    @cached_property
    def keys(self) -> list[DayKey]:
        """The (trade date, product) pairs that any of the parameters' models is fitted on, in order."""
        return sorted(self.quoted | {key for key in self.free.inputs if self.models_on(key)})

    def _days_of(self, step: str) -> Collection[DayKey]:
        return self.free.inputs

    @cached_property
    def quoted(self) -> set[DayKey]:
        """The pairs that have options, or vols with futures."""
        days = {name: _distinct_days(self._tables[name]) for name in MARKET_TABLES}
        every = set().union(*days.values())
        return {key for key in every if can_be_fitted([name for name in days if key in days[name]])}

    @cached_property
    def _histories(self) -> dict[str, History]:
        """Each product's history of futures and at-the-money vols. Computing it caches every quoted day."""
        self._days |= market_data.build_days(self._tables, self.rates, self.params, self.quoted, self.free)
        rows = at_the_money_rows(self._days[key] for key in sorted(self.quoted))
        return {code: History(self.futures[code], market_data.atm_history(rows, code)) for code in self.params.products}

    def default_model(self, key: DayKey) -> str:
        """Name a day's default model, fitting `spline` to find out whether the day has enough strikes."""
        models, has_quotes = self.params.models, key in self.quoted
        has_strikes = has_quotes and SPLINE in models and (EIA not in models or bool(self.snapshot(key, SPLINE).fitted))
        return default_model(self.params.default_model, has_quotes=has_quotes, has_strikes=has_strikes)

    def _fit_rows(self, day: Day, model: str) -> tuple[list[Row], list[Row]]:
        if (key := (day.trade_date, day.product.code, model)) not in self._fits:
            tables = Job.of(day, self._histories[day.product.code], self.params, [model])()
            self._fits[key] = tables["fits"].to_pylist(), tables["parameters"].to_pylist()
        return self._fits[key]
