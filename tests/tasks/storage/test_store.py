from datetime import date

import pytest

from strikeband.core.workspace import Workspace
from strikeband.tasks.storage.rows import conform
from strikeband.tasks.storage.store import Store, Transaction
from strikeband.tasks.storage.tables import TABLES

DIGESTS = TABLES["digests"]


@pytest.mark.parametrize(
    ("days", "files"),
    [([3, 4], ["2020-02-03", "2020-02-04"]), ([3, 28], ["2020-02"]), ([27], ["2020-02-27"]), ([], [])],
)
@pytest.mark.parametrize("before", [[3, 5], [3, 28]])
def test_a_months_files_follow_from_its_rows_alone(tmp_path, before, days, files):
    for state in (before, days):
        rows = conform(DIGESTS, {"trade_date": [date(2020, 2, day) for day in state]})
        transaction = Transaction(Workspace.at(tmp_path))
        transaction.write(DIGESTS, "2020-02", rows)
        transaction.commit(note=None)
    assert sorted(path.stem for path in tmp_path.glob("tables/**/*.parquet")) == files
    assert Store(Workspace.at(tmp_path)).read(DIGESTS, ["2020-02"]) == rows
