import os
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


def test_a_long_table_that_was_just_read_shows_a_change_that_keeps_a_files_size_and_time(tmp_path):
    def write(days, digest):
        transaction = Transaction(workspace)
        for day in days:
            transaction.write(DIGESTS, f"{day:%Y-%m}", conform(DIGESTS, {"trade_date": [day], "digest": [digest]}))
        transaction.commit(note=None)

    workspace, days = Workspace.at(tmp_path), [date(2016 + n // 12, n % 12 + 1, 10) for n in range(48)]
    write(days, 1)
    store = Store(workspace)
    assert store.read(DIGESTS)["trade_date"].to_pylist() == days
    assert store.read(DIGESTS, columns=["digest"]).to_pydict() == {"digest": [1] * 48}
    (file,) = map(store.path, store.files(DIGESTS, "2016-01"))
    before = file.stat()
    write(days[:1], 2)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert file.stat().st_size == before.st_size
    assert store.read(DIGESTS)["digest"].to_pylist() == [2] + [1] * 47
