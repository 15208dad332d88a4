"""How often bands held, and how well whole distributions scored. Prices are over the day's futures price."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr
from statsmodels.stats.diagnostic import lilliefors

from ..arrays import Floats
from ..fits.distribution import Distribution
from ..stats import backtests, scores
from ..stats.bootstrap import DateBootstrap
from ..stats.verdict import HypothesisTest
from .samples import horizon_groups, non_overlapping
from .settings import StudySettings

SCORES = ("interval_score", "pinball", "crps")
SIDES = ("below", "inside", "above")
# For each model, its rows of `score`.
Scored = Mapping[str, pd.DataFrame]


def probabilities(levels: Sequence[float], settings: StudySettings) -> Floats:
    """All that `score` needs of a distribution: the grid, each level's bounds, then the pinball quantiles."""
    bounds = [(1 + side * level) / 2 for level in levels for side in (-1, 1)]
    return np.concatenate([scores.GRID, bounds, settings.coverage.pinball_quantiles])


def relative_quantiles(distributions: Iterable[Distribution], wanted: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.array(
            [distribution.quantile(wanted) / distribution.terms.futures for distribution in distributions]
        ).reshape(-1, len(wanted))


def score(quantiles: Floats, outcome: Floats, levels: Sequence[float], settings: StudySettings) -> pd.DataFrame:
    """A row for each forecast, from its quantiles at `probabilities`. Columns that depend on a level end in it."""
    grid, bounds, chosen = np.split(quantiles, [len(scores.GRID), len(scores.GRID) + 2 * len(levels)], axis=1)
    columns: dict[str, Any] = {
        "normal_score": scores.normal_scores(grid, outcome),
        "crps": scores.crps(grid, outcome),
        "pinball": scores.pinball(chosen, outcome, np.array(settings.coverage.pinball_quantiles)).mean(axis=1),
    }
    for level, lower, upper in zip(levels, bounds.T[::2], bounds.T[1::2], strict=True):
        columns |= {
            f"below {level}": outcome < lower,
            f"inside {level}": (lower <= outcome) & (outcome <= upper),
            f"above {level}": outcome > upper,
            f"width {level}": upper - lower,
            f"interval_score {level}": scores.interval_score(lower, upper, outcome, level),
        }
    return pd.DataFrame(columns, dtype=float)


def _at(scored: pd.DataFrame, name: str, level: float) -> Floats:
    values: Floats = scored[name if name in scored else f"{name} {level}"].to_numpy()
    return values


def summary(
    forecasts: pd.DataFrame, scored: Scored, levels: Sequence[float], settings: StudySettings, benchmark: str | None
) -> pd.DataFrame:
    bootstrap, rows = DateBootstrap(forecasts["trade_date"], settings.bootstrap), []
    for horizon, chosen in horizon_groups(forecasts["business_days"], settings):
        dates = forecasts["trade_date"][chosen]
        sample = {
            "horizon": horizon,
            "forecasts": len(dates),
            "contracts": forecasts["contract_month"][chosen].nunique(),
        }
        sample |= {"first": dates.min(), "last": dates.max()}
        for model, own in scored.items():
            for level in levels:
                row: dict[str, Any] = {"model": model, "level": level, **sample}
                for side in SIDES:
                    row |= bootstrap.named(side, _at(own, side, level) * chosen, chosen)
                row |= {name: _at(own, name, level)[chosen].mean() for name in ("width", *SCORES)}
                if benchmark:
                    row["benchmark"] = benchmark
                    for name in SCORES:
                        pair = (_at(each, name, level) * chosen for each in (own, scored[benchmark]))
                        row |= bootstrap.named(f"{name.removesuffix('_score')}_ratio", *pair)
                rows.append(row)
    return pd.DataFrame(rows)


def by_year(forecasts: pd.DataFrame, scored: Scored, levels: Sequence[float]) -> pd.DataFrame:
    year, parts = forecasts["trade_date"].dt.year.to_numpy(), []
    for model, own in scored.items():
        for level in levels:
            groups = pd.DataFrame({name: _at(own, name, level) for name in (*SIDES, *SCORES)}).groupby(year)
            means = groups.mean().assign(forecasts=groups.size())
            parts.append(pd.concat({(model, level): means}, names=["model", "level", "year"]))
    return pd.concat(parts).reset_index()


def pit_histogram(scored: Scored, bins: int) -> pd.DataFrame:
    edges, parts = np.linspace(0, 1, bins + 1), []
    for model, own in scored.items():
        share = np.histogram(ndtr(own["normal_score"]), edges)[0] / len(own)
        parts.append(pd.DataFrame({"model": model, "from": edges[:-1], "to": edges[1:], "share": share}))
    return pd.concat(parts)


def tests(forecasts: pd.DataFrame, scored: Scored, levels: Sequence[float], settings: StudySettings) -> pd.DataFrame:
    """`ks` holds the outcomes to the model as it stands; `lilliefors` only to its shape."""
    rows = []
    for horizon, chosen in list(horizon_groups(forecasts["business_days"], settings))[1:]:
        apart = np.flatnonzero(chosen)[non_overlapping(forecasts[chosen])]
        if len(apart) < settings.min_sample:
            continue
        for model, own in scored.items():
            normal = own["normal_score"].to_numpy()[apart]
            whole = backtests.berkowitz(normal).named("berkowitz") | HypothesisTest(
                *stats.kstest(normal, "norm")
            ).named("ks")
            whole |= HypothesisTest(*lilliefors(normal)).named("lilliefors")
            for level in levels:
                misses = _at(own, "inside", level)[apart] == 0
                row = {"model": model, "level": level, "horizon": horizon, "forecasts": len(apart)}
                row |= {"misses": int(misses.sum()), **backtests.kupiec(misses, 1 - level).named("kupiec")}
                rows.append(row | backtests.christoffersen(misses, 1 - level).named("christoffersen") | whole)
    return pd.DataFrame(rows)
