"""Hold a series of futures prices to the settlements and spot prices already loaded.

Back-adjusted prices, a fund's and another product's look like any history, and only their level gives them away.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..storage.rows import to_frame
from ..storage.tables import SIMULATED
from .inference.futures import CONTRACT_DAY, FEWEST_DATES
from .inference.groups import per_group
from .reading import Reading

# Each is the fewest shared days, and the most by which two series may differ on the middle one, as a factor.
# Closes, last trades and early rolls differ from settlements by less than this.
SETTLES = FEWEST_DATES, 1.03
# Crude's futures are delivered where its spot price is quoted. Gas and Brent can stray far from theirs for weeks.
SPOT, LOOSE_SPOT = {"CL": (FEWEST_DATES, 1.1)}, (20, 1.6)
CURE = "If the file already loaded is the wrong one, drop it with `strikeband ingest --withdraw`"


def check_levels(name: str, rows: pa.Table, reading: Reading) -> None:
    """Refuse a table of futures that lies far from other files' prices. Warn of spot prices that show up such a one."""
    dated = "date" if name == "spot_prices" else "trade_date"
    # An exchange's own files need no witness.
    is_judged = name == "spot_prices" or reading.default_source == "table"
    if not is_judged or reading.is_reread or len(rows[dated].unique()) < FEWEST_DATES:
        return
    new = to_frame(rows.filter(pc.field("source") != SIMULATED))

    def loaded(table: str, column: str) -> pd.DataFrame:
        is_other = (pc.field("file") != reading.file) & (pc.field("source") != SIMULATED)
        on_its_days = pc.field(column).isin(rows[dated].unique())
        return to_frame(reading.references.table(table).filter(is_other & on_its_days))

    futures = loaded("futures", "trade_date")
    if name == "spot_prices":
        if gap := _gap(_beside_spot(futures, new, reading)):
            reading.note(f"{gap}: if those futures are adjusted, or another market's, withdraw their file")
        return
    settles = new.merge(futures.rename(columns={"settle": "price"}), on=CONTRACT_DAY, suffixes=("", "_other"))
    if gap := _gap(settles, SETTLES) or _gap(_beside_spot(new, loaded("spot_prices", "date"), reading)):
        reading.refuse_since(3, f"{gap}, so it may be back-adjusted, or another month's or market's. {CURE}")


def _beside_spot(futures: pd.DataFrame, spot: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Pair the front month's prices with the spot prices of their days."""
    pairs = futures.merge(spot.rename(columns={"date": "trade_date"}), on=CONTRACT_DAY[:2], suffixes=("", "_other"))
    markets = reading.params.markets
    pairs = pairs[pairs["product"].isin(list(markets))]
    fronts = per_group(pairs, CONTRACT_DAY[:2], lambda day, code: markets[code].front_month(day.date()), "str")
    return pairs[pairs["contract_month"] == fronts]


def _gap(pairs: pd.DataFrame, limits: tuple[int, float] | None = None) -> str | None:
    """Describe a product whose `settle` usually lies far from the `price` beside it, by a typical day."""
    for product, own in pairs[(pairs["settle"] > 0) & (pairs["price"] > 0)].groupby("product"):
        days, factor = limits or SPOT.get(str(product), LOOSE_SPOT)
        gaps = np.abs(np.log(own["settle"] / own["price"])).to_numpy()
        middle = np.argsort(gaps)[(len(gaps) - 1) // 2]
        if own["trade_date"].nunique() >= days and gaps[middle] > np.log(factor):
            row = own.iloc[middle]
            return (
                f"{product} {row['contract_month']} is {row['settle']:g} on {row['trade_date'].date()} in {row['file']}"
                f", but {'' if limits else 'spot is '}{row['price']:g} in {row['file_other']}, and most days are as far"
            )
    return None
