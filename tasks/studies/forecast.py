"""The `forecast` study: do options foretell vol and price better than the past does?"""

import pandas as pd

from strikeband.models.studies import forecast
from strikeband.models.studies.forecast import IMPLIED, PAST
from strikeband.models.studies.samples import ALL, FORECAST_KEY, Needs, common_sample
from strikeband.tasks.report.chart import Chart
from strikeband.tasks.studies.findings import Findings, lines
from strikeband.tasks.studies.source import IN_SPAN, Source

CAHILLS = "wisd"
VOL_MODELS = (CAHILLS, "historical", "garch", "egarch", "regime")
CHART_DAYS = 42
AT_THE_MONEY = f"SELECT trade_date, contract_month, vol AS {IMPLIED} FROM at_the_money WHERE {IN_SPAN}"
MODEL_VOLS = f"SELECT DISTINCT trade_date, contract_month, vol FROM bands WHERE {IN_SPAN} AND model = $4"
# Decimals sum to the same figure in any order, which DuckDB's parallel sums of floats do not.
EXERCISE = f"""
SELECT trade_date, count(*) AS quotes,
    CASE WHEN abs(strike / futures - 1) <= $4 THEN 'near the money'
        WHEN (type = 'call') = (strike > futures) THEN 'out of the money' ELSE 'in the money' END AS options,
    sum(black_vol::DECIMAL(18, 10))::DOUBLE / count(*) AS black_vol,
    sum(american_vol::DECIMAL(18, 10))::DOUBLE / count(*) AS american_vol
FROM implied_vols JOIN at_the_money USING (trade_date, product, contract_month, symbol)
WHERE {IN_SPAN} AND black_vol NOT NULL AND american_vol NOT NULL AND symbol IN (SELECT unnest($5::TEXT[]))
GROUP BY ALL ORDER BY ALL
"""


def study(source: Source, product: str) -> Findings:
    settings, found = source.settings, Findings()
    models = [name for name in source.models(product) if name in VOL_MODELS]
    rows = forecast.with_price_history(source.forecasts(product), source.futures(product), settings.forecast)
    rows = rows.merge(source.frame(AT_THE_MONEY, product), on=FORECAST_KEY)
    for model in models:
        rows = rows.merge(source.frame(MODEL_VOLS, product, model).rename(columns={"vol": model}), "left", FORECAST_KEY)
    rows = rows.dropna(subset=["realised", PAST])
    if len(rows) < settings.min_sample:
        raise Needs(
            f"{settings.min_sample} at-the-money vols with daily futures settles from "
            f"{settings.forecast.historical_prices} days before each up to its expiry, and has {len(rows)}"
        )
    has = {name: rows[name].notna().to_numpy() for name in (IMPLIED, PAST, *models)}
    common = common_sample(has, settings, keep=(IMPLIED, PAST))
    found.note_left_out(common)
    rows = rows[common.rows]
    if len(rows) < settings.min_sample:
        raise Needs(f"{settings.min_sample} forecasts that all models have, and has {len(rows)}: try fewer --models")

    market = source.params.markets[product]
    american = [symbol for symbol in market.symbols if market.is_american(symbol)]
    daily = source.frame(EXERCISE, product, source.params.quotes.atm_range, american)
    vol = CAHILLS if CAHILLS in common.models else IMPLIED
    found.tables = {
        "summary": (summary := forecast.vol_regressions(rows, common.models, settings)),
        "prices": forecast.price_errors(rows, vol, settings),
        "exercise": forecast.exercise_gaps(daily, settings.daily_lags),
    }
    found.notes.append(
        f"forecasts from {rows['trade_date'].min():%Y-%m-%d} to {rows['trade_date'].max():%Y-%m-%d}; "
        f"the options' estimate of price uses the {vol} vol"
    )
    if summary["slope_se"].isna().any():
        found.notes.append("a standard error is blank where the trade dates span fewer than three of its horizons")
    if daily.empty:
        found.notes.append("comparing American with European vols needs prices of American options")
    found.measure(summary[summary["horizon"] == ALL], ["forecast"], ["slope", "adjusted_r2", "bias", "rmse"])
    found.charts["vols"] = _chart(rows)
    return found


def _chart(rows: pd.DataFrame) -> Chart:
    nearest = rows.loc[(rows["business_days"] - CHART_DAYS).abs().groupby(rows["trade_date"]).idxmin()]
    weekly = nearest.groupby(nearest["trade_date"].dt.to_period("W")).head(1).set_index("trade_date")
    curves = {"Realised to expiry": 100 * weekly["realised"], "Implied": 100 * weekly[IMPLIED]}
    note = "Weekly, for the contract nearest to two months from expiry."
    return Chart("implied and realised vol", "Trade date", "Vol (% a year)", lines(curves), note)
