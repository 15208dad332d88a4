"""Strikeband from Python: read files or load a workspace, fit a model, get DataFrames and plots."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from strikeband import params_file
from strikeband.arguments import checked_hints, parse_day, parse_month
from strikeband.errors import StrikebandError, UsageError
from strikeband.flows.request import Outcome, Request
from strikeband.messages import warn
from strikeband.models.fits.distribution import Distribution
from strikeband.models.fits.registry import DEFAULT_MODEL
from strikeband.params import Params
from strikeband.tasks import queries
from strikeband.tasks.database import users_query
from strikeband.tasks.dataset import Dataset, FileDataset, StoredDataset
from strikeband.tasks.freshness import warn_if_behind
from strikeband.tasks.rows import to_frame
from strikeband.tasks.snapshot import Snapshot
from strikeband.tasks.store import Store
from strikeband.tasks.tables import INPUTS
from strikeband.workspace import PARAMS, Workspace

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _frame(records: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    frame = pd.DataFrame(records)
    dates = [name for name in ("trade_date", "option_expiry", "futures_expiry") if name in frame]
    return frame.astype(dict.fromkeys(dates, "datetime64[s]"))


@dataclass(frozen=True, repr=False)
class Fit:
    """One model's answers for each product, date and contract month that was asked for."""

    snapshots: tuple[Snapshot, ...]
    params: Params

    def __repr__(self) -> str:
        lines = (f"{each.model}: {each.title}, {len(each.fitted)} months" for each in self.snapshots[-10:])
        return f"<Fit {'; '.join(lines)}>"

    def band_records(self, level: float | None = None) -> list[queries.Record]:
        queries.check_level(level)
        return [row for each in self.snapshots for row in each.bands([level] if level else self.params.bands.levels)]

    def bands(self, level: float | None = None) -> pd.DataFrame:
        """The columns of the `bands` table, at `level` or at each of `bands.levels`."""
        return _frame(self.band_records(level))

    def probability(
        self, month: str | None = None, *, above: float | None = None, below: float | None = None
    ) -> pd.DataFrame:
        """The chance of ending above a price, below one, or between the two."""
        queries.check_bounds(above, below)
        if month:
            month = parse_month(month, "month")
            self.snapshots[-1].distribution(month)
        fitted = [pair for each in self.snapshots for name, pair in each.fitted.items() if month in (None, name)]
        return _frame([queries.probability_record(fit, law, above, below) for fit, law in fitted])

    def distribution(self, month: str) -> Distribution:
        """One month's `quantile`, `cdf`, `pdf`, `price`, `delta` and `moments`."""
        if len(self.snapshots) > 1:
            raise UsageError("this fit spans several products or dates: pass one of each to `fit`")
        return self.snapshots[0].distribution(parse_month(month, "month"))

    def summary(self) -> pd.DataFrame:
        """The columns of the `fits` table: each month's status, error, flags, moments and arbitrage checks."""
        return _frame([row for each in self.snapshots for row in each.fits])

    def parameters(self) -> pd.DataFrame:
        """A row with no month belongs to a fit across the day's months."""
        return _frame([row for each in self.snapshots for row in each.parameters])

    def _stacked(self, rows_of: Callable[[Snapshot], pd.DataFrame]) -> pd.DataFrame:
        frames = [_keyed(each, rows_of(each)) for each in self.snapshots]
        return pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)

    def surface(self) -> pd.DataFrame:
        return self._stacked(Snapshot.surface)

    def residuals(self) -> pd.DataFrame:
        return self._stacked(Snapshot.residuals)

    def quotes(self) -> pd.DataFrame:
        """Every option with the model's price and delta, and the `reason` if the model could not use it."""
        return self._stacked(lambda each: each.quotes(self.params.model(each.model)))

    def densities(self) -> pd.DataFrame:
        return self._stacked(Snapshot.densities)

    def local_vols(self) -> pd.DataFrame:
        """The nodes of the implied trees of `dvf-atm` and `dvf-sigma0`."""
        if not any(each.model.startswith("dvf") for each in self.snapshots):
            raise UsageError("local vols come from an implied tree: fit `dvf-atm` or `dvf-sigma0`")
        return self._stacked(Snapshot.local_vols)

    def plot(self) -> "Figure":
        """The fan chart of each product's latest date."""
        from strikeband.tasks.report import charts, figure

        latest = {each.day.product.code: each for each in self.snapshots}
        return figure.draw([charts.fan_chart(each) for each in latest.values()])


def _keyed(snapshot: Snapshot, rows: pd.DataFrame) -> pd.DataFrame:
    key = {"trade_date": pd.Timestamp(snapshot.day.trade_date), "product": snapshot.day.product.code}
    key["model"] = snapshot.model
    return rows.assign(**key)[[*key, *rows.columns]]


@dataclass(frozen=True)
class Market:
    """Validated quotes, from `read` or `load`."""

    dataset: Dataset

    def table(self, name: str) -> pd.DataFrame:
        """An input table, such as `options`, `futures` or `rates`, or `rejects`."""
        if name not in (*INPUTS, "rejects"):
            raise UsageError(f"there is no input table {name!r}: choose from {', '.join(INPUTS)} and rejects")
        return to_frame(self.dataset.table(name))

    def fit(
        self,
        model: str = DEFAULT_MODEL,
        product: str | None = None,
        date: "str | date | Literal['all'] | None" = None,
    ) -> Fit:
        """Fits every product on the latest date, unless told which. `date="all"` fits every date."""
        queries.Selection(model)
        keys = self.dataset.keys
        if not keys:
            raise StrikebandError("there are no option quotes to fit: add a file of options, or of vols with futures")
        chosen = [key for key in keys if product is None or key[1] == product.upper()]
        if chosen and date != "all":
            day = parse_day(date, "date") if date else chosen[-1][0]
            chosen = [key for key in chosen if key[0] == day]
        if not chosen:
            held = f"{', '.join(sorted({code for _, code in keys}))} from {keys[0][0]} to {keys[-1][0]}"
            raise StrikebandError(f"there are no quotes for that product and date: the data holds {held}")
        params = self.dataset.params
        models = params.models if model == "all" else (model,)
        snapshots = tuple(self.dataset.snapshot(key, name) for key in chosen for name in models)
        if not any(each.fitted for each in snapshots):
            raise StrikebandError(f"`{model}` gives no band there: {snapshots[-1].fits[-1]['reason']}")
        if any("fallback_rate" in chain.flags for each in snapshots for chain in each.day.chains):
            warn(f"no recent rates are loaded, so rates.fallback ({params.rates.fallback:g}) stands in")
        return Fit(snapshots, params)


def read(
    *paths: str | Path,
    params: Mapping[str, Any] | None = None,
    params_path: str | Path | None = None,
    **hints: Any,
) -> Market:
    """Reads files or folders into memory, with no workspace.

    `params` overrides dotted keys of the defaults, or of the file at `params_path`. `hints` supply what a file
    lacks, and are named like the flags of `strikeband ingest`.
    """
    if params_path and not Path(params_path).is_file():
        raise StrikebandError(f"{params_path}: no such file: check the path")
    stated = params_file.load(Path(params_path) if params_path else None, params).params
    return Market(FileDataset([Path(path) for path in paths], stated, checked_hints(**hints)))


def load(workspace: str | Path = ".") -> Market:
    """A workspace's data. Its `fit` gives the stored results and computes nothing."""
    opened = Workspace.open(workspace)
    warn_if_behind(opened)
    return Market(StoredDataset(Store(opened), params_file.load(opened / PARAMS).params))


def run(
    *paths: str | Path,
    workspace: str | Path = ".",
    params: Mapping[str, Any] | None = None,
    workers: int | None = None,
    **hints: Any,
) -> Outcome:
    """What `strikeband run` does."""
    from strikeband.flows.run import run as run_flow

    request = Request([Path(path) for path in paths], checked_hints(**hints), overrides=params or {}, workers=workers)
    outcome = run_flow(Workspace.at(workspace), request)
    outcome.raise_refusals()
    return outcome


def query(sql: str, workspace: str | Path = ".") -> pd.DataFrame:
    """A read-only DuckDB query."""
    return users_query(Workspace.open(workspace), sql, as_frame=True)
