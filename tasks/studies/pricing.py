"""The `pricing` study measures how far each model's prices are from the market, on its own day and on the next."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ...models.fits.mixture.model import f_test
from ...models.studies import pricing
from ...models.studies.pricing import VOL_FUNCTIONS, Scenarios
from ...models.studies.quotes import Panel
from ...models.studies.samples import ALL, InsufficientData, common_sample
from ..charts.chart import Chart
from .data import StudyData
from .findings import Findings, lines, spread, stacked

# Raise this when a change here or in models/studies moves one of the study's figures.
REVISION = 1

SAME_DAY, NEXT_DAY = "in sample", "next day"
PAIR = ("mixture", "lognormal")
SIGNIFICANCE = 0.05
CHART_MODELS = ("black", "lognormal", "mixture", "cubic", "merton", "dvf-atm")


def _mixture_fits(data: StudyData, product: str) -> pd.DataFrame:
    """Compare `mixture` with `lognormal` on RMSE, mean gap, upper tail and the F-test.

    Each of the two models has a row for each date and month that both fitted.
    """
    fits = {model: data.fitted(product, model) for model in PAIR}
    errors = {
        model: {(day.date(), month): rest for day, month, *rest in data.frame("fit_errors", product, model).to_numpy()}
        for model in PAIR
    }
    rows, multiple = [], data.settings.pricing.tail_multiple
    for key, fit in fits["mixture"].items():
        if key not in fits["lognormal"]:
            continue
        (quotes, rmse), (_, plain_rmse) = (errors[model][key] for model in PAIR)
        statistic, p_value = f_test(rmse, plain_rmse, quotes, int(fit.parameters["components"]), fit.terms.american)
        gaps = fit.parameters["mean_gap"], fits["lognormal"][key].parameters["mean"] / fit.terms.futures - 1
        for model, gap in zip(PAIR, gaps, strict=True):
            chance, beyond = pricing.upper_tail(data.distribution(fits[model][key]), multiple)
            row = {"model": model, "trade_date": key[0], "contract_month": key[1], "rmse": errors[model][key][1]}
            row |= {"mean_gap": gap, "tail_probability": chance, "price_beyond": beyond}
            rows.append(row | ({"f_test": statistic, "f_test_p": p_value} if model == "mixture" else {}))
    return pd.DataFrame(rows)


def _mixture_summary(fits: pd.DataFrame) -> pd.DataFrame:
    rejects = (fits["f_test_p"] < SIGNIFICANCE).astype(float).where(fits["f_test_p"].notna())
    groups = fits.assign(mean_absolute_gap=fits["mean_gap"].abs(), f_test_rejects=rejects).groupby("model", sort=False)
    means = groups[["rmse", "mean_gap", "mean_absolute_gap", "tail_probability", "f_test_rejects"]].mean()
    return means.assign(price_beyond=groups["price_beyond"].median(), fits=groups.size()).reset_index()


def study(data: StudyData, product: str) -> Findings:
    """Measure and test each model's option pricing errors, in sample and on the next business day."""
    settings, unit, found = data.settings, data.params.products[product].unit, Findings()
    scenarios = Scenarios({name: data.params.model(name).settings for name in VOL_FUNCTIONS})
    models = data.models(product, for_prices=True)
    panel = Panel(scenarios.watch(data.dataset.days(product, data.dates(product, priced=True))))
    quotes, prices = panel.table, defaultdict[str, dict[str, np.ndarray]](dict)
    for model in models:
        distribution_of = data.distribution_of(product, model)
        prices[SAME_DAY][model] = panel.prices(distribution_of)
        prices[NEXT_DAY][model] = panel.next_day_prices(distribution_of)
    common = common_sample({model: np.isfinite(price) for model, price in prices[SAME_DAY].items()}, settings)
    found.note_left_out(common)

    summaries, tests = {}, {}
    for sample, columns in prices.items():
        errors = pd.DataFrame({model: quotes["settle"] - columns[model] for model in common.models}).dropna()
        if len(errors) >= settings.min_sample:
            rows = quotes.loc[errors.index]
            summaries[sample] = pricing.error_summary(rows, errors, settings.daily_lags)
            tests[sample] = pricing.tests(rows, errors, settings.pricing.benchmarks, settings.daily_lags)
            if sample == SAME_DAY:
                found.charts["errors"] = _chart(rows, errors, unit)
    if not summaries:
        raise InsufficientData(f"{settings.min_sample} option prices that every model has a fit for")
    found.tables = {
        "summary": (summary := stacked(summaries, "sample")),
        "tests": stacked(tests, "sample"),
        "scenarios": scenarios.summary(),
    }
    if set(PAIR) <= set(models) and len(fits := _mixture_fits(data, product)):
        found.tables |= {"mixture": _mixture_summary(fits), "mixture_fits": fits}
    else:
        found.notes.append("the F-test and the tails need fits of both `mixture` and `lognormal`")
    if NEXT_DAY not in summaries:
        found.notes.append("next-day errors need prices on consecutive business days")
    if quotes["volume"].isna().all():
        found.notes.append("the files give no volume, so nothing is split by trading and `traded_only` filters nothing")
    found.measure(pooled := summary[summary["options"] == ALL], ["sample", "model"], ["mean", "mean_absolute", "rmse"])
    rmse, days = pooled.set_index(["sample", "model"])["rmse"], {SAME_DAY: "the day fitted", NEXT_DAY: "the next day"}
    errors_by_day = ", and ".join(f"{spread(rmse[sample], '.3g')} on {days[sample]}" for sample in summaries)
    found.answer = f"the root mean square error in option prices, in {unit}, was {errors_by_day}"
    return found


def _chart(quotes: pd.DataFrame, errors: pd.DataFrame, unit: str) -> Chart:
    means = errors.groupby((20 * quotes["strike"] / quotes["futures"]).round() / 20).mean().loc[0.5:1.5]
    order = [*(name for name in CHART_MODELS if name in errors), *errors]
    curves = lines({name: means[name] for name in order})
    return Chart("mean pricing error", "Strike over futures price", f"Market less model ({unit})", curves)
