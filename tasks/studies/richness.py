"""The `richness` study finds the options that each model calls rich or cheap, and tests whether prices converge."""

from itertools import combinations

import numpy as np
import pandas as pd

from ...models.market.history import History
from ...models.stats.regression import mean_with_error
from ...models.studies import richness
from ...models.studies.quotes import Panel
from ...models.studies.richness import PaperFits, departures
from ...models.studies.samples import InsufficientData, common_sample
from ..calibrate.market_data import atm_history
from ..calibrate.results import at_the_money_rows
from ..charts.chart import Chart
from .data import StudyData
from .findings import Findings, lines, spread, stacked

# Raise this when a change here or in models/studies moves one of the study's figures.
REVISION = 2

# The histories that the paper draws.
CHARTED = {"quadratic": ("alpha",), "cubic": ("alpha",), "merton": ("b_k", "b_delta", "b_sigma", "a_sigma")}


def _models(data: StudyData, product: str) -> list[str]:
    usual, fitted = data.settings.richness.models, data.models(product, for_prices=True)
    if not (models := [name for name in fitted if name in (data.settings.models or usual)]):
        raise InsufficientData(
            f"fits of {' or '.join(usual)}: add them with `strikeband run --models`, or name others with --models"
        )
    return models


def _latest(quotes: pd.DataFrame, residual: pd.Series, side: pd.Series) -> pd.DataFrame:
    """List the last trade date's calls, each with its model price and a verdict of rich, cheap or fair."""
    last = quotes[quotes["trade_date"] == quotes["trade_date"].max()]
    listed = last[["trade_date", "contract_month", "strike", "futures", "settle"]]
    verdict = side.map({1: "rich", -1: "cheap", 0: "fair"})
    return listed.assign(type="call", model_price=last["settle"] - residual, residual=residual, verdict=verdict)


def _answer(summary: pd.DataFrame, unit: str) -> str:
    dear, known = summary["rich"] / summary["quotes"], summary.dropna(axis="columns", how="all")
    parts = [f"{spread(dear, '.0%')} of calls were dear"]
    if "correlation" in known:
        parts.append(
            f"a gap from the model kept a correlation of {spread(known['correlation'], '.2f')} to the next day"
        )
    if "profit" in known:
        parts.append(f"trading on it made {spread(known['profit'], '.2g')} {unit} an option, before costs")
    return "; ".join(parts)


def study(data: StudyData, product: str) -> Findings:
    """Measure how each model's residuals persist, and the next day's hedged profit from trading on them."""
    settings, lags, found = data.settings.richness, data.settings.daily_lags, Findings()
    models, days = _models(data, product), data.dataset.days(product, data.dates(product, priced=True))
    stored = {name: data.params.model(name) for name in models if settings.as_in_paper}
    refitted = {name: PaperFits(model, data.params.bands) for name, model in stored.items() if departures(model)}
    for name, fits in refitted.items():
        days = fits.watch(days, History(data.dataset.futures[product], atm_history(at_the_money_rows([]), product)))
        found.notes.append(f"`{name}` is refitted to calls alone, as in the paper")
    panel = Panel(days)
    quotes, next_rows, prices, sales = panel.table, panel.next_rows(), {}, {}
    for model in models:
        distribution_of = refitted[model].distribution if model in refitted else data.distribution_of(product, model)
        prices[model], delta = panel.prices(distribution_of), panel.deltas(distribution_of)
        sales[model] = (
            richness.vega_hedged_sale(quotes, prices[model], delta, next_rows)
            if model in settings.vega_hedged
            else richness.delta_hedged_sale(quotes, delta, next_rows)
        )
    eligible = richness.eligible(quotes, settings.min_value_ticks)
    if eligible.sum() < data.settings.min_sample:
        raise InsufficientData(
            f"{data.settings.min_sample} calls with time value of {settings.min_value_ticks:g} ticks or more"
        )
    common = common_sample({model: eligible & np.isfinite(price) for model, price in prices.items()}, data.settings)
    found.note_left_out(common)
    quotes = quotes[common.rows]
    residuals = pd.DataFrame({model: quotes["settle"] - prices[model][common.rows] for model in common.models})
    profits = pd.DataFrame({model: sales[model][common.rows] for model in common.models}, quotes.index).dropna()
    pairs = next_rows[next_rows.index.isin(quotes.index) & next_rows.isin(quotes.index)]
    dates, rows, daily, latest, earned = quotes["trade_date"], [], {}, {}, {}

    for model, residual in residuals.items():
        side = np.sign(residual).where(residual.abs() > settings.min_gap_ticks * quotes["tick"], 0)
        latest[model] = _latest(quotes, residual, side)
        row = {"model": model, "hedge": "delta and vega" if model in settings.vega_hedged else "delta"}
        row |= {"quotes": len(side), "rich": (side > 0).sum(), "cheap": (side < 0).sum(), "pairs": len(pairs)}
        if len(pairs) >= data.settings.min_sample:
            persistence = pairs.map(residual), residual[pairs.index], dates[pairs.index]
            row |= richness.relation(*persistence, lags)
            daily[model] = richness.daily_relation(*persistence)
        if len(traded := (side * profits[model])[side != 0].dropna()):
            row["profit"], row["profit_se"] = mean_with_error(traded, dates[traded.index], lags)
            row |= {"trades": len(traded), "winning_share": (traded > 0).mean()}
            earned[model] = traded.groupby(dates).mean().cumsum()
        rows.append(row)

    couples = list(combinations(common.models, 2))
    histories = {
        model: refitted[model].parameter_history(data.settings.min_days)
        if model in refitted
        else data.parameter_history(product, model)
        for model in common.models
    }
    found.tables = {
        "summary": pd.DataFrame(rows),
        "latest": stacked(latest, "model"),
        "daily": stacked(daily, "model"),
        "between_models": pd.DataFrame(
            {"model": a, "on": b, "quotes": len(dates)} | richness.relation(residuals[a], residuals[b], dates, lags)
            for a, b in couples
        ),
        "between_models_daily": stacked(
            {(a, b): richness.daily_relation(residuals[a], residuals[b], dates) for a, b in couples}, "model", "on"
        ),
        "parameters": stacked(
            {
                model: wide.melt(var_name="name", ignore_index=False).dropna().reset_index()
                for model, wide in histories.items()
            },
            "model",
        ),
    }
    found.measure(found.tables["summary"], ["model"], ["correlation", "slope", "profit", "winning_share"])
    if not daily:
        found.notes.append(
            "persistence and profits need prices on consecutive business days; `--table latest` lists the day"
        )
    unit = data.params.products[product].unit
    found.answer = _answer(found.tables["summary"].set_index("model"), unit)
    if earned:
        note = "From settle to settle, before any cost of trading."
        label = f"Sum of each day's mean profit ({unit})"
        found.charts["profit"] = Chart("selling rich, buying cheap", "Trade date", label, lines(earned), note)
    for model, wide in histories.items():
        if curves := {name: wide[name] for name in CHARTED.get(model, ()) if name in wide}:
            found.charts[f"history-{model}"] = Chart(f"parameters of {model}", "Trade date", "Value", lines(curves))
    return found
