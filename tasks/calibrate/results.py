"""Compute a product's days as rows of the result tables, here or on a worker."""

import math
import pickle
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from funcy import group_by, merge_with

from ...core.params import Params
from ...models.bands.flags import blocking, flag_text
from ...models.bands.levels import Band, BandSettings, MarketRange
from ...models.calibration import MonthFit, calibrate
from ...models.market.chain import Chain, Day
from ...models.market.history import FuturesHistory, History
from ...models.market.implied import american_vols
from ...models.pricing.american import Method
from ..storage.rows import conform, in_order
from ..storage.tables import AT_THE_MONEY, IMPLIED_VOLS, RESULTS
from .market_data import DayKey, atm_history

Tables = dict[str, pa.Table]
Steps = Mapping[DayKey, list[str]]
BuiltMonth = tuple[pa.Table, dict[tuple[DayKey, ...], bytes]]
FIT_COLUMNS = ("trade_date", "product", "model", "contract_month", "option_expiry", "business_days")
OPTIONAL_COLUMNS = ("lower_error", "upper_error", *MarketRange._fields)


def as_table(name: str, rows: list[dict[str, Any]]) -> pa.Table:
    """Convert dictionaries to rows of the named result table, with nulls for missing columns."""
    return pa.Table.from_struct_array(pa.array(rows, pa.struct(RESULTS[name].schema), from_pandas=True))


def combined(name: str, parts: Iterable[pa.Table]) -> pa.Table:
    """Concatenate parts of the named result table, and sort the rows by its key."""
    table = RESULTS[name]
    return in_order(table, pa.concat_tables([table.schema.empty_table(), *parts]).combine_chunks())


def _chain_row(day: Day, chain: Chain) -> dict[str, Any]:
    """Describe a chain. Each table takes the columns that it has."""
    own = {"product": day.product.code, "symbol": chain.symbol, "vol": chain.atm_vol, "flags": flag_text(chain.flags)}
    return vars(chain.terms) | own


def at_the_money_rows(days: Iterable[Day]) -> pa.Table:
    """Return a row of `at_the_money` for each chain of these days that has an at-the-money vol."""
    rows = [_chain_row(day, chain) for day in days for chain in day.chains if not math.isnan(chain.atm_vol)]
    return as_table(AT_THE_MONEY, rows)


def history_of(product: str, futures: FuturesHistory, days: Iterable[Day]) -> History:
    """Join a product's futures to the at-the-money vols of some days, which must be in order."""
    return History(futures, atm_history(at_the_money_rows(days), product))


@dataclass(frozen=True)
class Job:
    """Everything needed to compute a day, so that it can travel to a worker with no disk."""

    day: Day
    history: History
    params: Params
    steps: Collection[str]

    def __call__(self) -> Tables:
        """Fit the models among the steps, work out the implied vols if they are one, and return the rows by table."""
        models = {name: self.params.model(name) for name in self.steps if name not in (AT_THE_MONEY, IMPLIED_VOLS)}
        fits = {name: calibrate(model, self.day, self.history, self.params.bands) for name, model in models.items()}
        tables = _model_rows(self.day, fits, self.params.bands)
        if IMPLIED_VOLS in self.steps:
            tables[IMPLIED_VOLS] = _implied_vol_rows(self.day)
        return tables


def build_month(build: Callable[[], Mapping[DayKey, Day]], stale: Steps, by_month: bool) -> BuiltMonth:
    """Build a month's days. Return their new at-the-money vols, and those to fit in batches of a month or of a day.

    Each batch is pickled, since the command only passes it on, and to unpack it would be a fifth of its work.
    """
    days = build()
    fresh = at_the_money_rows(day for key, day in days.items() if AT_THE_MONEY in stale[key])
    shares = group_by(lambda key: key[1] if by_month else key, (key for key in days if stale[key] != [AT_THE_MONEY]))
    return fresh, {tuple(keys): pickle.dumps([days[key] for key in keys]) for keys in shares.values()}


@dataclass(frozen=True)
class Batch:
    """Some days of one product in order, with the steps to compute on each, and one copy of the history for all."""

    steps: Steps
    pickled_days: bytes
    history: History
    params: Params

    @property
    def name(self) -> str:
        """The batch's product and dates."""
        (first, product), (last, _) = min(self.steps), max(self.steps)
        return f"{product} {first}" + (f" to {last}" if last != first else "")

    def compute(self) -> Tables:
        """Compute the days, and return their rows by table."""
        pairs = zip(pickle.loads(self.pickled_days), self.steps.values(), strict=True)
        days = [Job(day, self.history, self.params, steps)() for day, steps in pairs]
        # The rows are sorted once, with the rest of their month, as they are stored.
        return dict(merge_with(lambda parts: pa.concat_tables(parts).combine_chunks(), *days))


def band_row(
    fit: Mapping[str, Any], futures: float, vol: float, level: float, band: Band, also_block: Collection[str]
) -> dict[str, Any]:
    """Make a band's row, for storing or for a query. An unknown error or an open end of a range becomes None."""
    row = {name: fit[name] for name in FIT_COLUMNS}
    row.update(futures=futures, vol=vol, level=level, lower=band.lower, upper=band.upper, flags=flag_text(band.flags))
    for name, value in zip(OPTIONAL_COLUMNS, (band.lower_error, band.upper_error, *band.market), strict=True):
        row[name] = None if value != value else value
    row["usable"] = not blocking(band.flags, fit["model"], also_block)
    return row


def _model_rows(day: Day, fits: Mapping[str, list[MonthFit]], settings: BandSettings) -> Tables:
    """Convert a day's fits to rows of `fits`, `parameters` and `bands`."""
    key = {"trade_date": day.trade_date, "product": day.product.code}
    outcomes, parameters, bands = [], [], []
    for model, months in fits.items():
        for fit in months:
            month = key | (vars(fit.terms) if fit.terms else {}) | {"model": model, "flags": flag_text(fit.flags)}
            outcome = {"status": fit.status.value, "reason": fit.reason or None, "quotes": fit.quotes, "rmse": fit.rmse}
            outcomes.append(month | outcome | fit.measures)
            for level, band in fit.checked.items():
                bands.append(band_row(month, fit.futures, fit.vol, level, band, settings.block))
            own = key | {"model": model, "contract_month": month.get("contract_month")}
            parameters += [own | {"name": name, "value": float(value)} for name, value in fit.parameters.items()]
        shared = next((fit.shared for fit in months if fit.shared), {})
        parameters += [key | {"model": model, "name": name, "value": float(value)} for name, value in shared.items()]
    rows = {"fits": outcomes, "parameters": parameters, "bands": bands}
    return {name: as_table(name, each) for name, each in rows.items()}


def _implied_vol_rows(day: Day) -> pa.Table:
    chains = [chain for chain in (*day.chains, *day.spare_chains) if chain.priced]
    if not chains:
        return RESULTS[IMPLIED_VOLS].schema.empty_table()
    rows = as_table(IMPLIED_VOLS, [_chain_row(day, chain) for chain in chains])
    rows = rows.take(np.repeat(np.arange(len(chains)), [len(chain.quotes) for chain in chains]))

    def each_quote(name: str) -> Any:
        return np.concatenate([getattr(chain.quotes, name) for chain in chains])

    reasons = each_quote("reason")
    reasons[reasons == ""] = None
    american = [american_vols(chain.terms, chain.quotes, Method.TABULATED) for chain in chains]
    columns = {name: rows[name].combine_chunks() for name in rows.column_names} | {
        "type": pa.array(["put", "call"]).take(each_quote("is_call").astype(np.int64)),
        "strike": each_quote("strike"),
        "black_vol": each_quote("black_vol"),
        "american_vol": np.concatenate(american),
        "reason": reasons,
    }
    return conform(RESULTS[IMPLIED_VOLS], columns)
