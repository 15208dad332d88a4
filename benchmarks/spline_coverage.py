"""Score `spline` against outcomes, beside EIA's band, on one day a week of a vendor's crude smiles.

    python benchmarks/spline_coverage.py

The scores are those of the `coverage` study. `eia` takes one day's values, not its five-day average.
"""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd
from timing import DATA

import strikeband
from strikeband.models.calibration import calibrate
from strikeband.models.distributions.base import Distribution
from strikeband.models.errors import Status
from strikeband.models.market.chain import Day
from strikeband.models.market.history import History
from strikeband.models.studies.averages import weekly
from strikeband.tasks.calibrate.market_data import atm_history
from strikeband.tasks.calibrate.results import at_the_money_rows
from strikeband.tasks.studies import coverage

FILES = ("futures/cl-ng-nearbys.csv", "vols/cl-constant-maturity.xlsx", "rates/DTB3.csv")
MODELS, LEVELS = ("eia", "spline"), (0.95, 0.99)
# The bootstrap's blocks span a year, as in the study.
PARAMS = {"eia.window_days": 1, "studies.bootstrap.block_days": 52}


def distributions(market: strikeband.Market, name: str, days: list[Day], history: History) -> Iterator[Distribution]:
    """Yield a model's fit of each day and month that lies within the study's horizons."""
    params = market.dataset.params
    model, limits = params.model(name), params.studies
    for day in days:
        for fit in calibrate(model, day, history, params.bands):
            if fit.status is Status.OK and limits.min_days <= fit.terms.business_days <= limits.horizons[-1]:
                yield model.distribution(fit.terms, fit.parameters)


def scored(market: strikeband.Market, fits: list[Distribution]) -> pd.DataFrame:
    """Score each fit whose outcome is known, by trade date, month and business days to go."""
    dataset, terms = market.dataset, pd.DataFrame(vars(each.terms) for each in fits)
    settings = dataset.params.studies
    ends = np.array(terms["option_expiry"], "datetime64[D]"), np.array(terms["contract_month"], "datetime64[M]")
    outcome = dataset.futures["CL"].settles(*ends) / terms["futures"].to_numpy()
    wanted, known = coverage.probabilities(LEVELS, settings), np.isfinite(outcome)
    quantiles = np.array([fit.quantile(wanted) / fit.terms.futures for fit in fits])
    keys = pd.MultiIndex.from_frame(terms.loc[known, ["trade_date", "contract_month", "business_days"]])
    return coverage.score(quantiles[known], outcome[known], LEVELS, settings).set_axis(keys)


def main() -> None:
    """Print each model's coverage and scores on the forecasts that both make."""
    market = strikeband.read(*(DATA / name for name in FILES), params=PARAMS)
    dataset = market.dataset
    dates: list[date] = weekly([day for day, code in dataset.quoted if code == "CL"])
    days = list(dataset.days("CL", dates))
    history = History(dataset.futures["CL"], atm_history(at_the_money_rows(days), "CL"))
    scores = {name: scored(market, list(distributions(market, name, days, history))) for name in MODELS}
    common = scores["eia"].index.intersection(scores["spline"].index)
    shared = {name: own.loc[common] for name, own in scores.items()}
    table = coverage.summary(common.to_frame(index=False), shared, LEVELS, dataset.params.studies, "eia")
    print(table.round(3).to_string(index=False))


if __name__ == "__main__":
    main()
