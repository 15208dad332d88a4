"""The `richness` study finds the options that each model calls rich or cheap, and tests whether prices converge.

It follows Andrews and Ronn (2009).
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ...models.arrays import Floats, floats
from ...models.calibration import MonthFit, calibrate
from ...models.errors import Status
from ...models.fits.interface import Model
from ...models.market.chain import Day
from ...models.market.implied import PRICE_EPSILON
from ...models.pricing import black
from ...models.pricing.payoff import intrinsic_value
from ...models.stats.regression import mean_with_error, panel_regression
from ...models.studies.quotes import Panel
from ...models.studies.samples import InsufficientData
from ..calibrate.results import history_of
from ..charts.chart import Chart
from .data import FittedMonth, Key, StudyData, lookup_in
from .findings import Findings, lines, spread, stacked

# Raise this when a change here, in models/studies or in models/stats moves one of the study's figures.
REVISION = 2

# The paper fits calls alone, and gives all months one curve of diffusion variance.
PAPER = {"out_of_the_money_puts": False, "free_diffusion": False}
# The histories that the paper draws.
CHARTED = {"quadratic": ("alpha",), "cubic": ("alpha",), "merton": ("b_k", "b_delta", "b_sigma", "a_sigma")}


def change(values: pd.Series, next_rows: pd.Series) -> Floats:
    """Return each value's change by the next business day, or NaN where the option is not quoted again."""
    return floats(next_rows.map(values).reindex(values.index) - values)


def delta_hedged_sale(quotes: pd.DataFrame, delta: Floats, next_rows: pd.Series) -> Floats:
    """Return the next-day profit from selling each option and buying its delta in futures."""
    return delta * change(quotes["futures"], next_rows) - change(quotes["settle"], next_rows)


def vega_hedged_sale(quotes: pd.DataFrame, price: Floats, delta: Floats, next_rows: pd.Series) -> Floats:
    """Return the next-day profit from selling each option, hedged in both delta and vega.

    The vega is bought back in that day's at-the-money call, which is itself delta-hedged. Vegas are Black's, at the
    vol implied by the model's price. The at-the-money call would be its own hedge, so its profit is NaN.
    """
    terms = quotes["futures"], quotes["strike"], quotes["years"], quotes["rate"]
    vega = pd.Series(black.vega(*terms, black.implied_vol(price, *terms, quotes["is_call"])))
    sale, calls = pd.Series(delta_hedged_sale(quotes, delta, next_rows)), quotes[quotes["is_call"]]
    nearest_call = (calls["strike"] - calls["futures"]).abs().groupby(calls["chain"]).idxmin()
    hedge = quotes["chain"].map(nearest_call)
    return floats((sale - vega / hedge.map(vega) * hedge.map(sale)).where(hedge != quotes.index))


def relation(outcome: pd.Series, regressor: pd.Series, dates: pd.Series, lags: int) -> dict[str, float]:
    """Return the correlation and regression line of `outcome` on `regressor`, with Driscoll-Kraay errors."""
    fit = panel_regression(outcome, regressor, dates, lags)
    del fit["adjusted_r2"]
    with np.errstate(all="ignore"):
        return {"correlation": outcome.corr(regressor), **fit}


def daily_relation(outcome: pd.Series, regressor: pd.Series, dates: pd.Series) -> pd.DataFrame:
    """Regress `outcome` on `regressor` for each date, with ordinary t-statistics, as in the paper's table.

    Dates with fewer than three options are left out.
    """
    pairs = pd.DataFrame({"y": outcome, "x": regressor})
    groups = pairs.groupby(dates)
    n, mean, centred = groups.size(), groups.mean(), pairs - groups.transform("mean")
    xx, xy, yy = ((centred[a] * centred[b]).groupby(dates).sum() for a, b in ("xx", "xy", "yy"))
    slope = xy / xx
    variance = (yy - slope * xy).clip(lower=0) / (n - 2)
    intercept = mean["y"] - slope * mean["x"]
    table = {"options": n, "correlation": xy / np.sqrt(xx * yy), "intercept": intercept, "slope": slope}
    table["intercept_t"] = intercept / np.sqrt(variance * (1 / n + mean["x"] ** 2 / xx))
    table["slope_t"] = slope / np.sqrt(variance / xx)
    return pd.DataFrame(table)[n > 2].replace([np.inf, -np.inf], np.nan).reset_index()


def _as_in_paper(model: Model[Any]) -> Model[Any] | None:
    """Return a model with the paper's settings, or None if those are the ones that it has."""
    changes = {name: value for name, value in PAPER.items() if getattr(model.settings, name, value) != value}
    return type(model)(model.settings.model_copy(update=changes)) if changes else None


def _refitting(
    days: Iterable[Day], name: str, fits_of: Callable[[Day], list[MonthFit]], fitted: dict[Key, FittedMonth]
) -> Iterator[Day]:
    """Yield each day, and add the named model's good fits of it to `fitted`, so that no day is built twice."""
    for day in days:
        for fit in fits_of(day):
            if fit.terms and fit.status is Status.OK:
                parameters = {**fit.shared, **fit.parameters}
                fitted[day.trade_date, fit.terms.contract_month] = FittedMonth(name, fit.terms, parameters)
        yield day


def _parameter_history(fitted: Mapping[Key, FittedMonth], min_days: int) -> pd.DataFrame:
    """Return a row for each trade date: its shared parameters, and those of the nearest month `min_days` ahead."""
    rows: dict[date, Mapping[str, float]] = {}
    for (day, _), fit in fitted.items():
        if fit.terms.business_days >= min_days:
            rows.setdefault(day, fit.parameters)
    return pd.DataFrame(rows.values(), pd.DatetimeIndex(list(rows), name="trade_date")).sort_index(axis=1)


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
    history = history_of(product, data.dataset.futures[product], [])
    refitted: dict[str, dict[Key, FittedMonth]] = {}
    for name in models:
        if settings.as_in_paper and (papers_own := _as_in_paper(data.params.model(name))):
            fits_of = partial(calibrate, papers_own, history=history, settings=data.params.bands)
            days = _refitting(days, name, fits_of, refitted.setdefault(name, {}))
            found.notes.append(f"`{name}` is refitted to calls alone, as in the paper")
    panel = Panel(days)
    quotes, next_rows, prices, sales = panel.table, panel.next_rows(), {}, {}
    for model in models:
        lookup = lookup_in(refitted[model] if model in refitted else data.fitted(product, model))
        prices[model], delta = panel.prices(lookup), panel.deltas(lookup)
        if model in settings.vega_hedged:
            sales[model] = vega_hedged_sale(quotes, prices[model], delta, next_rows)
        else:
            sales[model] = delta_hedged_sale(quotes, delta, next_rows)
    # The paper studies calls with enough time value.
    time_value = quotes["settle"] - intrinsic_value(quotes["futures"], quotes["strike"], True)
    least = settings.min_value_ticks * quotes["tick"] - PRICE_EPSILON
    eligible = (quotes["is_call"] & (time_value >= least)).to_numpy()
    if eligible.sum() < data.settings.min_sample:
        raise InsufficientData(
            f"{data.settings.min_sample} calls with time value of {settings.min_value_ticks:g} ticks or more"
        )
    has = {model: eligible & np.isfinite(price) for model, price in prices.items()}
    common = found.common_sample(has, data.settings)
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
            row |= relation(*persistence, lags)
            daily[model] = daily_relation(*persistence)
        if len(traded := (side * profits[model])[side != 0].dropna()):
            row["profit"], row["profit_se"] = mean_with_error(traded, dates[traded.index], lags)
            row |= {"trades": len(traded), "winning_share": (traded > 0).mean()}
            earned[model] = traded.groupby(dates).mean().cumsum()
        rows.append(row)

    couples, histories, parameters = list(combinations(common.models, 2)), {}, {}
    for model in common.models:
        if model in refitted:
            histories[model] = _parameter_history(refitted[model], data.settings.min_days)
        else:
            histories[model] = data.parameter_history(product, model)
        parameters[model] = histories[model].melt(var_name="name", ignore_index=False).dropna().reset_index()
    found.tables = {
        "summary": pd.DataFrame(rows),
        "latest": stacked(latest, "model"),
        "daily": stacked(daily, "model"),
        "between_models": pd.DataFrame(
            {"model": a, "on": b, "quotes": len(dates)} | relation(residuals[a], residuals[b], dates, lags)
            for a, b in couples
        ),
        "between_models_daily": stacked(
            {(a, b): daily_relation(residuals[a], residuals[b], dates) for a, b in couples}, "model", "on"
        ),
        "parameters": stacked(parameters, "model"),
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
