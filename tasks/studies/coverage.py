"""The `coverage` study tests whether each model's bands held the outcome as often as their level says."""

from collections.abc import Iterator
from datetime import date
from itertools import groupby

import numpy as np
import pandas as pd

from ...core.messages import counted
from ...models.paths.curve import Curve
from ...models.studies import averages, coverage
from ...models.studies.samples import ALL, common_sample
from ..charts.chart import Chart
from .data import StudyData
from .findings import Findings, lines, reference, spread

# Raise this when a change here or in models/studies moves one of the study's figures.
REVISION = 2

AVERAGED = ("spline", "calibrated")
LOGGED = ("forecasts", *coverage.SIDES, *coverage.SCORES, "interval_ratio", "pinball_ratio", "crps_ratio")


def _scored(data: StudyData, product: str, model: str, forecasts: pd.DataFrame) -> pd.DataFrame:
    """Score a model's quantiles against each forecast's outcome, with NaN where it has no usable fit."""
    levels, settings = data.params.bands.levels, data.settings
    fitted = data.fitted(product, model, max_days=settings.horizons[-1])
    fits = [fitted.get(key) for key in zip(forecasts["trade_date"].dt.date, forecasts["contract_month"], strict=True)]
    distributions = (data.distribution(fit) for fit in fits if fit)
    quantiles = coverage.relative_quantiles(distributions, coverage.probabilities(levels, settings))
    own = forecasts[[fit is not None for fit in fits]]
    finite = np.isfinite(quantiles).all(axis=1)
    # A model's futures price may be its own estimate, and each model's quantiles are relative to its own.
    outcome = own["outcome"].to_numpy() / np.array([fit.terms.futures for fit in fits if fit])
    scored = coverage.score(quantiles[finite], outcome[finite], levels, settings)
    return scored.set_axis(own.index[finite]).reindex(forecasts.index)


def average_curves(data: StudyData, product: str, model: str, days: list[date]) -> Iterator[Curve]:
    """Yield a model's distributions with the futures prices, on each of these days that it has fitted."""
    futures, market = data.dataset.futures[product], data.params.markets[product]
    fitted = data.fitted(product, model, days)
    for day, fits in groupby(fitted.values(), lambda fit: fit.terms.trade_date):
        distributions = [data.distribution(fit) for fit in fits]
        prices = futures.on(day) | {each.terms.contract_month: each.terms.futures for each in distributions}
        by_month = {each.terms.contract_month: (each, frozenset[str]()) for each in distributions}
        yield Curve(market, day, prices, by_month, futures.between(date.min, day))


def _averages(data: StudyData, product: str, models: list[str]) -> pd.DataFrame:
    """Score the bands for average prices, once a week."""
    futures, levels = data.dataset.futures[product], data.params.bands.levels
    days = averages.weekly(data.dates(product))
    curves = {model: average_curves(data, product, model, days) for model in models}
    scored = {model: averages.scored_averages(curves[model], futures, levels, data.params.average) for model in models}
    return averages.summary(scored, data.settings.bootstrap)


def study(data: StudyData, product: str) -> Findings:
    """Score each model's bands against the settle at expiry, on the common sample and on its own forecasts."""
    levels, settings, found = data.params.bands.levels, data.settings, Findings()
    models, forecasts = data.models(product), data.forecasts(product)
    scored = {model: _scored(data, product, model, forecasts) for model in models}
    has = {model: rows["crps"].notna().to_numpy() for model, rows in scored.items()}
    common = common_sample(has, settings)
    found.note_left_out(common)
    benchmark = settings.coverage.benchmark if settings.coverage.benchmark in common.models else common.models[0]
    shared, compared = forecasts[common.rows], {model: scored[model][common.rows] for model in common.models}

    from_free_data = [name for name in models if data.params.model(name).reads_free_data]
    # Each average is a simulation, so by default only a few models are scored.
    averaged = [name for name in models if name in (*settings.models, benchmark, *AVERAGED, *from_free_data)]
    found.tables = {
        "summary": coverage.summary(shared, compared, levels, settings, benchmark),
        "all_forecasts": pd.concat(
            coverage.summary(forecasts[rows], {model: scored[model][rows]}, levels, settings, None)
            for model, rows in has.items()
            if rows.any()
        ),
        "by_year": coverage.by_year(shared, compared, levels),
        "pit": coverage.pit_histogram(compared, settings.coverage.pit_bins),
        "tests": coverage.tests(shared, compared, levels, settings),
        "averages": _averages(data, product, averaged),
    }
    for name in from_free_data:
        found.notes.append(f"`{name}` is made from free data, by coefficients fitted on 2007 to 2026 in hindsight")
    contracts = counted(shared["contract_month"].nunique(), "contract")
    found.notes.append(
        f"{len(shared):,} common forecasts of {contracts}, made from {shared['trade_date'].min():%Y-%m-%d} "
        f"to {shared['trade_date'].max():%Y-%m-%d}; the benchmark is {benchmark}"
    )
    if found.tables["summary"]["inside_low"].isna().all():
        found.notes.append(f"too short for intervals, which need four blocks of {settings.bootstrap.block_days} dates")
    if found.tables["tests"].empty:
        found.notes.append(f"too short for tests, which need {settings.min_sample} forecasts that do not overlap")
    pooled = found.tables["summary"].query("horizon == @ALL and level == @levels[-1]").set_index("model")
    found.answer = (
        f"{100 * levels[-1]:g}% bands held {spread(pooled['inside'], '.1%')} of the time, in {len(shared):,} forecasts"
        + f", and `{pooled['interval_score'].idxmin()}` scored best for width and misses together" * (len(pooled) > 1)
        + ", in too short a history to tell that from chance" * bool(pooled["inside_low"].isna().all())
    )
    _log(found)
    if len(held := found.tables["averages"]):
        named = held.assign(model="averages/" + held["model"], periods=held["periods"].str.replace(" ", "_"))
        found.measure(named, ["model", "periods", "level"], ["inside"])
    _draw(found, [name for name in (benchmark, "calibrated") if name in compared] + common.models, levels[-1])
    return found


def _log(found: Findings) -> None:
    """Fill in the findings' scores and metrics for MLflow from the rows that pool all horizons."""
    for table, prefix in (("summary", ""), ("all_forecasts", "own_")):
        rows = found.tables[table]
        for row in rows[rows["horizon"] == ALL].to_dict("records"):
            scores = found.scores.setdefault(row["model"], {})
            for name in (name for name in LOGGED if name in row):
                by_level = name in coverage.SIDES or name.startswith("interval")
                scores[prefix + name + (f"_{100 * row['level']:g}" if by_level else "")] = float(row[name])
    found.metrics = {f"{model}/{name}": value for model, own in found.scores.items() for name, value in own.items()}


def _draw(found: Findings, models: list[str], level: float) -> None:
    """Add the PIT histogram and the chart of yearly coverage at `level` to the findings."""
    pit, years = found.tables["pit"], found.tables["by_year"].query("level == @level")
    pit = pit.set_index((pit["from"] + pit["to"]) / 2)
    shares = {model: 100 * pit["share"][pit["model"] == model] for model in models}
    even = reference("Promised", [0, 1], [100 * (pit["to"].iloc[0])] * 2)
    found.charts["pit"] = Chart(
        "where outcomes fell", "The model's chance of a lower outcome", "Share of outcomes (%)", [*lines(shares), even]
    )
    held = {model: 100 * years[years["model"] == model].set_index("year")["inside"] for model in models}
    promised = reference("Promised", [years["year"].min(), years["year"].max()], [100 * level] * 2)
    found.charts["by_year"] = Chart(
        f"outcomes inside the {100 * level:g}% band", "Year of the forecast", "Share (%)", [*lines(held), promised]
    )
