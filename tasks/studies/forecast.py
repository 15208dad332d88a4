"""The `forecast` study tests whether options forecast vol and price better than past prices do (Cahill)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...models.fits.registry import model_type
from ...models.market.calendar import BUSINESS_DAYS_PER_YEAR, DAYS_PER_YEAR
from ...models.stats.bootstrap import DateBootstrap
from ...models.stats.regression import mean_with_error, panel_regression
from ...models.studies.samples import ALL, FORECAST_KEY, InsufficientData, horizon_groups
from ...models.studies.settings import ForecastSettings, StudySettings
from ..charts.chart import Chart
from .data import StudyData
from .findings import Findings, lines

# Raise this when a change here, in models/studies or in models/stats moves one of the study's figures.
REVISION = 1

IMPLIED, PAST = "implied", "past_prices"
CAHILLS = "wisd"
CHART_DAYS = 42


def with_price_history(forecasts: pd.DataFrame, futures: pd.DataFrame, settings: ForecastSettings) -> pd.DataFrame:
    """Add the realised vol to expiry, Cahill's historical vol and the moving averages to each forecast.

    Each comes from the prices of the forecast's own contract. Realised vol is NaN where too few days have a settle.
    """
    prices = futures.sort_values(["contract_month", "trade_date"], ignore_index=True)
    month, settle = prices["contract_month"], prices["settle"]
    returns = np.log(settle.where(settle > 0)).groupby(month).diff()
    spread = returns.groupby(month).rolling(settings.historical_prices - 1).std(ddof=0).droplevel(0)
    known = prices[FORECAST_KEY].assign(
        squares=(returns**2).fillna(0).groupby(month).cumsum(),
        returns=returns.notna().groupby(month).cumsum(),
        **{PAST: spread * np.sqrt(BUSINESS_DAYS_PER_YEAR)},
        **{f"average_{n}": settle.groupby(month).rolling(n).mean().droplevel(0) for n in settings.average_days},
    )
    at_expiry = known[[*FORECAST_KEY, "squares", "returns"]].rename(columns={"trade_date": "option_expiry"})
    rows = forecasts.merge(known, "left", FORECAST_KEY).merge(
        at_expiry, "left", ["option_expiry", "contract_month"], suffixes=("", "_at_expiry")
    )
    rows["years"] = (rows["option_expiry"] - rows["trade_date"]).dt.days / DAYS_PER_YEAR
    settled = rows["returns_at_expiry"] - rows["returns"] >= settings.min_settled_share * rows["business_days"]
    rows["realised"] = np.sqrt((rows["squares_at_expiry"] - rows["squares"]) / rows["years"]).where(settled)
    return rows.drop(columns=["squares", "returns", "squares_at_expiry", "returns_at_expiry"])


def vol_regressions(rows: pd.DataFrame, names: Sequence[str], settings: StudySettings) -> pd.DataFrame:
    """Regress realised vol on each forecast in `names`, and on implied with historical vol, by horizon group.

    An unbiased forecast has intercept 0 and slope 1. `past_slope` is the historical vol's slope in the joint
    regression.
    """
    found = []
    for horizon, chosen in horizon_groups(rows["business_days"], settings):
        sample = rows[chosen]
        if len(sample) < settings.min_sample:
            continue
        lags = int(sample["business_days"].max())
        for regressors in [*([name] for name in names), [IMPLIED, PAST]]:
            fit = panel_regression(sample["realised"], sample[regressors], sample["trade_date"], lags)
            row = {"forecast": " and ".join(regressors), "horizon": horizon, "forecasts": len(sample), **fit}
            if len(regressors) == 1:
                miss = sample[regressors[0]] - sample["realised"]
                row["bias"], row["bias_se"] = mean_with_error(miss, sample["trade_date"], lags)
                row["rmse"] = np.sqrt((miss**2).mean())
            found.append(row)
    return pd.DataFrame(found)


def _price_misses(rows: pd.DataFrame, vol: str, settings: ForecastSettings) -> pd.DataFrame:
    """Return the outcome less each forecast of price, on the rows that have every forecast."""
    guesses = {
        "options_estimate": rows["futures"] * np.exp(-(rows[vol] ** 2) * rows["years"] / 2),
        "futures": rows["futures"],
        **{f"average_{days}": rows[f"average_{days}"] for days in settings.average_days},
    }
    return pd.DataFrame(guesses).rsub(rows["outcome"], axis=0).dropna()


def price_errors(rows: pd.DataFrame, vol: str, settings: StudySettings) -> pd.DataFrame:
    """Tabulate the RMSE of each price forecast by horizon group, in price units and as a ratio to the futures'.

    The forecasts are the lognormal's median at the vol in column `vol`, the futures price and its moving averages.
    """
    squared = _price_misses(rows, vol, settings.forecast) ** 2
    if squared.empty:
        return pd.DataFrame()
    rows, found = rows.loc[squared.index], []
    bootstrap = DateBootstrap(rows["trade_date"], settings.bootstrap)
    for horizon, chosen in horizon_groups(rows["business_days"], settings):
        for name, errors in squared.items():
            ratios = bootstrap.named("ratio", errors * chosen, squared["futures"] * chosen)
            mean_squares = {"rmse": errors[chosen].mean(), **ratios}
            row = {"forecast": name, "horizon": horizon, "forecasts": chosen.sum()}
            found.append(row | {key: square**0.5 for key, square in mean_squares.items()})
    return pd.DataFrame(found)


def price_extremes(rows: pd.DataFrame, vol: str, settings: StudySettings) -> pd.DataFrame:
    """Tabulate each price forecast's largest error either way, and its errors' deviation (Cahill's table 6).

    Both are positive, in price units, and come with the date and month of the forecast. One is blank if the forecast
    never erred that way.
    """
    misses, found = _price_misses(rows, vol, settings.forecast), []
    for horizon, chosen in horizon_groups(rows.loc[misses.index, "business_days"], settings):
        for name, errors in misses[chosen].items():
            row = {"forecast": name, "horizon": horizon, "forecasts": len(errors), "deviation": errors.std()}
            for side, sizes in (("underestimate", errors), ("overestimate", -errors)):
                if sizes.max() > 0:
                    day, month = rows.loc[sizes.idxmax(), FORECAST_KEY]
                    row |= {side: sizes.max(), f"{side}_date": day, f"{side}_month": month}
            found.append(row)
    sides = [f"{side}{end}" for side in ("underestimate", "overestimate") for end in ("", "_date", "_month")]
    return pd.DataFrame(found, columns=["forecast", "horizon", "forecasts", "deviation", *sides])


def exercise_gaps(daily: pd.DataFrame, lags: int) -> pd.DataFrame:
    """Tabulate the mean gap between the daily Black and American vols of the same options, with its standard error."""
    found = []
    for options, days in daily.groupby("options"):
        gap, error = mean_with_error(days["black_vol"] - days["american_vol"], days["trade_date"], lags)
        row = {"options": options, "days": len(days), "quotes": days["quotes"].sum()}
        row |= {"european": days["black_vol"].mean(), "american": days["american_vol"].mean()}
        found.append(row | {"gap": gap, "gap_se": error})
    return pd.DataFrame(found)


def study(data: StudyData, product: str) -> Findings:
    """Regress realised vol on each vol forecast, score price forecasts, and compare American with European vols."""
    settings, found = data.settings, Findings()
    models = [name for name in data.models(product) if name == CAHILLS or model_type(name).from_past_prices]
    rows = with_price_history(data.forecasts(product), data.whole("futures", product), settings.forecast)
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
    common = found.common_sample(has, settings, IMPLIED, PAST)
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
        "summary": (summary := vol_regressions(rows, common.models, settings)),
        "prices": price_errors(rows, vol, settings),
        "exercise": exercise_gaps(daily, settings.daily_lags),
        "extremes": price_extremes(rows, vol, settings),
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
