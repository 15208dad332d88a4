"""Keep what earlier files gave that a later one is read by: instrument definitions, expiries and prices."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa

from ..storage.rows import to_frame
from ..storage.tables import TABLES


@dataclass
class References:
    """The reference rows that readers can look up, from both earlier runs and the current one.

    `stored` returns a table's rows from earlier runs.
    """

    stored: Callable[[str], pa.Table] = lambda name: TABLES[name].schema.empty_table()
    _fresh: defaultdict[str, list[tuple[int, pa.Table]]] = field(default_factory=lambda: defaultdict(list))
    _stored: dict[str, pa.Table] = field(default_factory=dict)
    _frames: dict[str, pd.DataFrame] = field(default_factory=dict)

    def add(self, name: str, arrival: int, rows: pa.Table) -> None:
        """Make a file's rows of the table `name` available to the files read after it."""
        self._fresh[name].append((arrival, rows))
        self._frames.pop(name, None)

    def forget(self, arrival: int) -> None:
        """Drop the rows that one file added, given its arrival number."""
        for name, parts in self._fresh.items():
            self._fresh[name] = [part for part in parts if part[0] != arrival]
        self._frames.clear()

    def table(self, name: str) -> pa.Table:
        """Return a table's stored rows, and then those newly added."""
        if name not in self._stored:
            self._stored[name] = self.stored(name)
        return pa.concat_tables([self._stored[name], *(rows for _, rows in self._fresh[name])])

    def rows(self, name: str) -> pd.DataFrame:
        """Return a table's stored and newly added rows, keeping the newest for each key."""
        if name not in self._frames:
            self._frames[name] = to_frame(self.table(name)).drop_duplicates(list(TABLES[name].key), keep="last")
        return self._frames[name]
