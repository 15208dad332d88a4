"""Write a simulated market as files that `ingest` reads, with every row labelled as simulated."""

from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from ...core import params_file
from ...models.arrays import Dates
from ...models.errors import StrikebandError
from ...models.market.builtin_products import BUILTIN_PRODUCTS
from ...models.market.calendar import FIRST_YEAR, LAST_YEAR, Calendar
from ...models.market.free_data import MEAN_VALUES
from ...models.simulation import DYNAMICS, INVENTORIES, POSITIONS, Dynamics, SimulatedDay, Simulator, simulated_rate
from ..storage.tables import SIMULATED

RATE_MATURITIES = (28, 91, 182, 365, 730, 1826)
FORECAST_AGE_DAYS = 14
# Rows of trade date, product, contract month and settle.
Settles = list[tuple[date, str, str, float]]


@dataclass(frozen=True)
class Simulation:
    """The date range, size and random seed of a simulated market.

    Futures run for `days` business days up to `end`, and options for the last `option_days` of them, or for all of them
    if that is None. With `free_data`, crude also gets an OVX and a spot price for the proxy.
    """

    end: date
    days: int
    months: int
    strikes: int
    seed: int
    option_days: int | None = None
    free_data: bool = False


def write_simulation(folder: Path, simulation: Simulation) -> list[Path]:
    """Write simulated rates, futures, options, forecasts, positions and inventories as CSV, and return the paths."""
    params = params_file.load().params
    calendar = params.exchange_calendar
    first = calendar.shift(simulation.end, 1 - simulation.days)
    if first.year <= FIRST_YEAR or simulation.end.year + simulation.months // 12 + 3 >= LAST_YEAR:
        raise StrikebandError(f"the calendar covers {FIRST_YEAR + 1} to {LAST_YEAR - 1}: choose other --days or --end")
    dates = calendar.open_days(first, simulation.end).tolist()
    first_with_options = dates[-min(simulation.option_days or len(dates), len(dates))]
    folder.mkdir(parents=True, exist_ok=True)
    written = []

    def write(name: str, rows: object, columns: list[str] | None = None) -> None:
        written.append(folder / f"{SIMULATED}-{name}.csv")
        labelled = pd.DataFrame(rows, columns=columns).assign(source=SIMULATED)
        labelled.to_csv(written[-1], index=False, lineterminator="\n")

    rates = [(day, days, round(simulated_rate(days), 6)) for day in dates for days in RATE_MATURITIES]
    write("rates", rates, ["date", "maturity_days", "rate"])
    forecasts = []
    for code, dynamics in DYNAMICS.items():
        simulator = Simulator(params.markets[code], dynamics, simulation.months, simulation.strikes)
        futures = []
        path = simulator.run(dates, simulation.seed, first_with_options)
        for year, group in groupby(path, lambda day: day.trade_date.year):
            days = list(group)
            futures += [(day.trade_date, code, *settle) for day in days for settle in day.futures.items()]
            if any(day.options for day in days):
                write(f"{code}-options-{year}", _option_rows(code, days))
        write(f"{code}-futures", futures, ["trade_date", "product", "contract_month", "settle"])
        forecasts += _forecast(code, futures, calendar)
        if simulation.free_data and BUILTIN_PRODUCTS[code].vol_index:
            write("ovx-and-spot", _free_data(futures, dynamics, calendar, simulation.seed))
    write("forecasts", forecasts, ["product", "issued", "month", "price"])
    # The weeks start early enough for a figure to have been released by the first date.
    weeks = np.arange(np.datetime64(first - timedelta(21)), np.datetime64(dates[-1]))
    random = np.random.default_rng(simulation.seed)
    write("positions", _positions(weeks[np.is_busday(weeks, "Tue")], random))
    write("inventories", _inventories(weeks[np.is_busday(weeks, "Fri")], random))
    return written


def _forecast(code: str, futures: Settles, calendar: Calendar) -> list[tuple[object, ...]]:
    """Return an outlook that expects prices to go halfway from the futures curve back to their long-run level."""
    last = futures[-1][0]
    issued = max(futures[0][0], calendar.shift(last, -FORECAST_AGE_DAYS))
    curve = [(month, settle) for day, _, month, settle in futures if day == issued]
    return [(code, issued, month, round((settle + DYNAMICS[code].fair_level(month)) / 2, 2)) for month, settle in curve]


def _free_data(futures: Settles, dynamics: Dynamics, calendar: Calendar, seed: int) -> pd.DataFrame:
    """Return an OVX near the process's own short vol, from a year before the futures, and a spot price near those."""
    front = pd.Series({day: settle for day, _, _, settle in reversed(futures)}).sort_index()
    random = np.random.default_rng([seed, *b"free"])
    days = calendar.open_days(calendar.shift(front.index[0], -MEAN_VALUES), front.index[-1]).tolist()
    vol = np.sqrt(dynamics.vol**2 + dynamics.jump_rate * (dynamics.jump_mean**2 + dynamics.jump_deviation**2))
    ovx = pd.Series(100 * vol * np.exp(random.normal(0, 0.02, len(days))), days)
    spot = front * np.exp(random.normal(0, 0.003, len(front)))
    return pd.DataFrame({"OVX": ovx, "WTI spot": spot}).round(2).rename_axis("date").reset_index()


def _positions(weeks: Dates, random: np.random.Generator) -> pd.DataFrame:
    def one(code: str) -> pd.DataFrame:
        counts = {name: process.path(weeks, random).astype(int) for name, process in POSITIONS.items()}
        return pd.DataFrame({"product": code, "report": "disaggregated", "as_of": weeks, **counts})

    return pd.concat(map(one, DYNAMICS))


def _inventories(weeks: Dates, random: np.random.Generator) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame({"series": series, "week_ending": weeks, "value": process.path(weeks, random), "unit": unit})
        for series, (unit, process) in INVENTORIES.items()
    )


def _option_rows(product: str, days: list[SimulatedDay]) -> pd.DataFrame:
    chains = [(day.trade_date, options) for day in days for options in day.options]
    heads = pd.DataFrame(
        [(str(day), product, o.symbol, o.contract_month, str(o.option_expiry)) for day, o in chains],
        columns=["trade_date", "product", "symbol", "contract_month", "option_expiry"],
    )
    rows = heads.take(np.repeat(heads.index, [len(options.strike) for _, options in chains]))
    names = ("is_call", "strike", "settle", "volume", "open_interest")
    quotes = {name: np.concatenate([getattr(options, name) for _, options in chains]) for name in names}
    kind = np.where(quotes.pop("is_call"), "call", "put")
    return rows.assign(type=kind, **quotes).astype({"volume": int, "open_interest": int})
