"""Pack one product's day in full: every model's distribution and smile by month, the market's quotes and the moves."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from ...models.bands.levels import MarketRange
from ...models.calibration import reference_quotes
from ...models.fits.dvf.distribution import DvfDistribution
from ...models.fits.dvf.tree import Tree
from ...models.market.calendar import DAYS_PER_YEAR
from ...models.market.chain import Chain
from ...models.market.quantile_range import sound_quotes
from ..calibrate.market_data import DayKey
from ..query.queries import FitKey, Row
from ..query.snapshot import SURFACE_MONEYNESS, Snapshot
from .packing import Json, numbers, packed
from .shown import Shown, recent_moves
from .tabulation import price_flags, tabulate

MOMENTS = ("mean", "deviation", "skew", "kurtosis")
SMILE_POINTS = 31
VOL_PLACES = 5
TREE_YEARS = (0.1, 0.25, 0.4, 1)
LEAST_NODE_CHANCE = 1e-4


def day_in_detail(shown: Shown, key: DayKey, levels: Sequence[float]) -> Json:
    """Return the market's quotes and each model's distribution for one product and date, by contract month.

    A DVF model also gets its implied tree, for the months nearest to TREE_YEARS.
    """
    chains = {chain.terms.contract_month: chain for chain in shown.dataset.day(key).chains}
    months: Json = {}
    with_trees = defaultdict(list)
    with np.errstate(all="ignore"):
        for model in shown.fitted_models(key):
            snapshot = shown.snapshot(key, model)
            rows = shown.bands(key, model, levels) if snapshot.fitted else []
            for name, bands in groupby(rows, lambda row: row["contract_month"]):
                distribution = snapshot.distribution(name)
                if name not in months:
                    futures = chains[name].terms.futures if name in chains else distribution.terms.futures
                    months[name] = _market(chains.get(name)) | {"futures": futures, "distributions": {}}
                month = months[name]
                month["distributions"][model] = _fit(snapshot, name, list(bands), month["strikes"], levels)
                if isinstance(distribution, DvfDistribution):
                    with_trees[model].append(distribution)
    for model, distributions in with_trees.items():
        for nearest in {min(distributions, key=lambda each: abs(each.terms.years - years)) for years in TREE_YEARS}:
            months[nearest.terms.contract_month]["distributions"][model]["tree"] = _nodes(nearest.tree)
    return dict(sorted(months.items()))


def moves_in_detail(shown: Shown, key: FitKey, detailed: Collection[date]) -> Json:
    """Pack the moves, and the distributions of any earlier date that the page does not hold in detail."""
    rows, (_, code, model) = recent_moves(shown.dataset, key, shown.published.values()), key
    starts = {row["since"] for row in rows}.difference(detailed)
    fitted = {str(day): shown.snapshot((day, code), model).fitted for day in sorted(starts)}
    cdfs = {day: {name: tabulate(d, d.band(0.9)) for name, (_, d) in fits.items()} for day, fits in fitted.items()}
    return {"moves": packed(pd.DataFrame(rows)), "cdfs": cdfs}


def _market(chain: Chain | None) -> Json:
    """Pack a month's reference quotes, its at-the-money vol and the strikes at which to draw smiles."""
    quotes = reference_quotes(chain) if chain else None
    # Options with no Black vol, such as those struck below zero, still count as quoted.
    sound = sound_quotes(chain).strike.tolist() if chain else []
    quoted = {"quoted": [sound[0], sound[-1]] if sound else None}
    if chain is None or not quotes:
        return quoted | {"quotes": [], "strikes": [], "atm": None, "priced": True}
    rows = np.column_stack([quotes.strike, quotes.black_vol, quotes.is_call])[quotes.strike.argsort()]
    return quoted | {
        "quotes": numbers(rows, VOL_PLACES),
        "strikes": numbers(np.linspace(rows[0, 0], rows[-1, 0], SMILE_POINTS), VOL_PLACES),
        "atm": numbers(chain.atm_vol),
        "priced": chain.priced,
    }


def _fit(snapshot: Snapshot, month: str, bands: list[Row], strikes: list[float], levels: Sequence[float]) -> Json:
    """Pack a month's moments, CDF table, smile and slice of the vol surface, and its checked band at each level."""
    fit, distribution = snapshot.fitted[month]
    every = np.concatenate([strikes, distribution.terms.futures * SURFACE_MONEYNESS])
    vols = numbers(distribution.smile(every) if distribution.has_option_prices else np.nan * every, VOL_PLACES)
    return {
        "moments": numbers([fit[moment] for moment in MOMENTS]),
        "rmse": numbers(fit["rmse"]),
        "cdf": tabulate(distribution, distribution.band(levels[len(levels) // 2])),
        "smile": vols[: len(strikes)],
        "surface": vols[len(strikes) :],
        "bands": numbers([[row["lower"], row["upper"]] for row in bands]),
        "band_flags": [row["flags"] for row in bands],
        "usable": [row["usable"] for row in bands],
        "ranges": numbers([[row[name] for name in MarketRange._fields] for row in bands], 3),
    } | price_flags(snapshot, month)


def _nodes(tree: Tree) -> Any:
    """List the tree's nodes that have a probability of at least LEAST_NODE_CHANCE.

    Each row holds days ahead, price, local vol, the probability of reaching the node and whether it was repaired.
    """
    chances = tree.arrow_debreu / np.nansum(tree.arrow_debreu, axis=1, keepdims=True)
    days = np.broadcast_to(DAYS_PER_YEAR * tree.times[:, None], chances.shape)
    nodes = np.stack([days, tree.prices, tree.local_vols, chances, tree.repaired], axis=-1)
    return numbers(nodes[np.isfinite(nodes).all(axis=-1) & (chances >= LEAST_NODE_CHANCE)], VOL_PLACES)
