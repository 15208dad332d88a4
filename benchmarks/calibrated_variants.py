"""Every correction that was tried for `calibrated`, walked forward on a workspace's history and scored against EIA.

    python benchmarks/calibrated_variants.py WORKSPACE

A variant maps normal scores to moves, ln(F_T/F)/(σ√τ). Like the model, each is learnt at the start of a quarter from
contracts that had expired, and weighed by N/(N + prior). "the model" is `calibrated`, written a second way.
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from strikeband.core import params_file
from strikeband.core.workspace import PARAMS, Workspace
from strikeband.models.stats import scores
from strikeband.models.stats.bootstrap import DateBootstrap
from strikeband.tasks.studies.data import StudyData

STARTS = {"CL": "2011-04-01", "NG": "2016-04-01"}
LEVEL = 0.95
PROBABILITIES = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
KNOTS = np.array([0.025, 0.16, 0.5, 0.84, 0.975])
SCORES, JOIN, BOUND = ndtri(PROBABILITIES), ndtri(0.84), ndtri(0.975)
# A regression may not bring a bound nearer than this many deviations.
NEAREST_BOUND = 1.2

# From past rows, the quarter's rows and a weight, the moves at PROBABILITIES for each of the quarter's rows.
Variant = Callable[[pd.DataFrame, pd.DataFrame, float], np.ndarray]


def forecasts(source: StudyData, product: str) -> pd.DataFrame:
    rows = source.forecasts(product).merge(source.frame("implied_vols", product))
    prices = source.whole("futures", product)
    logs = np.log(prices["settle"].where(prices["settle"] > 0))
    squares = logs.groupby(prices["contract_month"]).diff() ** 2
    variance = squares.groupby(prices["contract_month"]).rolling(20, min_periods=10).mean().droplevel(0)
    rows = rows.merge(prices.assign(realised=np.sqrt(252 * variance)).drop(columns="settle"), "left")
    curve = prices.assign(log=logs, nearby=prices.groupby("trade_date").cumcount() + 1)
    curve = curve.pivot(index="trade_date", columns="nearby", values="log")
    skew = {}
    for day in source.dataset.days(product, source.dates(product)):
        chain = min(day.chains, key=lambda chain: abs(chain.terms.days - 61))
        if len(calls := chain.quotes[chain.quotes.is_call & chain.quotes.has_vol]):
            low, high = np.interp([0.9, 1.1], calls.strike / chain.terms.futures, calls.black_vol)
            skew[pd.Timestamp(day.trade_date)] = (low - high) / chain.atm_vol
    deviation = rows["implied"] * np.sqrt(rows["business_days"] / 252)
    return rows.assign(
        deviation=deviation,
        move=np.log(rows["outcome"] / rows["futures"]) / deviation,
        skew=rows["trade_date"].map(skew),
        slope=rows["trade_date"].map(curve[13] - curve[2]),
        yearly_slope=rows["trade_date"].map(curve[14] - curve[2]),
        premium=np.log(rows["implied"] / rows["realised"]),
        level=np.log(rows["implied"]),
        horizon=np.log(rows["business_days"]),
    )


def empirical(*, centre: bool, from_median: bool, floored: bool = False) -> Variant:
    def variant(past: pd.DataFrame, rows: pd.DataFrame, weight: float) -> np.ndarray:
        seen = np.quantile(past["move"], KNOTS)
        shifts = weight * (seen - from_median * seen[2] - ndtri(KNOTS)) * [1, centre, centre, centre, 1]
        if floored:
            shifts = np.where(shifts * ndtri(KNOTS) > 0, shifts, 0)
        return np.tile(SCORES + np.interp(SCORES, ndtri(KNOTS), shifts), (len(rows), 1))

    return variant


def quantile_regression(design: np.ndarray, outcome: np.ndarray, probability: float) -> np.ndarray:
    """By reweighted least squares, since a thousand exact fits would take minutes."""
    slopes = np.r_[np.quantile(outcome, probability), np.zeros(design.shape[1] - 1)]
    for _ in range(40):
        errors = outcome - design @ slopes
        weighted = design.T * (np.where(errors > 0, probability, 1 - probability) / np.maximum(abs(errors), 0.02))
        slopes = np.linalg.solve(weighted @ design, weighted @ outcome)
    return slopes


def conditional(*names: str) -> Variant:
    """Tails from the median, each bound being linear in what the market said on the day."""

    def variant(past: pd.DataFrame, rows: pd.DataFrame, weight: float) -> np.ndarray:
        median, past = past["move"].median(), past.iloc[::3]
        seen = past[list(names)]
        held = (each[list(names)].clip(seen.quantile(0.02), seen.quantile(0.98), axis=1) for each in (past, rows))
        learnt, applied = (np.c_[np.ones(len(each)), (each - seen.mean()).fillna(0)] for each in held)
        moves = np.tile(SCORES, (len(rows), 1))
        for side in (-1, 1):
            reach = (
                side * applied @ quantile_regression(learnt, past["move"].to_numpy() - median, (1 + side * LEVEL) / 2)
            )
            extra = np.maximum(weight * (reach - BOUND), NEAREST_BOUND - BOUND)
            moves += side * np.outer(extra, np.maximum(side * SCORES - JOIN, 0) / (BOUND - JOIN))
        return moves

    return variant


VARIANTS = {
    "all quantiles": empirical(centre=True, from_median=False),
    "tails": empirical(centre=False, from_median=False),
    "all quantiles from the median": empirical(centre=True, from_median=True),
    "tails from the median": empirical(centre=False, from_median=True),
    "the model": empirical(centre=False, from_median=True, floored=True),
    "by horizon": conditional("horizon"),
    "by level of vol": conditional("level"),
    "by skew": conditional("skew"),
    "by implied over realised vol": conditional("premium"),
    "by slope, months 2 to 13": conditional("slope"),
    "by slope, months 2 to 14": conditional("yearly_slope"),
    "by skew, slope, implied over realised": conditional("skew", "slope", "premium"),
}


def losses(rows: pd.DataFrame, moves: np.ndarray) -> dict[str, np.ndarray]:
    quantiles, outcome = np.exp(moves * rows[["deviation"]].to_numpy()), (rows["outcome"] / rows["futures"]).to_numpy()
    return {
        "below": outcome < quantiles[:, 0],
        "above": outcome > quantiles[:, -1],
        "interval": scores.interval_score(quantiles[:, 0], quantiles[:, -1], outcome, LEVEL),
        "pinball": scores.pinball(quantiles, outcome, PROBABILITIES).mean(axis=1),
    }


def compare(source: StudyData, product: str) -> pd.DataFrame:
    history, prior = forecasts(source, product), source.params.model("calibrated").settings.prior_contracts
    rows = history[history["trade_date"] >= STARTS[product]]
    found = {}
    for name, variant in VARIANTS.items():
        moves = []
        for quarter, own in rows.groupby(rows["trade_date"].dt.to_period("Q")):
            past = history[history["option_expiry"] < quarter.start_time]
            contracts = past["contract_month"].nunique()
            moves.append(variant(past, own, contracts / (contracts + prior)))
        found[name] = losses(rows, np.vstack(moves))
    eia, shipped = losses(rows, np.tile(SCORES, (len(rows), 1))), found["the model"]
    bootstrap = DateBootstrap(rows["trade_date"], source.settings.bootstrap)
    return pd.DataFrame(
        {"variant": name, "below": own["below"].mean(), "above": own["above"].mean()}
        | bootstrap.named("interval", own["interval"], eia["interval"])
        | {"pinball": own["pinball"].sum() / eia["pinball"].sum()}
        | bootstrap.named("over_model", own["interval"], shipped["interval"])
        for name, own in ({"eia": eia} | found).items()
    )


def main(folder: str) -> None:
    workspace = Workspace.open(folder)
    source = StudyData(workspace, params_file.load(workspace / PARAMS).params)
    for product in STARTS:
        print(f"\n{product}, from {STARTS[product]}\n{compare(source, product).round(3).to_string(index=False)}")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
