import asyncio
import multiprocessing
import os
import shutil
import signal
import sys
import threading
import zipfile

import pytest
from distributed import Client, LocalCluster
from matplotlib.image import imread

from strikeband.flows.runtime import dispatch
from strikeband.tasks.calibrate.cluster import DaskPool
from strikeband.tasks.calibrate.pool import ProcessPool
from strikeband.tasks.ingest.request import RunRequest
from strikeband.tasks.report import exports
from strikeband.tasks.tracking import artifacts
from support import cahill_on, cli, contents, wait_until

MODELS = "--models", "eia,black"


@pytest.fixture(scope="module")
def ingested(tmp_path_factory, prefect_server):
    folder = tmp_path_factory.mktemp("dispatch")
    cli("simulate", folder / "files", "--days", 25, "--months", 2, "--strikes", 7)
    cli("ingest", folder / "files", workspace=folder / "workspace")
    return folder / "workspace"


def tables(ingested, folder, *arguments):
    cli("run", *MODELS, *arguments, workspace=shutil.copytree(ingested, folder))
    return contents(folder)


@pytest.fixture(scope="module")
def one_worker(ingested):
    return tables(ingested, ingested.with_name("one"), "--workers", 1)


@pytest.mark.parametrize("most_date_tasks", [dispatch.MOST_DATE_TASKS, 10])
def test_worker_processes_give_the_same_tables(ingested, one_worker, tmp_path, monkeypatch, most_date_tasks):
    monkeypatch.setattr(dispatch, "MOST_DATE_TASKS", most_date_tasks)
    assert tables(ingested, tmp_path / "two", "--workers", 2) == one_worker


def test_processes_that_start_while_large_files_are_read_do_the_fits_and_end_with_the_run(
    ingested, one_worker, tmp_path, monkeypatch
):
    started = []
    monkeypatch.setattr(dispatch, "BYTES_WORTH_A_PROCESS", 1)
    monkeypatch.setattr(dispatch, "ProcessPool", lambda count: started.append(count) or ProcessPool(count))
    (tmp_path / "notes.txt").write_text("not a settlement file\n")
    before = set(multiprocessing.active_children())
    cli("run", tmp_path / "notes.txt", "--workers", 2, workspace=tmp_path / "workspace", code=1)
    assert started == [2] and set(multiprocessing.active_children()) <= before
    cli("run", ingested.with_name("files"), *MODELS, "--workers", 2, workspace=tmp_path / "workspace")
    assert started == [2, 2] and set(multiprocessing.active_children()) <= before
    assert (
        contents(tmp_path / "workspace", "tables/results")
        == {name: data for name, data in one_worker.items() if name.startswith("tables/results")}
        != {}
    )


def test_a_dask_cluster_gives_the_same_tables_though_a_worker_is_killed(ingested, one_worker, tmp_path):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        pids, killed = client.run(os.getpid), []

        def fitting():
            # A task that is tied to one worker only loads its libraries.
            fits = [task for task in list(cluster.scheduler.tasks.values()) if not task.worker_restrictions]
            return [worker.address for task in fits if (worker := task.processing_on)]

        def kill_a_busy_worker():
            busy = wait_until(fitting)
            os.kill(pids[busy[0]], signal.SIGKILL)
            killed.append(busy[0])

        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        assert tables(ingested, tmp_path / "dask", "--dask", cluster.scheduler_address) == one_worker
        assert len(killed) == 1
        closed = cluster.scheduler_address
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatch, "DASK_CONNECT_SECONDS", 0.2)
        refusal = cli("run", "--dask", closed, "--set", "eia.window_days=2", workspace=tmp_path / "dask", code=1)
    assert "no Dask scheduler" in refusal.err
    assert contents(tmp_path / "dask") == one_worker


def test_a_look_at_the_cluster_never_cuts_short_the_fetch_of_a_result(ingested, one_worker, tmp_path, monkeypatch):
    """Here every fetch takes longer than the time between looks, as one can on a slow link."""
    monkeypatch.setattr("strikeband.tasks.calibrate.cluster.LOOK_SECONDS", 0.05)
    fetch, cut_short = Client._gather_remote, []

    async def slow_fetch(*arguments):
        try:
            await asyncio.sleep(0 if cut_short else 0.2)
        except asyncio.CancelledError:
            cut_short.append(arguments)
            raise
        return await fetch(*arguments)

    monkeypatch.setattr(Client, "_gather_remote", slow_fetch)
    options = {"n_workers": 2, "processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster:
        assert tables(ingested, tmp_path / "dask", "--dask", cluster.scheduler_address) == one_worker
    assert cut_short == []


def test_a_cluster_loads_its_libraries_while_large_files_are_read(ingested, one_worker, tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "BYTES_WORTH_A_PROCESS", 1)
    files = ingested.with_name("files")
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:

        def has_the_models():
            return all(client.run(lambda: "strikeband.tasks.calibrate.batch" in sys.modules).values())

        assert not has_the_models()
        with dispatch.early_pool(RunRequest(dask=cluster.scheduler_address), list(files.iterdir())):
            wait_until(has_the_models)
        cli("run", files, *MODELS, "--dask", cluster.scheduler_address, workspace=tmp_path)
    results = {name: data for name, data in one_worker.items() if name.startswith("tables/results")}
    assert contents(tmp_path, "tables/results") == results != {}


def test_a_cluster_that_loses_its_last_worker_ends_the_run_with_a_message(ingested, one_worker, tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "DASK_WORKER_SECONDS", 1)
    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster:

        class PoolThenNoWorker(DaskPool):
            def __init__(self, *arguments):
                super().__init__(*arguments)
                cluster.scale(0)
                wait_until(lambda: not cluster.scheduler.workers)

        monkeypatch.setattr(dispatch, "DaskPool", PoolThenNoWorker)
        workspace = shutil.copytree(ingested, tmp_path / "workspace")
        refusal = cli("run", *MODELS, "--dask", cluster.scheduler_address, workspace=workspace, code=1)
    assert "could not calibrate" in refusal.err and "run again" in refusal.err
    cli("run", *MODELS, workspace=workspace)
    assert contents(workspace) == one_worker


def test_a_spare_process_draws_the_same_artifacts_and_exports_and_ends_with_the_daily_flow(
    cahill_workspace, tmp_path, monkeypatch
):
    def day(name):
        workspace = shutil.copytree(cahill_workspace, tmp_path / name)
        cli("run", "--set", "schedule.quiet_seconds=0", "--set", "schedule.allow=[all]", workspace=workspace)
        (workspace / "inbox").mkdir(exist_ok=True)
        cahill_on(workspace / "inbox", "1997-09-02")
        earlier = contents(workspace, "mlflow/artifacts")
        cli("serve", "--once", "--as-of", "1997-09-02", workspace=workspace)
        files = {name: data for name, data in contents(workspace, "mlflow/artifacts").items() if name not in earlier}
        logged = sorted(data for name, data in files.items() if name.endswith(artifacts.ARTIFACTS))
        # The two workspaces give their publications different ids.
        published = max((workspace / "publications").iterdir(), key=os.path.getmtime).name
        tables = (workspace / "reports" / name for name in ("bands.csv", "bands.json", "averages.csv"))
        with zipfile.ZipFile(workspace / "reports" / "bands.xlsx") as workbook:
            parts = workbook.namelist()
        # The last rows of the chart print the publication's id.
        chart = imread(workspace / "reports" / "fan-chart-NG.png")
        drawing = chart[: len(chart) * 9 // 10].tobytes()
        return logged, [path.read_text().replace(published, "ID") for path in tables], parts, drawing

    alone, before = day("alone"), set(multiprocessing.active_children())
    monkeypatch.setattr(dispatch, "cores", lambda: 2)
    monkeypatch.setattr(dispatch, "BYTES_WORTH_A_SPARE", 1)
    # These are gone from this process alone, so the flow fails unless the other one does their work.
    monkeypatch.delattr(exports, "csv_text")
    monkeypatch.delattr(exports, "figure")
    drawn, draw = [], artifacts._long_csv
    monkeypatch.setattr(artifacts, "_long_csv", lambda *given: drawn.append(given) or draw(*given))
    assert day("helped") == alone and len(alone[0]) == 3 * len(artifacts.ARTIFACTS)
    # Only the publication's two long tables were written here.
    assert len(drawn) == 2
    assert set(multiprocessing.active_children()) <= before
