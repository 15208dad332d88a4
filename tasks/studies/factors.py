"""The `factors` study tests whether positions, stocks, momentum and the seasons move the vol surface."""

import pandas as pd

from ...models.studies import factors
from ...models.studies.factors import parameter_correlations
from ...models.studies.samples import ALL, InsufficientData
from ...models.studies.scenarios import VOL_FUNCTIONS
from ...sql import read_sql
from ..charts.chart import Chart
from .data import StudyData
from .findings import Findings, lines, stacked

# Raise this when a change here or in models/studies moves one of the study's figures.
REVISION = 1

MODELS = tuple(VOL_FUNCTIONS)
PARAMETERS = ("beta1", "beta2", "gamma")
FRONT = read_sql("studies/front_month.sql")
MATURITIES = read_sql("studies/month_counts.sql")


def factor_rows(data: StudyData, product: str) -> pd.DataFrame:
    """Return each trade date's momentum, position and inventory factors, from data released by that date."""
    settings, database = data.settings.factors, data.database
    if product not in settings.products:
        raise InsufficientData(f"its factors named: add {product} under `studies.factors.products` in params.yaml")

    def dated(table: pd.DataFrame) -> pd.DataFrame:
        return table.astype(dict.fromkeys(table.select_dtypes("datetime").columns, "datetime64[us]"))

    front = dated(database.frame(FRONT, product)).set_index("trade_date")["settle"]
    positions = dated(database.frame(read_sql("studies/positions.sql"), product))
    inventories = dated(database.frame(read_sql("studies/inventories.sql")))
    return factors.factor_rows(front, positions, inventories, settings.products[product], settings)


def study(data: StudyData, product: str) -> Findings:
    """Regress the DVF models' daily slope, curvature and term parameters on the factors."""
    settings, found = data.settings.factors, Findings()
    if not (models := [name for name in data.models(product) if name in MODELS]):
        raise InsufficientData(f"fits of {' or '.join(MODELS)}: {data.why_unfitted(product, MODELS[0])}")
    rows = factor_rows(data, product)
    histories = {model: data.parameter_history(product, model, PARAMETERS) for model in models}
    dates = rows.index
    for history in histories.values():
        dates = dates.intersection(history.dropna(subset=["beta1", "beta2"]).index)
    months = data.frame(MATURITIES, product, models[0]).set_index("trade_date")["months"]
    spanning = dates[months.reindex(dates).to_numpy() > 1]
    if 2 * len(spanning) < len(dates):
        found.notes.append("one maturity a day cannot identify gamma, so only beta1 and beta2 are explained")
        histories = {model: history.drop(columns="gamma") for model, history in histories.items()}
    else:
        dates = spanning

    fits = {
        model: factors.regressions(history.loc[dates], rows, settings.products[product], settings)
        for model, history in histories.items()
    }
    loadings, equations = (
        stacked({model: fit[name] for model, fit in fits.items()}, "model") for name in ("loadings", "equations")
    )
    whole = loadings["days"] == ALL
    levels = {model: data.parameter_history(product, model, ["sigma0"]) for model in models}
    found.tables = {
        "summary": loadings[whole].drop(columns="days"),
        "equations": equations,
        "weekdays": loadings[~whole],
        "correlations": stacked(
            {
                model: parameter_correlations(history.loc[dates].join(levels[model]))
                for model, history in histories.items()
            },
            "model",
        ),
        "rows": stacked(
            {model: history.loc[dates].join(rows).reset_index() for model, history in histories.items()}, "model"
        ),
    }
    found.notes.append(f"{len(dates):,} trade dates from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}")
    if whole.all():
        found.notes.append(f"a split by weekday needs {settings.min_days} of each")
    found.measure(found.tables["summary"], ["model", "parameter", "factor"], ["loading", "t"])
    for name in histories[models[0]]:
        weekly = {model: history.loc[dates, name].iloc[::5] for model, history in histories.items()}
        found.charts[name] = Chart(name, "Trade date", "Fitted value", lines(weekly), "Every fifth trade date.")
    return found
