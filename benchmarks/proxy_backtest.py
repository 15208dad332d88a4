"""Walk the proxy forward from April 2011, and set it beside EIA's band from real vols.

    python benchmarks/proxy_backtest.py

Its coefficients are refitted each January on earlier data alone. It is run twice: with each day's real futures, and
on free data alone, with spot as late as EIA releases it and each month's outlook curve rebuilt from the settles.
The first table gives the coefficients that the whole history teaches, which are those that ship.
"""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd
from timing import DATA

import strikeband
from strikeband.models.fits.eia import EiaDistribution
from strikeband.models.fits.proxy import ProxyDistribution
from strikeband.models.market.calendar import THURSDAY, weekday_from
from strikeband.models.market.chain import Day
from strikeband.models.market.free_chains import ProxySettings, price_age, regressors, with_free_chains
from strikeband.models.market.free_data import CURVE_DAYS, MEAN_VALUES, FreeHistory, FreeInputs, OutlookCurve
from strikeband.models.market.releases import outlook_due
from strikeband.models.stats import scores
from strikeband.models.studies.samples import horizon_groups
from strikeband.tasks.query.dataset import Dataset

FILES = ("futures/cl-ng-nearbys.csv", "vols/cl-constant-maturity.xlsx", "free/OVXCLS.csv", "free/DCOILWTICO.csv")
FIRST, LEVEL = date(2011, 4, 1), 0.95
# OVX began in May 2007, so the regression's first year takes the mean of what there is.
LEAST_VALUES = 20
VARIANTS = ("with real futures", "free data alone")


def regression_rows(market: strikeband.Market) -> pd.DataFrame:
    """Pair each day's real at-the-money vols with its OVX and the mean of its log."""
    ovx = market.table("vol_indexes").set_index("date")["value"].rename("ovx")
    known = pd.concat(
        [ovx, np.log(ovx / 100).rolling(MEAN_VALUES, LEAST_VALUES).mean().rename("mean")], axis=1
    ).dropna()
    return market.table("vol_quotes").query("moneyness == 1").join(known, on="trade_date", how="inner")


def coefficients(rows: pd.DataFrame) -> dict[str, tuple[float, ...]]:
    """Fit `a`, `b` and `c` at each tenor by least squares on the log vol."""
    fitted = {
        int(tenor): np.linalg.lstsq(regressors(own["ovx"], own["mean"]), np.log(own["vol"]), rcond=None)[0].tolist()
        for tenor, own in rows.groupby("tenor_days")
    }
    return {"tenor_days": tuple(fitted), **dict(zip("abc", zip(*fitted.values(), strict=True), strict=True))}


def rebuilt_curves(history: FreeHistory) -> Iterator[OutlookCurve]:
    """Average the settles of the five days to the Thursday before each outlook, up to December of the next year."""
    calendar = history.product.calendar
    for month in pd.period_range(min(history.settles), max(history.settles), freq="M"):
        released = outlook_due(str(month))
        as_of = calendar.shift(weekday_from(released - timedelta(7), THURSDAY), 0)
        days = calendar.open_days(calendar.shift(as_of, 1 - CURVE_DAYS), as_of).tolist()
        if held := [history.settles[day][0] for day in days if day in history.settles]:
            means = pd.DataFrame(held).mean(skipna=False).dropna()
            yield OutlookCurve(as_of, released, means[means.index <= f"{month.year + 1}-12"].to_dict())


def forecasts(market: strikeband.Market) -> pd.DataFrame:
    """Give each band from real vols with the two proxies' bands, the day's OVX and the outcome."""
    dataset: Dataset = market.dataset
    params, real, rows = dataset.params, dataset.free.histories["CL"], regression_rows(market)
    product, shipped, limits = real.product, params.model("proxy").settings, params.studies
    free = FreeHistory(product, real.ovx.observations, real.spot.observations, list(rebuilt_curves(real)), {})
    days = list(dataset.days("CL", [day for day, code in dataset.quoted if code == "CL" and day >= FIRST]))
    settings, found = {}, []
    for day in days:
        if (year := day.trade_date.year) not in settings:
            earlier = rows[rows["trade_date"].dt.year < year]
            settings[year] = shipped.model_copy(update=coefficients(earlier))
        bands = {
            name: dict(proxy_bands(day, each.on(day.trade_date), settings[year]))
            for name, each in zip(VARIANTS, (real, free), strict=True)
        }
        for chain in day.chains:
            terms, month = chain.terms, chain.terms.contract_month
            outcome = real.settles.get(terms.option_expiry, ({},))[0].get(month)
            is_scored = limits.min_days <= terms.business_days <= limits.horizons[-1] and chain.atm_vol > 0
            if is_scored and outcome is not None and all(month in each for each in bands.values()):
                own = {"eia": EiaDistribution(terms, terms.futures, chain.atm_vol).band(LEVEL)}
                own |= {name: each[month] for name, each in bands.items()}
                bounds = {
                    f"{name} {side}": x
                    for name, band in own.items()
                    for side, x in zip(("lower", "upper"), band, strict=True)
                }
                ovx = real.ovx.newest(day.trade_date)
                assert ovx is not None
                found.append(vars(terms) | {"outcome": outcome, "ovx": ovx.value} | bounds)
    return pd.DataFrame(found)


def proxy_bands(
    day: Day, inputs: FreeInputs | None, settings: ProxySettings
) -> Iterator[tuple[str, tuple[float, float]]]:
    """Yield each month's band, for the months that have one."""
    if inputs is None:
        return
    day = with_free_chains(day, inputs, settings)
    for chain in day.free_chains:
        terms = chain.terms
        if terms.business_days > settings.cutoff_days and terms.futures > 0:
            yield (
                terms.contract_month,
                ProxyDistribution(terms, terms.futures, chain.atm_vol, price_age(day, chain)).band(LEVEL),
            )


def summary(rows: pd.DataFrame, market: strikeband.Market) -> pd.DataFrame:
    """Tabulate, by horizon and for a high OVX, how far each proxy's bounds lie from `eia`'s and how often each held."""
    params, table = market.dataset.params, []
    high = "high OVX", (rows["ovx"] > params.model("proxy").settings.high_ovx).to_numpy()
    for group, chosen in [*horizon_groups(rows["business_days"], params.studies), high]:
        own = rows[chosen]
        real, outcome = own[["eia lower", "eia upper"]].to_numpy(), own["outcome"].to_numpy()
        for name in ("eia", *VARIANTS):
            bounds = own[[f"{name} lower", f"{name} upper"]].to_numpy()
            gaps, futures = np.abs(bounds / real - 1), own["futures"].to_numpy()
            score = scores.interval_score(bounds[:, 0] / futures, bounds[:, 1] / futures, outcome / futures, LEVEL)
            table.append(
                {"days ahead": group, "band": name, "forecasts": len(own), "median gap": np.median(gaps)}
                | {"90th percentile": np.quantile(gaps, 0.9), "median worse gap": np.median(gaps.max(axis=1))}
                | {"90th worse": np.quantile(gaps.max(axis=1), 0.9), "interval score": score.mean()}
                | {"inside": ((bounds[:, 0] <= outcome) & (outcome <= bounds[:, 1])).mean()}
            )
    return pd.DataFrame(table).set_index(["days ahead", "band"])


def load() -> strikeband.Market:
    """Read the real futures, vols, OVX and spot prices."""
    return strikeband.read(*(DATA / name for name in FILES))


if __name__ == "__main__":
    loaded = load()
    print(pd.DataFrame(coefficients(regression_rows(loaded))).round(4).to_string(index=False))
    made = forecasts(loaded)
    print(f"Forecasts made from {made['trade_date'].min()} to {made['trade_date'].max()}")
    print(summary(made, loaded).round(4).to_string())
