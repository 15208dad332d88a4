"""Find values that contradict others, within one file or among the prices already loaded."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...models.errors import argument
from ..readers.cells.columns import per_group
from ..readers.formats.databento.finals import PARTS
from ..readers.hints import Offer, choices
from ..readers.inference.futures import CONTRACT_DAY, FEWEST_DATES
from ..readers.reading import Reading
from ..storage.rows import to_frame
from ..storage.tables import SIMULATED, Table
from .merge import compared_columns
from .repeats import row_hashes

# Each of these hints can supply part of a row's key.
KEY_HINTS = ("product", "symbol", "month", "trade_date", "type", "nearby", "strike", "tenor", "series", "report")
# A corrected copy of a file changes a few of its values. Another date, month or product changes nearly all.
MOST_REVISED_SHARE = 0.5
MOST_SHEETS = 6
# Each is the fewest shared days, and the most by which two series may differ on the middle one, as a factor.
# Closes, last trades and early rolls differ from settlements by less than this.
SETTLES = FEWEST_DATES, 1.03
# Crude's futures are delivered where its spot price is quoted. Gas and Brent can stray far from theirs for weeks.
SPOT, LOOSE_SPOT = {"CL": (FEWEST_DATES, 1.1)}, (20, 1.6)
CURE = "If the file already loaded is the wrong one, drop it with `strikeband ingest --withdraw`"


def describe_key(table: Table, row: dict[str, object]) -> str:
    """Name a row by its table and key, for a message."""
    return f"{table.name} {' '.join(str(row[name]) for name in table.key if row[name] is not None)}"


class ClashFinder:
    """Notices when two sheets, columns or blocks of one file give one key different values.

    Rows that clash within one batch are rejected one by one before they get here.
    """

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        # The hash of each row's values by that of its key, for each member and table. None stands for a whole zip.
        self._seen: dict[tuple[str | None, str], pd.Series] = {}
        self._sheets: dict[tuple[str, str], None] = {}

    def check(self, table: Table, rows: pa.Table) -> None:
        """Compare a batch with the earlier ones of its table, and refuse a new file if they disagree."""
        if "price_kind" in rows.column_names:
            # Databento sends several prices for one day, and the merge chooses among them.
            rows = rows.filter(~pc.field("price_kind").isin(PARTS))
        if not len(rows) or not compared_columns(table):
            return
        self._sheets[self.reading.account.current.sheet, table.name] = None
        if table.name in ("futures", "spot_prices"):
            check_levels(table.name, rows, self.reading)
            self.reading.references.add(table.name, rows["arrival"][0].as_py(), rows)
        flags = " and ".join(argument(hint) for hint in KEY_HINTS if hint in self.reading.used_hints)
        # The files of a zip may revise each other, as files in a folder may, but a flag must not put them on one key.
        if self.reading.member and flags and (differs := self._differs(None, table, rows)).mean() > MOST_REVISED_SHARE:
            why = f"where {flags} put both: unpack the files and give one at a time, each with its own flags"
            self._refuse(table, rows, differs, why)
        if (differs := self._differs(self.reading.member, table, rows)).any():
            sheets = [sheet for sheet, name in self._sheets if sheet and name == table.name]
            why = "so two of its sheets or tables disagree or one is wrongly headed: mend the file"
            self._refuse(table, rows, differs, why, choices("sheet", sheets[-MOST_SHEETS:]))

    def _differs(self, member: str | None, table: Table, rows: pa.Table) -> pd.Series:
        """Tell whether each row whose key was seen before has other values now, by its position. Remember the rest."""
        keys = row_hashes(rows.select([*table.key, "source"]))
        new = pd.Series(row_hashes(rows.select(compared_columns(table))), keys)
        earlier = self._seen.get((member, table.name), new[:0])
        positions = earlier.index.get_indexer(new.index)
        self._seen[member, table.name] = pd.concat([earlier, new[positions < 0]])
        shared = np.flatnonzero(positions >= 0)
        return pd.Series(earlier.to_numpy()[positions[shared]] != new.to_numpy()[shared], shared)

    def _refuse(self, table: Table, rows: pa.Table, differs: pd.Series, why: str, offers: Sequence[Offer] = ()) -> None:
        (row,) = rows.slice(differs.idxmax(), 1).to_pylist()
        cause = f"gives {describe_key(table, row)} a second, different value, {why}"
        self.reading.refuse_since(2, cause, row["line"], offers)


def check_levels(name: str, rows: pa.Table, reading: Reading) -> None:
    """Refuse a table of futures that lies far from other files' prices. Warn of spot prices that show up such a one.

    Back-adjusted prices, a fund's and another product's look like any history, and only their level gives them away.
    """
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
