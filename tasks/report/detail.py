"""One product's day in full: every model's distribution and smile for every month, beside the market's quotes."""

from collections.abc import Sequence

import numpy as np

from strikeband.models.arrays import Floats
from strikeband.models.fits.calibration import reference_quotes
from strikeband.models.fits.distribution import Distribution
from strikeband.models.market.chain import Chain
from strikeband.tasks import queries
from strikeband.tasks.database import Database
from strikeband.tasks.dataset import Dataset
from strikeband.tasks.market import DayKey
from strikeband.tasks.report.packing import Json, numbers
from strikeband.tasks.report.tabulation import tabulate
from strikeband.tasks.snapshot import SURFACE_MONEYNESS

SMILE_POINTS = 31
VOL_PLACES = 5


def day_in_detail(database: Database, dataset: Dataset, key: DayKey, levels: Sequence[float]) -> Json:
    """By contract month."""
    trade_date, code = key
    chains = {chain.terms.contract_month: chain for chain in dataset.day(key).chains}
    months: Json = {}
    with np.errstate(all="ignore"):
        for fit, law in queries.stored_distributions(database, queries.Selection("all", code, trade_date)):
            name = fit["contract_month"]
            if name not in months:
                months[name] = _market(chains.get(name)) | {"futures": law.terms.futures, "laws": {}}
            months[name]["laws"][fit["model"]] = _law(law, np.array(months[name]["strikes"]), levels)
    return dict(sorted(months.items()))


def _market(chain: Chain | None) -> Json:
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


def _law(law: Distribution, strikes: Floats, levels: Sequence[float]) -> Json:
    bands = [law.band(level) for level in levels]
    vols = numbers(law.smile(np.concatenate([strikes, law.terms.futures * SURFACE_MONEYNESS])), VOL_PLACES)
    return {
        "bands": numbers(bands),
        "cdf": tabulate(law, bands[len(bands) // 2]),
        "smile": vols[: len(strikes)],
        "surface": vols[len(strikes) :],
    }
