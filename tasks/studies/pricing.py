"""The `pricing` study measures how far each model's prices are from the market, on its own day and on the next.

It follows Byers (2004) and Melick and Thomas (1992). An error is the market price less the model's.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.params import Params
from ...models.arrays import Bools, gauss_legendre
from ...models.distributions.base import Distribution
from ...models.errors import NoFit
from ...models.fits.dvf.model import DvfAtm, DvfSigma0, regress, with_trades_at_one_tick
from ...models.fits.mixture.model import f_test
from ...models.market.chain import Day
from ...models.stats.hypothesis import diebold_mariano, signed_ranks, squared_ranks
from ...models.stats.regression import mean_with_error
from ...models.studies.quotes import Panel
from ...models.studies.samples import ALL, InsufficientData
from ..charts.chart import Chart
from .data import StudyData, lookup_in
from .findings import Findings, lines, spread, stacked

# Raise this when a change here, in models/studies or in models/stats moves one of the study's figures.
REVISION = 1

# Gauss-Legendre points on (0, 1), cubed so that they crowd towards the far end of a tail.
_NODES, _WEIGHTS = gauss_legendre(24)
TAIL_SHARES, TAIL_WEIGHTS = _NODES**3, 3 * _WEIGHTS * _NODES**2
LEAST_TAIL = 1e-6
VOL_FUNCTIONS = {"dvf-atm": DvfAtm, "dvf-sigma0": DvfSigma0}
SWITCHES = ("traded_only", "out_of_the_money_only", "drop_prompt")
SAME_DAY, NEXT_DAY = "in sample", "next day"
PAIR = ("mixture", "lognormal")
SIGNIFICANCE = 0.05
CHART_MODELS = ("black", "lognormal", "mixture", "cubic", "merton", "dvf-atm")


def _classes(quotes: pd.DataFrame) -> Iterator[tuple[str, Bools]]:
    """Yield a label and a row mask for each non-empty class of quotes, by call or put, moneyness and trading."""
    is_call, volume = quotes["is_call"].to_numpy(), quotes["volume"].to_numpy()
    outside = is_call == (quotes["strike"] > quotes["futures"]).to_numpy()
    everything = np.ones(len(quotes), bool)
    for kind, of_kind in ((ALL, everything), ("calls", is_call), ("puts", ~is_call)):
        for money, at in (("", everything), ("in the money", ~outside), ("out of the money", outside)):
            for trade, traded in (("", everything), ("traded", volume > 0), ("not traded", volume == 0)):
                if (rows := of_kind & at & traded).any():
                    yield ", ".join(filter(None, (kind, money, trade))), rows


def error_summary(quotes: pd.DataFrame, errors: pd.DataFrame, lags: int) -> pd.DataFrame:
    """Tabulate each model's pricing errors by call or put, in or out of the money, and traded or not.

    `errors` has a column for each model. Quotes of unknown volume count as neither traded nor not traded.
    """
    parts = []
    for options, rows in _classes(quotes):
        gaps = errors[rows]
        mean, error = mean_with_error(gaps, quotes["trade_date"][rows], lags)
        table = {"model": errors.columns, "options": options, "quotes": len(gaps), "mean": mean, "mean_se": error}
        table |= {"deviation": gaps.std(ddof=0), "mean_absolute": gaps.abs().mean(), "rmse": (gaps**2).mean() ** 0.5}
        parts.append(pd.DataFrame(table | {"lowest": gaps.min(), "highest": gaps.max()}))
    return pd.concat(parts, ignore_index=True)


def tests(quotes: pd.DataFrame, errors: pd.DataFrame, benchmarks: Sequence[str], lags: int) -> pd.DataFrame:
    """Test each model's errors against each benchmark's, or against the first model's if no benchmark is present.

    The rank tests pool all quotes, as Byers does. Diebold-Mariano instead uses each date's mean absolute error.
    """
    daily, found = errors.abs().groupby(quotes["trade_date"]).mean(), []
    for against in [name for name in benchmarks if name in errors] or list(errors)[:1]:
        for model in errors.columns.drop(against):
            pair = errors[model].to_numpy(), errors[against].to_numpy()
            row: dict[str, Any] = {"model": model, "against": against, "quotes": len(errors), "days": len(daily)}
            row |= signed_ranks(*pair).named("wilcoxon") | squared_ranks(*pair).named("squared_ranks")
            gaps = (daily[model] - daily[against]).to_numpy()
            found.append(row | diebold_mariano(gaps, lags + 1).named("diebold_mariano"))
    return pd.DataFrame(found)


def upper_tail(distribution: Distribution, multiple: float) -> tuple[float, float]:
    """Return the probability of ending above `multiple`·F, and the expected price in that tail divided by F.

    The expected price is NaN unless the probability exceeds `LEAST_TAIL`.
    """
    chance = distribution.probability(above=multiple * distribution.terms.futures)
    if not chance > LEAST_TAIL:
        return chance, np.nan
    tail = distribution.quantile(np.minimum(1 - chance * TAIL_SHARES, 1 - 1e-14))
    return chance, float(tail @ TAIL_WEIGHTS) / distribution.terms.futures


def _with_scenarios(days: Iterable[Day], params: Params, fits: list[tuple[object, ...]]) -> Iterator[Day]:
    """Yield each day, and add to `fits` the adjusted R² of each vol function under Byers's eight choices of quotes.

    The regressions run as the days stream past, so that no day is built twice or kept in memory.
    """
    scenarios = {
        (model, *values): params.model(model).settings.model_copy(update=dict(zip(SWITCHES, values, strict=True)))
        for model in VOL_FUNCTIONS
        for values in itertools.product((False, True), repeat=len(SWITCHES))
    }
    for day in days:
        # Find the vols of one-tick trades once here, so that each regression need not.
        ready = replace(day, chains=tuple(map(with_trades_at_one_tick, day.chains)))
        for key, settings in scenarios.items():
            with suppress(NoFit), np.errstate(all="ignore"):
                fits.append((*key, regress(ready, settings, VOL_FUNCTIONS[str(key[0])].anchored).adjusted_r2))
        yield day


def _scenario_summary(fits: list[tuple[object, ...]]) -> pd.DataFrame:
    """Tabulate the mean, standard deviation and range of adjusted R² for each vol function and scenario."""
    rows = pd.DataFrame(fits, columns=["model", *SWITCHES, "r2"]).astype({"r2": float}).dropna()
    days = rows.groupby(["model", *SWITCHES])["r2"]
    return days.agg(days="size", adjusted_r2="mean", deviation="std", lowest="min", highest="max").reset_index()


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
            chance, beyond = upper_tail(fits[model][key].distribution(), multiple)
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
    models, dates = data.models(product, for_prices=True), data.dates(product, priced=True)
    scenarios: list[tuple[object, ...]] = []
    panel = Panel(_with_scenarios(data.dataset.days(product, dates), data.params, scenarios))
    quotes, prices = panel.table, defaultdict[str, dict[str, np.ndarray]](dict)
    for model in models:
        lookup = lookup_in(data.fitted(product, model))
        prices[SAME_DAY][model], prices[NEXT_DAY][model] = panel.prices(lookup), panel.next_day_prices(lookup)
    common = found.common_sample({model: np.isfinite(price) for model, price in prices[SAME_DAY].items()}, settings)

    summaries, tested = {}, {}
    for sample, columns in prices.items():
        errors = pd.DataFrame({model: quotes["settle"] - columns[model] for model in common.models}).dropna()
        if len(errors) >= settings.min_sample:
            rows = quotes.loc[errors.index]
            summaries[sample] = error_summary(rows, errors, settings.daily_lags)
            tested[sample] = tests(rows, errors, settings.pricing.benchmarks, settings.daily_lags)
            if sample == SAME_DAY:
                found.charts["errors"] = _chart(rows, errors, unit)
    if not summaries:
        raise InsufficientData(f"{settings.min_sample} option prices that every model has a fit for")
    found.tables = {
        "summary": (summary := stacked(summaries, "sample")),
        "tests": stacked(tested, "sample"),
        "scenarios": _scenario_summary(scenarios),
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
