"""The `coverage` study tests whether each model's bands held the outcome as often as their level says.

It also scores whole distributions. All prices are divided by the futures price on the day of the forecast.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr
from statsmodels.stats.diagnostic import lilliefors

from ...core.messages import counted
from ...models.arrays import Floats, floats
from ...models.paths.curve import Curve
from ...models.stats import scores
from ...models.stats.bootstrap import DateBootstrap
from ...models.stats.hypothesis import HypothesisTest, berkowitz, christoffersen, kupiec
from ...models.studies import averages
from ...models.studies.samples import ALL, horizon_groups, non_overlapping
from ...models.studies.settings import StudySettings
from ..charts.chart import Chart
from .data import StudyData
from .findings import Findings, lines, reference, spread

# Raise this when a change here, in models/studies or in models/stats moves one of the study's figures.
REVISION = 2

SCORES = ("interval_score", "pinball", "crps")
SIDES = ("below", "inside", "above")
# The table that `score` returns, by model name.
Scored = Mapping[str, pd.DataFrame]
AVERAGED = ("spline", "calibrated")
LOGGED = ("forecasts", *SIDES, *SCORES, "interval_ratio", "pinball_ratio", "crps_ratio")


def probabilities(levels: Sequence[float], settings: StudySettings) -> Floats:
    """List the probabilities at which `score` needs quantiles.

    They are the scoring grid, then each level's lower and upper bound, then the pinball quantiles.
    """
    bounds = [(1 + side * level) / 2 for level in levels for side in (-1, 1)]
    return np.concatenate([scores.GRID, bounds, settings.coverage.pinball_quantiles])


def score(quantiles: Floats, outcome: Floats, levels: Sequence[float], settings: StudySettings) -> pd.DataFrame:
    """Score each forecast against its outcome, from its quantiles at `probabilities`.

    The result has a row for each forecast. Columns that depend on a band's level end in it, as in "inside 0.95".
    """
    grid, bounds, chosen = np.split(quantiles, [len(scores.GRID), len(scores.GRID) + 2 * len(levels)], axis=1)
    columns: dict[str, Any] = {
        "normal_score": scores.normal_scores(grid, outcome),
        "crps": scores.crps(grid, outcome),
        "pinball": scores.pinball(chosen, outcome, np.array(settings.coverage.pinball_quantiles)).mean(axis=1),
    }
    for level, lower, upper in zip(levels, bounds.T[::2], bounds.T[1::2], strict=True):
        columns |= {
            f"below {level}": outcome < lower,
            f"inside {level}": (lower <= outcome) & (outcome <= upper),
            f"above {level}": outcome > upper,
            f"width {level}": upper - lower,
            f"interval_score {level}": scores.interval_score(lower, upper, outcome, level),
        }
    return pd.DataFrame(columns, dtype=float)


def _at(scored: pd.DataFrame, name: str, level: float) -> Floats:
    """Return a column of scores, taking the one for `level` if the score depends on the level."""
    return floats(scored[name if name in scored else f"{name} {level}"].to_numpy())


def summary(
    forecasts: pd.DataFrame, scored: Scored, levels: Sequence[float], settings: StudySettings, benchmark: str | None
) -> pd.DataFrame:
    """Tabulate coverage shares and mean scores for each horizon group, model and level.

    With a `benchmark`, each score is also given as a ratio to that model's. Shares and ratios have bootstrap
    intervals.
    """
    bootstrap, rows = DateBootstrap(forecasts["trade_date"], settings.bootstrap), []
    for horizon, chosen in horizon_groups(forecasts["business_days"], settings):
        dates, months = forecasts["trade_date"][chosen], forecasts["contract_month"][chosen]
        sample = {"horizon": horizon, "forecasts": len(dates), "contracts": months.nunique()}
        sample |= {"first": dates.min(), "last": dates.max()}
        for model, own in scored.items():
            for level in levels:
                row: dict[str, Any] = {"model": model, "level": level, **sample}
                for side in SIDES:
                    row |= bootstrap.named(side, _at(own, side, level) * chosen, chosen)
                row |= {name: _at(own, name, level)[chosen].mean() for name in ("width", *SCORES)}
                if benchmark:
                    row["benchmark"] = benchmark
                    for name in SCORES:
                        pair = (_at(each, name, level) * chosen for each in (own, scored[benchmark]))
                        row |= bootstrap.named(f"{name.removesuffix('_score')}_ratio", *pair)
                rows.append(row)
    return pd.DataFrame(rows)


def by_year(forecasts: pd.DataFrame, scored: Scored, levels: Sequence[float]) -> pd.DataFrame:
    """Tabulate coverage shares and mean scores for each model, level and year of the trade date."""
    year, parts = forecasts["trade_date"].dt.year.to_numpy(), {}
    for model, own in scored.items():
        for level in levels:
            groups = pd.DataFrame({name: _at(own, name, level) for name in (*SIDES, *SCORES)}).groupby(year)
            parts[model, level] = groups.mean().assign(forecasts=groups.size())
    return pd.concat(parts, names=["model", "level", "year"]).reset_index()


def pit_histogram(scored: Scored, bins: int) -> pd.DataFrame:
    """Tabulate each model's share of PIT values in equal bins, which is flat for a well-calibrated model."""
    edges, parts = np.linspace(0, 1, bins + 1), []
    for model, own in scored.items():
        share = np.histogram(ndtr(own["normal_score"]), edges)[0] / len(own)
        parts.append(pd.DataFrame({"model": model, "from": edges[:-1], "to": edges[1:], "share": share}))
    return pd.concat(parts)


def tests(forecasts: pd.DataFrame, scored: Scored, levels: Sequence[float], settings: StudySettings) -> pd.DataFrame:
    """Test each model's coverage and calibration on the non-overlapping forecasts of each horizon group.

    `ks` tests the outcomes against the model's distribution as it stands; `lilliefors` tests only its shape. Groups
    with fewer than `min_sample` such forecasts are skipped.
    """
    rows = []
    for horizon, chosen in list(horizon_groups(forecasts["business_days"], settings))[1:]:
        apart = np.flatnonzero(chosen)[non_overlapping(forecasts[chosen])]
        if len(apart) < settings.min_sample:
            continue
        for model, own in scored.items():
            normal = own["normal_score"].to_numpy()[apart]
            whole = berkowitz(normal).named("berkowitz")
            whole |= HypothesisTest(*stats.kstest(normal, "norm")).named("ks")
            whole |= HypothesisTest(*lilliefors(normal)).named("lilliefors")
            for level in levels:
                misses = _at(own, "inside", level)[apart] == 0
                row = {"model": model, "level": level, "horizon": horizon, "forecasts": len(apart)}
                row |= {"misses": int(misses.sum()), **kupiec(misses, 1 - level).named("kupiec")}
                rows.append(row | christoffersen(misses, 1 - level).named("christoffersen") | whole)
    return pd.DataFrame(rows)


def _scored(data: StudyData, product: str, model: str, forecasts: pd.DataFrame) -> pd.DataFrame:
    """Score a model's quantiles against each forecast's outcome, with NaN where it has no usable fit."""
    levels, settings = data.params.bands.levels, data.settings
    fitted, wanted = data.fitted(product, model, max_days=settings.horizons[-1]), probabilities(levels, settings)
    quantiles, outcome = np.full((len(forecasts), len(wanted)), np.nan), forecasts["outcome"].to_numpy(copy=True)
    with np.errstate(all="ignore"):
        for row, key in enumerate(zip(forecasts["trade_date"].dt.date, forecasts["contract_month"], strict=True)):
            if fit := fitted.get(key):
                # A model's futures price may be its own estimate, and each model is scored relative to its own.
                quantiles[row] = fit.distribution().quantile(wanted) / fit.terms.futures
                outcome[row] /= fit.terms.futures
    finite = np.isfinite(quantiles).all(axis=1)
    scored = score(quantiles[finite], outcome[finite], levels, settings)
    return scored.set_axis(forecasts.index[finite]).reindex(forecasts.index)


def _curves(data: StudyData, product: str, model: str, days: list[date]) -> Iterator[Curve]:
    """Yield a model's distributions with the futures prices, on each of these days that it has fitted."""
    futures, market = data.dataset.futures[product], data.params.markets[product]
    for day, fits in groupby(data.fitted(product, model, days).values(), lambda fit: fit.terms.trade_date):
        by_month = {fit.terms.contract_month: (fit.distribution(), frozenset[str]()) for fit in fits}
        prices = futures.on(day) | {month: each.terms.futures for month, (each, _) in by_month.items()}
        yield Curve(market, day, prices, by_month, futures.between(date.min, day))


def _averages(data: StudyData, product: str, models: list[str]) -> pd.DataFrame:
    """Score the bands for average prices, once a week."""
    futures, levels = data.dataset.futures[product], data.params.bands.levels
    days = averages.weekly(data.dates(product))
    curves = {model: _curves(data, product, model, days) for model in models}
    scored = {model: averages.scored_averages(curves[model], futures, levels, data.params.average) for model in models}
    return averages.summary(scored, data.settings.bootstrap)


def study(data: StudyData, product: str) -> Findings:
    """Score each model's bands against the settle at expiry, on the common sample and on its own forecasts."""
    levels, settings, found = data.params.bands.levels, data.settings, Findings()
    models, forecasts = data.models(product), data.forecasts(product)
    scored = {model: _scored(data, product, model, forecasts) for model in models}
    has = {model: rows["crps"].notna().to_numpy() for model, rows in scored.items()}
    common = found.common_sample(has, settings)
    benchmark = settings.coverage.benchmark if settings.coverage.benchmark in common.models else common.models[0]
    shared, compared = forecasts[common.rows], {model: scored[model][common.rows] for model in common.models}

    from_free_data = [name for name in models if data.params.model(name).reads_free_data]
    # Each average is a simulation, so by default only a few models are scored.
    averaged = [name for name in models if name in (*settings.models, benchmark, *AVERAGED, *from_free_data)]
    found.tables = {
        "summary": summary(shared, compared, levels, settings, benchmark),
        "all_forecasts": pd.concat(
            summary(forecasts[rows], {model: scored[model][rows]}, levels, settings, None)
            for model, rows in has.items()
            if rows.any()
        ),
        "by_year": by_year(shared, compared, levels),
        "pit": pit_histogram(compared, settings.coverage.pit_bins),
        "tests": tests(shared, compared, levels, settings),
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
    pooled = found.tables["summary"].set_index(["horizon", "level", "model"]).xs((ALL, levels[-1]), level=(0, 1))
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
            logged = found.scores.setdefault(row["model"], {})
            for name in (name for name in LOGGED if name in row):
                by_level = name in SIDES or name.startswith("interval")
                logged[prefix + name + (f"_{100 * row['level']:g}" if by_level else "")] = float(row[name])
    found.metrics = {f"{model}/{name}": value for model, own in found.scores.items() for name, value in own.items()}


def _draw(found: Findings, models: list[str], level: float) -> None:
    """Add the PIT histogram and the chart of yearly coverage at `level` to the findings."""
    pit, years = found.tables["pit"], found.tables["by_year"].set_index("level").loc[[level]]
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
