"""The `forecast` study tests whether options forecast vol and price better than past prices do."""

import pandas as pd

from ...models.fits.registry import model_type
from ...models.studies import forecast
from ...models.studies.forecast import IMPLIED, PAST
from ...models.studies.samples import ALL, FORECAST_KEY, InsufficientData, common_sample
from ..charts.chart import Chart
from .data import StudyData
from .findings import Findings, lines

# Raise this when a change here or in models/studies moves one of the study's figures.
REVISION = 1

CAHILLS = "wisd"
CHART_DAYS = 42


def study(data: StudyData, product: str) -> Findings:
    """Regress realised vol on each vol forecast, score price forecasts, and compare American with European vols."""
    settings, found = data.settings, Findings()
    models = [name for name in data.models(product) if name == CAHILLS or model_type(name).from_past_prices]
    rows = forecast.with_price_history(data.forecasts(product), data.futures(product), settings.forecast)
    rows = rows.merge(data.frame("implied_vols", product), on=FORECAST_KEY)
    for model in models:
        rows = rows.merge(data.frame("model_vols", product, model).rename(columns={"vol": model}), "left", FORECAST_KEY)
    rows = rows.dropna(subset=["realised", PAST])
    if len(rows) < settings.min_sample:
        raise InsufficientData(
            f"{settings.min_sample} at-the-money vols with daily futures settles from "
            f"{settings.forecast.historical_prices} days before each up to its expiry, and has {len(rows)}"
        )
    has = {name: rows[name].notna().to_numpy() for name in (IMPLIED, PAST, *models)}
    common = common_sample(has, settings, keep=(IMPLIED, PAST))
    found.note_left_out(common)
    rows = rows[common.rows]
    if len(rows) < settings.min_sample:
        raise InsufficientData(
            f"{settings.min_sample} forecasts that all models have, and has {len(rows)}: try fewer --models"
        )

    market = data.params.markets[product]
    american = [symbol for symbol in market.symbols if market.is_american(symbol)]
    daily = data.frame("exercise", product, data.params.quotes.atm_range, american)
    vol = CAHILLS if CAHILLS in common.models else IMPLIED
    found.tables = {
        "summary": (summary := forecast.vol_regressions(rows, common.models, settings)),
        "prices": forecast.price_errors(rows, vol, settings),
        "exercise": forecast.exercise_gaps(daily, settings.daily_lags),
        "extremes": forecast.price_extremes(rows, vol, settings),
    }
    found.notes.append(
        f"forecasts from {rows['trade_date'].min():%Y-%m-%d} to {rows['trade_date'].max():%Y-%m-%d}; "
        f"the options' estimate of price uses the {vol} vol"
    )
    if summary["slope_se"].isna().any():
        found.notes.append("a standard error is blank where the trade dates span fewer than three of its horizons")
    if daily.empty:
        found.notes.append("comparing American with European vols needs prices of American options")
    found.measure(pooled := summary[summary["horizon"] == ALL], ["forecast"], ["slope", "adjusted_r2", "bias", "rmse"])
    implied, past = 100 * pooled.set_index("forecast")["rmse"][[IMPLIED, PAST]]
    found.answer = (
        f"implied vol foretold the vol to expiry {'better' if implied < past else 'no better'} than past prices did, "
        f"with a root mean square error of {implied:.1f} vol points against {past:.1f}, over {len(rows):,} forecasts"
    )
    found.charts["vols"] = _chart(rows)
    return found


def _chart(rows: pd.DataFrame) -> Chart:
    nearest = rows.loc[(rows["business_days"] - CHART_DAYS).abs().groupby(rows["trade_date"]).idxmin()]
    weekly = nearest.groupby(nearest["trade_date"].dt.to_period("W")).head(1).set_index("trade_date")
    curves = {"Realised to expiry": 100 * weekly["realised"], "Implied": 100 * weekly[IMPLIED]}
    note = "Weekly, for the contract nearest to two months from expiry."
    return Chart("implied and realised vol", "Trade date", "Vol (% a year)", lines(curves), note)
