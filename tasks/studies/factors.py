"""The `factors` study tests whether positions, stocks, momentum and the seasons move the vol surface."""

import pandas as pd

from ...models.studies import factors
from ...models.studies.pricing import VOL_FUNCTIONS
from ...models.studies.samples import ALL, InsufficientData
from ...sql import read_sql
from ..charts.chart import Chart
from .data import StudyData
from .findings import Findings, lines, stacked

# Raise this when a change here or in models/studies moves one of the study's figures.
REVISION = 1

MODELS = tuple(VOL_FUNCTIONS)
PARAMETERS = ("beta1", "beta2", "gamma", "sigma0")
WORDS = {"beta1": "the smile's slope", "beta2": "the smile's curvature", "gamma": "the decay of vol with maturity"}
SIGNIFICANCE = 0.05


def factor_rows(data: StudyData, product: str) -> pd.DataFrame:
    """Return each trade date's momentum, position and inventory factors, from data released by that date."""
    settings = data.settings.factors
    if product not in settings.products:
        raise InsufficientData(f"its factors named: add {product} under `studies.factors.products` in params.yaml")

    def read(query: str, *arguments: str) -> pd.DataFrame:
        table = data.database.frame(read_sql(f"studies/{query}.sql"), *arguments)
        return table.astype(dict.fromkeys(table.select_dtypes("datetime").columns, "datetime64[us]"))

    front = read("front_month", product).set_index("trade_date")["settle"]
    positions, inventories = read("positions", product), read("inventories")
    return factors.factor_rows(front, positions, inventories, settings.products[product], settings)


def study(data: StudyData, product: str) -> Findings:
    """Regress the DVF models' daily slope, curvature and term parameters on the factors."""
    settings, found = data.settings.factors, Findings()
    if not (models := [name for name in data.models(product) if name in MODELS]):
        raise InsufficientData(f"fits of {' or '.join(MODELS)}: {data.why_unfitted(product, MODELS[0])}")
    rows = factor_rows(data, product)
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
        fits[model] = factors.regressions(history.loc[dates, explained], rows, settings.products[product], settings)
        correlations[model] = factors.parameter_correlations(history.loc[dates, [*explained, "sigma0"]])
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
