"""Packs one product's day in full: every model's distribution and smile for each month, and the market's quotes."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...models.arrays import Floats
from ...models.fits.calibration import reference_quotes
from ...models.fits.distribution import Distribution
from ...models.fits.dvf import DvfDistribution
from ...models.fits.tree import Tree
from ...models.market.calendar import DAYS_PER_YEAR
from ...models.market.chain import Chain
from ..calibrate.market_data import DayKey
from ..query import queries
from ..query.dataset import Dataset
from ..query.snapshot import SURFACE_MONEYNESS
from ..storage.database import Database
from .packing import Json, numbers
from .tabulation import tabulate

MOMENTS = ("mean", "deviation", "skew", "kurtosis")
SMILE_POINTS = 31
VOL_PLACES = 5
TREE_YEARS = (0.1, 0.25, 0.4, 1)
LEAST_NODE_CHANCE = 1e-4


def day_in_detail(database: Database, dataset: Dataset, key: DayKey, levels: Sequence[float]) -> Json:
    """Return the market's quotes and each model's distribution for one product and date, by contract month.

    A DVF model also gets its implied tree, for the months nearest to TREE_YEARS.
    """
    trade_date, code = key
    chains = {chain.terms.contract_month: chain for chain in dataset.day(key).chains}
    months: Json = {}
    with_trees = defaultdict(list)
    with np.errstate(all="ignore"):
        for fit, distribution in queries.stored_distributions(database, queries.Selection("all", code, trade_date)):
            name = fit["contract_month"]
            if name not in months:
                months[name] = _market(chains.get(name)) | {"futures": distribution.terms.futures, "distributions": {}}
            stored = {"moments": numbers([fit[moment] for moment in MOMENTS]), "rmse": numbers(fit["rmse"])}
            months[name]["distributions"][fit["model"]] = stored | _distribution(
                distribution, np.array(months[name]["strikes"]), levels
            )
            if isinstance(distribution, DvfDistribution):
                with_trees[fit["model"]].append(distribution)
    for model, distributions in with_trees.items():
        for distribution in {
            min(distributions, key=lambda distribution: abs(distribution.terms.years - years)) for years in TREE_YEARS
        }:
            months[distribution.terms.contract_month]["distributions"][model]["tree"] = _nodes(distribution.tree)
    return dict(sorted(months.items()))


def _market(chain: Chain | None) -> Json:
    """Pack a month's reference quotes, its at-the-money vol and the strikes at which to draw smiles."""
    quotes = reference_quotes(chain) if chain else None
    if chain is None or not quotes:
        return {"quotes": [], "strikes": [], "atm": None, "priced": True}
    rows = np.column_stack([quotes.strike, quotes.black_vol, quotes.is_call])[quotes.strike.argsort()]
    return {
        "quotes": numbers(rows, VOL_PLACES),
        "strikes": numbers(np.linspace(rows[0, 0], rows[-1, 0], SMILE_POINTS), VOL_PLACES),
        "atm": numbers(chain.atm_vol),
        "priced": chain.priced,
    }


def _distribution(distribution: Distribution, strikes: Floats, levels: Sequence[float]) -> Json:
    """Pack a distribution's bands and their flags, its CDF table, its smile and its slice of the vol surface."""
    bands = [distribution.band(level) for level in levels]
    vols = numbers(
        distribution.smile(np.concatenate([strikes, distribution.terms.futures * SURFACE_MONEYNESS])), VOL_PLACES
    )
    return {
        "bands": numbers(bands),
        "band_flags": [sorted(distribution.band_flags(*band)) for band in bands],
        "cdf": tabulate(distribution, bands[len(bands) // 2]),
        "smile": vols[: len(strikes)],
        "surface": vols[len(strikes) :],
    }


def _nodes(tree: Tree) -> Any:
    """List the tree's nodes that have a probability of at least LEAST_NODE_CHANCE.

    Each row holds days ahead, price, local vol, the probability of reaching the node and whether it was repaired.
    """
    chances = tree.arrow_debreu / np.nansum(tree.arrow_debreu, axis=1, keepdims=True)
    days = np.broadcast_to(DAYS_PER_YEAR * tree.times[:, None], chances.shape)
    nodes = np.stack([days, tree.prices, tree.local_vols, chances, tree.repaired], axis=-1)
    return numbers(nodes[np.isfinite(nodes).all(axis=-1) & (chances >= LEAST_NODE_CHANCE)], VOL_PLACES)
