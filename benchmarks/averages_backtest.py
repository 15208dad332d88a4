"""Score the 95% bands for average prices on real histories, as the `coverage` study does, on one day in every 17.

It fits only those days, so it needs no workspace. Steps of 17 pass through the days of the week and of the month.
"""

import warnings

import pandas as pd
from timing import DATA

import strikeband
from strikeband.models.studies import averages

STEP = 17
MODELS = ("eia", "spline", "calibrated")
# Gas has two histories: a vendor's second-month smiles, and CME's index of its 30-day vol, which has no smile.
HISTORIES = (
    ("CL", "cl-constant-maturity.xlsx"),
    ("NG", "ng-second-month-smiles.csv"),
    ("NG", "ngvl_cvol_history.csv"),
)


def backtest(product: str, vols: str) -> pd.DataFrame:
    files = DATA / "futures/cl-ng-nearbys.csv", DATA / "vols" / vols, DATA / "rates/DTB3.csv"
    dataset = strikeband.read(*files, params={"eia.window_days": 1}).dataset
    days, params = [key for key in dataset.keys_for("eia") if key[1] == product][::STEP], dataset.params
    scored = {}
    for model in MODELS:
        curves = (dataset.snapshot(key, model).curve for key in days)
        scored[model] = averages.scored_averages(curves, dataset.futures[product], [0.95], params.average)
    since = scored["calibrated"]["trade_date"].min()
    scored |= {f"{model}, since": scored[model][scored[model]["trade_date"] >= since] for model in MODELS[:2]}
    return averages.summary(scored, params.studies.bootstrap, STEP)


if __name__ == "__main__":
    warnings.simplefilter("ignore", strikeband.StrikebandWarning)
    for history in HISTORIES:
        print(*history, "\n", backtest(*history).round(3).to_string(index=False), flush=True)
