"""Files that workers read give the tables, numbers and messages that the command's own reading gives."""

import pickle
from contextlib import closing

import dbn_files
import pytest
from distributed import LocalCluster
from ingesting import ingest
from reading import saved

from strikeband.flows.runtime import dispatch
from strikeband.tasks.ingest import workers
from strikeband.tasks.ingest.request import RunRequest
from strikeband.tasks.ingest.workers import Readers
from support import CAHILL, contents

FUTURES = "trade_date,product,contract_month,settle\n"
FUTURES += "".join(f"2020-02-{day},CL,2020-06,50.{day}\n" for day in range(10, 15))


@pytest.fixture
def files(tmp_path):
    texts = {
        "definitions.dbn": dbn_files.definitions(),
        "early.dbn": dbn_files.statistics(["2020-02-10"]),
        "refused.csv": "no,table\nat,all\n",
        "futures.csv": FUTURES,
        "higher.csv": FUTURES.replace(",50.", ",70."),
        "cahill.csv": CAHILL.read_text(),
        "late.dbn": dbn_files.statistics(["2020-02-11"]),
    }
    return [saved(tmp_path / "files", text, name) for name, text in texts.items()]


def far_away(outcomes):
    """Readers whose jobs and outcomes are pickled, as on their way to a worker and back."""

    def compute(job, what):
        outcomes[what.removeprefix("read ")] = outcome = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(job))()))
        return outcome

    return closing(Readers(compute, 1))


def test_workers_change_no_table_and_no_message(tmp_path, files, capsys):
    alone, said, outcomes = ingest(tmp_path / "alone", *files), capsys.readouterr().err, {}
    with far_away(outcomes) as readers:
        helped = ingest(tmp_path / "helped", *files, readers=readers)
    assert {name for name in outcomes if outcomes[name]} == {"futures.csv", "higher.csv", "cahill.csv", "late.dbn"}
    assert (helped.ingested, str(helped.refused)) == (alone.ingested, str(alone.refused))
    assert capsys.readouterr().err == said and "back-adjusted" in str(helped.refused)
    assert contents(tmp_path / "helped") == contents(tmp_path / "alone")

    with far_away(outcomes := {}) as readers:
        ingest(tmp_path / "helped", readers=readers, from_scratch=True)
    assert outcomes["late.dbn"] and contents(tmp_path / "helped") == contents(tmp_path / "alone")


def test_a_dask_workers_threads_read_many_small_files_alike(tmp_path, monkeypatch):
    """Each file has its bad row on another line, which would show if two threads shared a check."""
    rows = FUTURES.splitlines(keepends=True)
    rows += [row.replace("2020-06", "2021-06") for row in rows[1:]]
    bad = "2020-02-18,CL,2020-06,1e9\n"
    texts = ("".join([*rows[:n], bad, *rows[n:]]).replace("-06", f"-0{n + 3}") for n in (1, 3, 5))
    files = [saved(tmp_path, text, f"{number}.csv") for number, text in enumerate(texts)]
    ingest(tmp_path / "alone", *files).raise_refusals()
    monkeypatch.setattr(dispatch, "BYTES_WORTH_A_PROCESS", 1)
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=1, threads_per_worker=3, **options) as cluster,
        dispatch.open_readers(RunRequest(dask=cluster.scheduler_address), [1, 1, 1]) as readers,
    ):
        ingest(tmp_path / "helped", *files, readers=readers)
        assert cluster.workers[0].state.executed_count == 3
    assert contents(tmp_path / "helped") == contents(tmp_path / "alone")


def test_a_large_file_does_not_travel(tmp_path, files, monkeypatch):
    monkeypatch.setattr(workers, "MOST_BYTES", len(FUTURES))
    with far_away(outcomes := {}) as readers:
        assert len(ingest(tmp_path / "workspace", files[3], files[5], readers=readers).ingested) == 2
    assert outcomes == {"futures.csv": None}
