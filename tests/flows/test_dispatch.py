import asyncio
import os
import shutil
import signal
import threading

import pytest
from distributed import Client, LocalCluster

from strikeband.flows.runtime import dispatch
from strikeband.tasks.calibrate.pool import DaskPool
from support import cli, contents, wait_until

MODELS = "--models", "eia,black"


@pytest.fixture(scope="module")
def ingested(tmp_path_factory, prefect_server):
    """Two products on dates of two months, which are just enough days for two worker processes."""
    folder = tmp_path_factory.mktemp("dispatch")
    days = dispatch.DAYS_WORTH_A_PROCESS
    cli("simulate", folder / "files", "--days", days, "--end", "2025-07-07", "--months", 2, "--strikes", 7)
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


def test_a_dask_cluster_gives_the_same_tables_though_a_worker_is_killed(ingested, one_worker, tmp_path):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        pids, killed = client.run(os.getpid), []

        def fitting():
            tasks = list(cluster.scheduler.tasks.values())
            return [worker.address for task in tasks if (worker := task.processing_on)]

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
    monkeypatch.setattr("strikeband.tasks.calibrate.pool.LOOK_SECONDS", 0.05)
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
    cli("run", *MODELS, "--workers", 1, workspace=workspace)
    assert contents(workspace) == one_worker
