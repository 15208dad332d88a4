"""Find values that would silently replace others, within one file or among those already loaded."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...models.errors import argument
from ..readers.formats.databento.finals import PARTS
from ..readers.levels import check_levels
from ..readers.offers import Offer, choices
from ..readers.reading import Reading
from ..storage.tables import Table
from .merge import compared_columns, row_hashes

# Each of these hints can supply part of a row's key.
KEY_HINTS = ("product", "symbol", "month", "trade_date", "type", "nearby", "strike", "tenor", "series", "report")
# A corrected copy of a file changes a few of its values. Another date, month or product changes nearly all.
MOST_REVISED_SHARE = 0.5
MOST_SHEETS = 6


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
            self._refuse(table, rows, int(differs.idxmax()), why)
        if (differs := self._differs(self.reading.member, table, rows)).any():
            sheets = [sheet for sheet, name in self._sheets if sheet and name == table.name]
            why = "so two of its sheets or tables disagree or one is wrongly headed: mend the file"
            self._refuse(table, rows, int(differs.idxmax()), why, choices("sheet", sheets[-MOST_SHEETS:]))

    def _differs(self, member: str | None, table: Table, rows: pa.Table) -> pd.Series:
        """Tell whether each row whose key was seen before has other values now, by its position. Remember the rest."""
        keys = row_hashes(rows.select([*table.key, "source"]))
        new = pd.Series(row_hashes(rows.select(compared_columns(table))), keys)
        earlier = self._seen.get((member, table.name), new[:0])
        positions = earlier.index.get_indexer(new.index)
        self._seen[member, table.name] = pd.concat([earlier, new[positions < 0]])
        shared = np.flatnonzero(positions >= 0)
        return pd.Series(earlier.to_numpy()[positions[shared]] != new.to_numpy()[shared], shared)

    def _refuse(self, table: Table, rows: pa.Table, position: int, why: str, offers: Sequence[Offer] = ()) -> None:
        (row,) = rows.slice(position, 1).to_pylist()
        self.reading.refuse_since(
            2, f"gives {describe_key(table, row)} a second, different value, {why}", row["line"], offers
        )
