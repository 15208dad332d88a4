"""The `factors` study tests whether positions, stocks, momentum and the seasons move the vol surface.

It follows chapter 5 of Byers (2004).
"""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ...models.stats.hypothesis import HypothesisTest
from ...models.stats.sur import System, fit_system, shift_p_values
from ...models.studies.samples import ALL, InsufficientData
from ...models.studies.settings import FactorSettings, Fundamental, ProductFactors
from ..charts.chart import Chart
from .data import StudyData
from .findings import Findings, lines, stacked
from .pricing import SIGNIFICANCE, VOL_FUNCTIONS

# Raise this when a change here, in models/studies or in models/stats moves one of the study's figures.
REVISION = 1

POSITIONS = ("hedger_long", "hedger_short", "spread")
CHANGE = "change"
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday")
SEASONS: dict[str, dict[str, tuple[int, ...]]] = {
    "four": {"spring": (3, 4, 5), "summer": (6, 7, 8), "autumn": (9, 10, 11), "winter": (12, 1, 2)},
    "storage": {"injection": (4, 5, 6, 7, 8, 9, 10), "withdrawal": (11, 12, 1, 2, 3)},
}
MODELS = tuple(VOL_FUNCTIONS)
PARAMETERS = ("beta1", "beta2", "gamma", "sigma0")
WORDS = {"beta1": "the smile's slope", "beta2": "the smile's curvature", "gamma": "the decay of vol with maturity"}


def _as_released(dates: pd.DatetimeIndex, weekly: pd.DataFrame, max_age_days: int) -> pd.DataFrame:
    """Return the figures of the newest week released by each date, or NaN if that is over `max_age_days` ago.

    `weekly` must be in order of release, with columns `week` and `released`.
    """
    newest = weekly[weekly["week"] == weekly["week"].cummax()].drop_duplicates("released", keep="last")
    figures = newest.drop(columns="week").set_index("released")
    return figures.reindex(dates, method="ffill", tolerance=pd.Timedelta(days=max_age_days))


def _position_shares(positions: pd.DataFrame, reports: Sequence[str]) -> pd.DataFrame:
    """Return each week's positions as shares of open interest, from the report that was released first.

    Among reports released together, the first listed in `reports` is used.
    """
    rows = positions[positions["report"].isin(reports) & (positions["open_interest"] > 0)]
    if rows.empty:
        raise InsufficientData(
            f"the CFTC's positions ({' or '.join(reports)} report): ingest its files, or `strikeband pull cftc`"
        )
    rows = rows.assign(week=rows["as_of"], rank=rows["report"].map(list(reports).index))
    rows = rows.sort_values(["released", "week", "rank"]).drop_duplicates("week")
    return rows[["week", "released"]].join(rows[list(POSITIONS)].astype(float).div(rows["open_interest"], axis=0))


def _changes(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return one series' weekly changes, and the first date whose settlements could reflect each."""
    if (rows["measure"] == CHANGE).all():
        # API publishes in the late afternoon, after the day's settlement; EIA does in the morning.
        return rows["value"], rows["released"] + pd.to_timedelta((rows["source"] != "eia").astype(int), unit="D")
    before = rows.set_index("week_ending").reindex(rows["week_ending"] - pd.Timedelta(days=7)).set_axis(rows.index)
    known = rows["released"].mask(before["released"] > rows["released"], before["released"])
    return rows["value"] - before["value"], known


def _fundamental(inventories: pd.DataFrame, name: str, wanted: Fundamental) -> pd.DataFrame:
    """Return a weekly factor from the first of its series that is loaded and can take its form."""
    loaded = inventories[inventories["series"].isin(wanted.series)]
    usable = loaded if wanted.form == CHANGE else loaded[loaded["measure"] != CHANGE]
    series = next((series for series in wanted.series if (usable["series"] == series).any()), None)
    if series is None and len(loaded):
        changes = loaded["series"].iloc[0]
        raise InsufficientData(f"levels for the factor {name}, but {changes} holds changes: give it `form: change`")
    if series is None:
        raise InsufficientData(
            f"the weekly series {' or '.join(wanted.series)}: ingest EIA's file, or `strikeband pull eia`"
        )
    rows = usable[usable["series"] == series].reset_index(drop=True).sort_values(["released", "week_ending"])
    if wanted.form == CHANGE:
        value, known = _changes(rows)
    else:
        level, known = rows["value"].where(rows["value"] > 0), rows["released"]
        value = np.log(level) if wanted.form == "log" else level / (wanted.capacity or level.cummax())
    return pd.DataFrame({"week": rows["week_ending"], "released": known, name: value}).sort_values(["released", "week"])


def factor_rows(
    front: pd.Series, positions: pd.DataFrame, inventories: pd.DataFrame, own: ProductFactors, settings: FactorSettings
) -> pd.DataFrame:
    """Build each trade date's factors from the figures released by then, dropping dates that lack any.

    `front` is the front month's settle by date.
    """
    dates = front.index
    momentum = front.rolling(settings.short_days).mean() / front.rolling(settings.long_days).mean()
    builders = [partial(_fundamental, inventories, name, wanted) for name, wanted in own.fundamentals.items()]
    weekly, missing = [], []
    for build in (*builders, partial(_position_shares, positions, settings.reports)):
        try:
            weekly.append(build())
        except InsufficientData as need:
            missing.append(str(need))
    if missing:
        raise InsufficientData("; and ".join(missing))
    rows = pd.concat([_as_released(dates, figures, settings.max_age_days) for figures in weekly], axis=1)
    seasons = {name: dates.month.isin(months).astype(float) for name, months in SEASONS[own.seasons].items()}
    return rows.assign(momentum=momentum, **seasons).dropna()


def regressions(
    parameters: pd.DataFrame, factors: pd.DataFrame, own: ProductFactors, settings: FactorSettings
) -> dict[str, pd.DataFrame]:
    """Regress the daily model parameters on the factors, and return the tables `loadings` and `equations`.

    The system is fitted on all days, and again on each weekday that has enough of them.
    """
    joined = parameters.join(factors, how="inner").dropna()
    if len(joined) < settings.min_days:
        raise InsufficientData(
            f"{settings.min_days} trade dates with both a fit and every factor, and has {len(joined)}"
        )
    samples = {ALL: (joined, settings.hac_days)}
    samples |= {day: (joined[joined.index.day_of_week == n], settings.hac_days // 5) for n, day in enumerate(WEEKDAYS)}
    loadings, equations = [], []
    for days, (sample, lags) in samples.items():
        design = sample[factors.columns].loc[:, lambda table: table.any()]
        outcomes = {name: sample[name].to_numpy() for name in parameters}
        if len(sample) < settings.min_days:
            continue
        if np.linalg.matrix_rank(design) < design.shape[1] or not all(np.ptp(y) for y in outcomes.values()):
            if days == ALL:
                raise InsufficientData(
                    "factors and parameters that each vary on their own: some are constant or move as one"
                )
            continue
        system, across = fit_system(outcomes, design.to_numpy(), settings.max_ma_terms, min(lags, len(sample) // 4))
        loadings.append(_loadings(system, design, outcomes, own).assign(days=days))
        equations.append(_equations(system, across, design, own).assign(days=days))
    return {"loadings": pd.concat(loadings), "equations": pd.concat(equations)}


def _loadings(system: System, design: pd.DataFrame, outcomes: Mapping[str, Any], own: ProductFactors) -> pd.DataFrame:
    """Tabulate each factor's loading on each parameter, with its tests and elasticity.

    Elasticities are taken at the means. That of a logged factor is with respect to its level, so units do not matter.
    A change has none, since its mean is about zero.
    """
    logged = [name for name, wanted in own.fundamentals.items() if wanted.form == "log"]
    level = design.mean().mask(design.columns.isin(logged), 1).mask(design.columns.isin(SEASONS[own.seasons]))
    is_change = design.columns.isin([name for name, wanted in own.fundamentals.items() if wanted.form == CHANGE])
    parts = []
    for name, equation in system.items():
        t = equation.coefficients / equation.errors
        columns = {"parameter": name, "factor": design.columns, "loading": equation.coefficients, "se": equation.errors}
        elasticity = equation.coefficients * level.mask(is_change).to_numpy() / outcomes[name].mean()
        shift_p = np.where(level.isna(), np.nan, shift_p_values(outcomes[name], design.to_numpy(), equation.theta))
        tests = {"t": t, "p": 2 * ndtr(-np.abs(t)), "shift_p": shift_p}
        parts.append(pd.DataFrame(columns | tests | {"elasticity": elasticity}))
    return pd.concat(parts)


def _equations(system: System, across: HypothesisTest, design: pd.DataFrame, own: ProductFactors) -> pd.DataFrame:
    """Tabulate each equation's fit, diagnostic tests and moving-average terms."""
    seasons = np.flatnonzero(design.columns.isin(SEASONS[own.seasons])).tolist()
    return pd.DataFrame(
        {"parameter": name, "dates": len(design), "first": design.index[0], "last": design.index[-1]}
        | {"r2": equation.r2, "ma_terms": len(equation.theta)}
        | {"durbin_watson_before": equation.durbin_watson_before, "durbin_watson": equation.durbin_watson}
        | (equation.all_equal(seasons).named("seasons_wald") if len(seasons) > 1 else {})
        | across.named("breusch_pagan")
        | {f"theta_{lag}": theta for lag, theta in enumerate(equation.theta, 1)}
        for name, equation in system.items()
    )


def parameter_correlations(history: pd.DataFrame) -> pd.DataFrame:
    """Tabulate Pearson's correlation of each pair of columns, over the dates that have both (Byers's table XX).

    A column with no values is passed over, and the correlation is blank where either of a pair never changes.
    """
    known = history.dropna(axis=1, how="all")
    matrix = known.corr()
    return pd.DataFrame(
        {"parameter": a, "against": b, "dates": len(known[[a, b]].dropna()), "correlation": matrix.loc[a, b]}
        for a, b in combinations(known.columns, 2)
    )


def read_factors(data: StudyData, product: str) -> pd.DataFrame:
    """Return each trade date's momentum, position and inventory factors, from data released by that date."""
    settings = data.settings.factors
    if product not in settings.products:
        raise InsufficientData(f"its factors named: add {product} under `studies.factors.products` in params.yaml")
    front = data.whole("front_month", product).set_index("trade_date")["settle"]
    positions, inventories = data.whole("positions", product), data.whole("inventories")
    return factor_rows(front, positions, inventories, settings.products[product], settings)


def study(data: StudyData, product: str) -> Findings:
    """Regress the DVF models' daily slope, curvature and term parameters on the factors."""
    settings, found = data.settings.factors, Findings()
    if not (models := [name for name in data.models(product) if name in MODELS]):
        raise InsufficientData(f"fits of {' or '.join(MODELS)}: {data.why_unfitted(product, MODELS[0])}")
    rows = read_factors(data, product)
    histories = {model: data.parameter_history(product, model).reindex(columns=PARAMETERS) for model in models}
    dates, explained = rows.index, ["beta1", "beta2"]
    for history in histories.values():
        dates = dates.intersection(history.dropna(subset=explained).index)
    months = data.frame("month_counts", product, models[0]).set_index("trade_date")["months"]
    spanning = dates[months.reindex(dates).to_numpy() > 1]
    if 2 * len(spanning) < len(dates):
        found.notes.append("one maturity a day cannot identify gamma, so only beta1 and beta2 are explained")
    else:
        dates, explained = spanning, [*explained, "gamma"]

    fits, correlations, joined = {}, {}, {}
    for model, history in histories.items():
        fits[model] = regressions(history.loc[dates, explained], rows, settings.products[product], settings)
        correlations[model] = parameter_correlations(history.loc[dates, [*explained, "sigma0"]])
        joined[model] = history.loc[dates, explained].join(rows).reset_index()
    loadings = stacked({model: fit["loadings"] for model, fit in fits.items()}, "model")
    whole = loadings["days"] == ALL
    found.tables = {
        "summary": loadings[whole].drop(columns="days"),
        "equations": stacked({model: fit["equations"] for model, fit in fits.items()}, "model"),
        "weekdays": loadings[~whole],
        "correlations": stacked(correlations, "model"),
        "rows": stacked(joined, "model"),
    }
    found.notes.append(f"{len(dates):,} trade dates from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}")
    if whole.all():
        found.notes.append(f"a split by weekday needs {settings.min_days} of each")
    found.measure(found.tables["summary"], ["model", "parameter", "factor"], ["loading", "t"])
    tested = found.tables["summary"].dropna(subset="shift_p")
    strongest = tested.assign(weakness=-tested["t"].abs()).sort_values(["shift_p", "weakness"]).iloc[0]
    found.answer = (
        f"{(tested['shift_p'] < SIGNIFICANCE).sum()} of {len(tested)} loadings pass the shift test at "
        f"{SIGNIFICANCE:.0%}, where chance would give about {SIGNIFICANCE * len(tested):.1f}; the strongest is that of "
        f"{strongest['factor'].replace('_', ' ')} on {WORDS[strongest['parameter']]} in `{strongest['model']}`"
    )
    for name in explained:
        weekly = {model: history.loc[dates, name].iloc[::5] for model, history in histories.items()}
        found.charts[name] = Chart(WORDS[name], "Trade date", "Fitted value", lines(weekly), "Every fifth trade date.")
    return found
