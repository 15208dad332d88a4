"""Check result rows against their expectation suites.

A row that fails is a fault in Strikeband, and is never stored.
"""

from collections import defaultdict
from collections.abc import Mapping

import pyarrow as pa

from ...models.errors import StrikebandError
from ..ingest.suites import check_with_great_expectations, checked_columns, has_suite
from ..storage.rows import to_frame
from ..storage.tables import RESULTS

# Much of Great Expectations' cost is the same for one row as for many.
BATCH_ROWS = 200_000


class ResultChecker:
    """Checks result rows in batches, while the workers go on computing.

    Call `close` to check the last batch.
    """

    def __init__(self) -> None:
        self._waiting: defaultdict[str, list[pa.Table]] = defaultdict(list)

    def add(self, tables: Mapping[str, pa.Table]) -> None:
        """Queue the rows of tables that have a suite, and check a table once `BATCH_ROWS` of its rows are waiting."""
        for name, rows in tables.items():
            if len(rows) and has_suite(name):
                self._waiting[name].append(rows)
                if sum(map(len, self._waiting[name])) >= BATCH_ROWS:
                    self._check(name)

    def close(self) -> None:
        """Check the rows that are still waiting, and raise if any fails."""
        for name in list(self._waiting):
            self._check(name)

    def _check(self, name: str) -> None:
        rows = pa.concat_tables(self._waiting.pop(name))
        for result in check_with_great_expectations(name, to_frame(rows.select(checked_columns(name)))):
            if result.failed.any():
                first = to_frame(rows.slice(int(result.failed.argmax()), 1)).iloc[0]
                where = ", ".join(str(value) for value in first[list(RESULTS[name].key)])
                raise StrikebandError(f"nothing was stored: in {name} ({where}), {result.reason}")
