"""Walk `calibrated` forward on histories that start in different years, and on Brent, and score it against EIA's band.

    python benchmarks/calibrated_starts.py

Each history is scored from its first band, about four years in. "free" is the model without its floor of 1. The last
line gives the stretches that the whole history of WTI teaches, which are those that ship.
"""

from datetime import date, timedelta

import numpy as np
import pandas as pd
from timing import DATA

import strikeband
from strikeband.core.params import Params
from strikeband.models.errors import NoFit
from strikeband.models.fits import calibrated
from strikeband.models.market.calendar import BUSINESS_DAYS_PER_YEAR
from strikeband.models.market.chain import Day
from strikeband.models.market.history import History
from strikeband.models.stats import scores
from strikeband.models.stats.bootstrap import DateBootstrap
from strikeband.tasks.calibrate.market_data import atm_history
from strikeband.tasks.calibrate.results import at_the_money_rows

LEVEL = 0.95
FILES = {
    "CL": ("futures/cl-ng-nearbys.csv", "vols/cl-constant-maturity.xlsx"),
    "BZ": ("futures/brent-nearbys.csv", "vols/brent-constant-maturity.xlsx"),
}
# Databento's history starts in June 2010.
STARTS = {"CL": sorted([date(2010, 6, 1), *(date(year, 1, 1) for year in range(2007, 2021))]), "BZ": [date(2006, 1, 1)]}


def load(product: str) -> tuple[list[Day], History, Params]:
    """Read a product's files, and return its days, its history and the parameters."""
    params = {"products.BZ": "builtin", "rates.fallback": 0.02}
    dataset = strikeband.read(*(DATA / name for name in FILES[product]), params=params).dataset
    days = list(dataset.days(product, [day for day, code in dataset.keys if code == product]))
    return days, History(dataset.futures[product], atm_history(at_the_money_rows(days), product)), dataset.params


def reaches(days: list[Day], history: History, params: Params) -> pd.DataFrame:
    """Give each variant's bounds in standard deviations, for each quarter in which the model has a band."""
    model, rows = params.model("calibrated"), {}
    settings = model.settings
    for day in days:
        if (quarter := pd.Period(day.trade_date, "Q")) in rows:
            continue
        chain = day.chains[len(day.chains) // 4]
        try:
            own = model.fitter(day, history.until(day.trade_date))(chain).parameters
        except NoFit:
            continue
        past = history.until(quarter.start_time.date() - timedelta(1))
        free = calibrated.stretches(*calibrated.past_moves(past, settings), settings, least=0.1)
        rows[quarter] = []
        for pair in (1, 1), free, (own["lower_stretch"], own["upper_stretch"]):
            tails = calibrated.StretchedTails(chain.terms, own["vol"], own["join"], *pair)
            rows[quarter] += list(np.log(np.array(tails.band(LEVEL)) / chain.terms.futures) / tails.deviation)
    bounds = [f"{name}_{side}" for name in ("eia", "free", "floored") for side in ("lower", "upper")]
    return pd.DataFrame.from_dict(rows, orient="index", columns=bounds)


def forecasts(days: list[Day], history: History, params: Params) -> pd.DataFrame:
    """List each forecast that has an outcome, with the outcome and each variant's bounds over the futures price."""
    atm, settings = history.atm, params.model("calibrated").settings
    dates, deviation = pd.DatetimeIndex(atm.trade_date), atm.vol * np.sqrt(atm.business_days / BUSINESS_DAYS_PER_YEAR)
    rows = np.exp(reaches(days, history, params).reindex(dates.to_period("Q")).mul(deviation, axis=0)).set_axis(dates)
    rows["outcome"] = history.futures.settles(atm.option_expiry, atm.contract_month) / atm.futures
    in_range = (atm.business_days > settings.cutoff_days) & (atm.business_days <= settings.max_days)
    return rows[in_range & (atm.futures > 0)].dropna()


def scored(rows: pd.DataFrame, params: Params) -> dict[str, object]:
    """Return each variant's share of outcomes inside its band, and its interval score over EIA's."""
    found: dict[str, object] = {"first": rows.index[0].date(), "forecasts": len(rows)}
    outcome, losses = rows["outcome"].to_numpy(), {}
    for name in ("eia", "free", "floored"):
        lower, upper = rows[f"{name}_lower"].to_numpy(), rows[f"{name}_upper"].to_numpy()
        found[name] = np.mean((lower <= outcome) & (outcome <= upper))
        losses[name] = scores.interval_score(lower, upper, outcome, LEVEL)
    bootstrap = DateBootstrap(pd.Series(rows.index), params.studies.bootstrap)
    found["free_ratio"] = losses["free"].sum() / losses["eia"].sum()
    return found | bootstrap.named("ratio", losses["floored"], losses["eia"])


def main() -> None:
    """Print the results of each history, and the stretches to ship."""
    found, taught = [], {}
    for product, starts in STARTS.items():
        days, whole, params = load(product)
        settings = params.model("calibrated").settings
        taught[product] = calibrated.stretches(*calibrated.past_moves(whole, settings), settings)
        for start in starts:
            history = History(whole.futures.between(start, date.max), whole.atm.between(start, date.max))
            rows = forecasts([day for day in days if day.trade_date >= start], history, params)
            found.append({"product": product, "start": start} | scored(rows, params))
    print(pd.DataFrame(found).round(3).to_string(index=False))
    print("WTI teaches stretches of {:.3f} below and {:.3f} above".format(*taught["CL"]))


if __name__ == "__main__":
    main()
