"""Find values within one file that would silently replace each other."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...models.errors import argument
from ..readers.formats.databento.finals import PARTS
from ..readers.reading import Reading
from ..storage.tables import Table
from .merge import compared_columns, row_hashes

# Each of these hints can supply part of a row's key.
KEY_HINTS = ("product", "symbol", "month", "trade_date", "type", "nearby", "strike", "tenor", "series", "report")
# A corrected copy of a file changes a few of its values. Another date, month or product changes nearly all.
MOST_REVISED_SHARE = 0.5


def describe_key(table: Table, row: dict[str, object]) -> str:
    """Name a row by its table and key, for a message."""
    return f"{table.name} {' '.join(str(row[name]) for name in table.key if row[name] is not None)}"


class ClashFinder:
    """Notices when two sheets, columns or blocks of one file give one key different values.

    Rows that clash within one batch are rejected one by one before they get here.
    """

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        # The first batch of a table is kept whole, since most files have no second and then nothing need be hashed.
        self._first: dict[tuple[str, str], pa.Table] = {}
        self._values: dict[tuple[str, str], pd.Series] = {}
        self._flagged: dict[str, pd.Series] = {}

    def check(self, table: Table, rows: pa.Table) -> None:
        """Compare a batch with the earlier ones of its table, and refuse a new file if they disagree."""
        if "price_kind" in rows.column_names:
            # Databento sends several prices for one day, and the merge chooses among them.
            rows = rows.filter(~pc.field("price_kind").isin(PARTS))
        self._check_members(table, rows)
        # The files of a zip may revise each other, as files in a folder may.
        place = self.reading.member, table.name
        if not len(rows) or not compared_columns(table) or self._first.setdefault(place, rows) is rows:
            return
        if place not in self._values:
            self._values[place], self._first[place] = self._by_key(table, self._first[place]), rows[:0]
        earlier, new = self._values[place], self._by_key(table, rows)
        positions = earlier.index.get_indexer(new.index)
        differs = (positions >= 0) & (earlier.to_numpy()[positions] != new.to_numpy())
        if differs.any():
            row = rows.slice(int(differs.argmax()), 1).to_pylist()[0]
            self.reading.refuse_since(
                2,
                f"gives {describe_key(table, row)} a second, different value, so two of its sheets or tables disagree "
                "or one is wrongly headed: mend the file, "
                f"or read one sheet at a time with {argument('sheet', 'NAME')}",
                row["line"],
            )
        self._values[place] = pd.concat([earlier, new[positions < 0]])

    def _check_members(self, table: Table, rows: pa.Table) -> None:
        """Refuse a flag that puts different files of a zip on the same keys."""
        flags = [argument(hint) for hint in KEY_HINTS if hint in self.reading.used_hints]
        if not (self.reading.member and flags and len(rows) and compared_columns(table)):
            return
        new = self._by_key(table, rows)
        earlier = self._flagged.get(table.name, new[:0])
        positions = earlier.index.get_indexer(new.index)
        shared = positions >= 0
        differs = earlier.to_numpy()[positions[shared]] != new.to_numpy()[shared]
        if shared.any() and differs.mean() > MOST_REVISED_SHARE:
            row = rows.filter(pa.array(shared)).slice(int(differs.argmax()), 1).to_pylist()[0]
            self.reading.refuse_since(
                2,
                f"gives {describe_key(table, row)} a second, different value, where {' and '.join(flags)} put both: "
                "unpack the files and give one at a time, each with its own flags",
                row["line"],
            )
        self._flagged[table.name] = pd.concat([earlier, new[~shared]])

    @staticmethod
    def _by_key(table: Table, rows: pa.Table) -> pd.Series:
        """Hash each row's values, indexed by a hash of its key."""
        keys = row_hashes(rows.select([*table.key, "source"]))
        return pd.Series(row_hashes(rows.select(compared_columns(table))), keys)
