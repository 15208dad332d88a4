"""Keep what earlier files gave that a later one is read by: instrument definitions, expiries and prices."""

from collections.abc import Callable

import pandas as pd
import pyarrow as pa

from ..storage.rows import to_frame
from ..storage.tables import TABLES


class References:
    """The reference rows that readers can look up, from both earlier runs and the current one.

    `stored` returns a table's rows from earlier runs, if there are any.
    """

    def __init__(self, stored: Callable[[str], pa.Table | None] | None = None) -> None:
        self.stored = stored
        self._stored: dict[str, pa.Table] = {}
        self._fresh: list[tuple[str, int, pa.Table]] = []
        self._frames: dict[str, pd.DataFrame] = {}

    def add(self, name: str, arrival: int, rows: pa.Table) -> None:
        """Make a file's rows of the table `name` available to the files read after it."""
        self._fresh.append((name, arrival, rows))
        self._frames.pop(name, None)

    def forget(self, arrival: int) -> None:
        """Drop the rows that one file added, given its arrival number."""
        self._fresh = [part for part in self._fresh if part[1] != arrival]
        self._frames.clear()

    def table(self, name: str) -> pa.Table:
        """Return a table's stored rows, and then those newly added."""
        if name not in self._stored:
            rows = self.stored(name) if self.stored else None
            self._stored[name] = TABLES[name].schema.empty_table() if rows is None else rows
        return pa.concat_tables([self._stored[name], *(rows for table, _, rows in self._fresh if table == name)])

    def rows(self, name: str) -> pd.DataFrame:
        """Return a table's stored and newly added rows, keeping the newest for each key."""
        if name not in self._frames:
            self._frames[name] = to_frame(self.table(name)).drop_duplicates(list(TABLES[name].key), keep="last")
        return self._frames[name]
