"""The `factors` study: do positions, stocks, momentum and the seasons move the vol surface?"""

import pandas as pd

from strikeband.models.studies import factors
from strikeband.models.studies.samples import ALL, Needs
from strikeband.tasks.report.chart import Chart
from strikeband.tasks.studies.findings import Findings, lines, stacked
from strikeband.tasks.studies.source import IN_SPAN, Source

MODELS = ("dvf-atm", "dvf-sigma0")
PARAMETERS = ("beta1", "beta2", "gamma")
FRONT = (
    "SELECT trade_date, arg_min(settle, contract_month) AS settle FROM futures WHERE product = ? GROUP BY 1 ORDER BY 1"
)
MATURITIES = (
    f"SELECT trade_date, count(*) AS months FROM fits WHERE {IN_SPAN} AND model = $4 AND status = 'ok' GROUP BY 1"
)


def factor_rows(source: Source, product: str) -> pd.DataFrame:
    settings, database = source.settings.factors, source.database
    if product not in settings.products:
        raise Needs(f"its factors named: add {product} under `studies.factors.products` in params.yaml")

    def dated(table: pd.DataFrame) -> pd.DataFrame:
        return table.astype(dict.fromkeys(table.select_dtypes("datetime").columns, "datetime64[us]"))

    front = dated(database.frame(FRONT, product)).set_index("trade_date")["settle"]
    positions = dated(database.frame("FROM positions WHERE product = ?", product))
    inventories = dated(database.frame("SELECT series, week_ending, released, value FROM inventories"))
    return factors.factor_rows(front, positions, inventories, settings.products[product], settings)


def study(source: Source, product: str) -> Findings:
    settings, found = source.settings.factors, Findings()
    if not (models := [name for name in source.models(product) if name in MODELS]):
        raise Needs(f"fits of {' or '.join(MODELS)}: {source.why_unfitted(product, MODELS[0])}")
    rows = factor_rows(source, product)
    histories = {model: source.parameter_history(product, model, PARAMETERS) for model in models}
    dates = rows.index
    for history in histories.values():
        dates = dates.intersection(history.dropna(subset=["beta1", "beta2"]).index)
    months = source.frame(MATURITIES, product, models[0]).set_index("trade_date")["months"]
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
    found.tables = {
        "summary": loadings[whole].drop(columns="days"),
        "equations": equations,
        "weekdays": loadings[~whole],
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
