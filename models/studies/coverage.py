"""How often bands contained the outcome, and how well whole distributions scored.

All prices are divided by the futures price on the day of the forecast.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr
from statsmodels.stats.diagnostic import lilliefors

from ..arrays import Floats
from ..distributions.base import Distribution
from ..stats import scores
from ..stats.bootstrap import DateBootstrap
from ..stats.hypothesis import HypothesisTest, berkowitz, christoffersen, kupiec
from .samples import horizon_groups, non_overlapping
from .settings import StudySettings

SCORES = ("interval_score", "pinball", "crps")
SIDES = ("below", "inside", "above")
# The table that `score` returns, by model name.
Scored = Mapping[str, pd.DataFrame]


def probabilities(levels: Sequence[float], settings: StudySettings) -> Floats:
    """List the probabilities at which `score` needs quantiles.

    They are the scoring grid, then each level's lower and upper bound, then the pinball quantiles.
    """
    bounds = [(1 + side * level) / 2 for level in levels for side in (-1, 1)]
    return np.concatenate([scores.GRID, bounds, settings.coverage.pinball_quantiles])


def relative_quantiles(distributions: Iterable[Distribution], wanted: Floats) -> Floats:
    """Return a row for each distribution: its quantiles at `wanted`, divided by its futures price."""
    with np.errstate(all="ignore"):
        return np.array(
            [distribution.quantile(wanted) / distribution.terms.futures for distribution in distributions]
        ).reshape(-1, len(wanted))


def score(quantiles: Floats, outcome: Floats, levels: Sequence[float], settings: StudySettings) -> pd.DataFrame:
    """Score each forecast against its outcome, from its quantiles at `probabilities`.

    The result has a row for each forecast. Columns that depend on a band's level end in it, as in "inside 0.95".
    """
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
    """Return a column of scores, taking the one for `level` if the score depends on the level."""
    values: Floats = scored[name if name in scored else f"{name} {level}"].to_numpy()
    return values


def summary(
    forecasts: pd.DataFrame, scored: Scored, levels: Sequence[float], settings: StudySettings, benchmark: str | None
) -> pd.DataFrame:
    """Tabulate coverage shares and mean scores for each horizon group, model and level.

    With a `benchmark`, each score is also given as a ratio to that model's. Shares and ratios have bootstrap
    intervals.
    """
    bootstrap, rows = DateBootstrap(forecasts["trade_date"], settings.bootstrap), []
    for horizon, chosen in horizon_groups(forecasts["business_days"], settings):
        dates, months = forecasts["trade_date"][chosen], forecasts["contract_month"][chosen]
        sample = {"horizon": horizon, "forecasts": len(dates), "contracts": months.nunique()}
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
    """Tabulate coverage shares and mean scores for each model, level and year of the trade date."""
    year, parts = forecasts["trade_date"].dt.year.to_numpy(), []
    for model, own in scored.items():
        for level in levels:
            groups = pd.DataFrame({name: _at(own, name, level) for name in (*SIDES, *SCORES)}).groupby(year)
            means = groups.mean().assign(forecasts=groups.size())
            parts.append(pd.concat({(model, level): means}, names=["model", "level", "year"]))
    return pd.concat(parts).reset_index()


def pit_histogram(scored: Scored, bins: int) -> pd.DataFrame:
    """Tabulate each model's share of PIT values in equal bins, which is flat for a well-calibrated model."""
    edges, parts = np.linspace(0, 1, bins + 1), []
    for model, own in scored.items():
        share = np.histogram(ndtr(own["normal_score"]), edges)[0] / len(own)
        parts.append(pd.DataFrame({"model": model, "from": edges[:-1], "to": edges[1:], "share": share}))
    return pd.concat(parts)


def tests(forecasts: pd.DataFrame, scored: Scored, levels: Sequence[float], settings: StudySettings) -> pd.DataFrame:
    """Test each model's coverage and calibration on the non-overlapping forecasts of each horizon group.

    `ks` tests the outcomes against the model's distribution as it stands; `lilliefors` tests only its shape. Groups
    with fewer than `min_sample` such forecasts are skipped.
    """
    rows = []
    for horizon, chosen in list(horizon_groups(forecasts["business_days"], settings))[1:]:
        apart = np.flatnonzero(chosen)[non_overlapping(forecasts[chosen])]
        if len(apart) < settings.min_sample:
            continue
        for model, own in scored.items():
            normal = own["normal_score"].to_numpy()[apart]
            whole = berkowitz(normal).named("berkowitz")
            whole |= HypothesisTest(*stats.kstest(normal, "norm")).named("ks")
            whole |= HypothesisTest(*lilliefors(normal)).named("lilliefors")
            for level in levels:
                misses = _at(own, "inside", level)[apart] == 0
                row = {"model": model, "level": level, "horizon": horizon, "forecasts": len(apart)}
                row |= {"misses": int(misses.sum()), **kupiec(misses, 1 - level).named("kupiec")}
                rows.append(row | christoffersen(misses, 1 - level).named("christoffersen") | whole)
    return pd.DataFrame(rows)
