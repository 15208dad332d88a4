"""A command that adds a day overlaps its start-up with its work. Only a fresh process has libraries to load."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import httpx
import psutil

from strikeband.core.workspace import Workspace
from strikeband.flows.runtime.server import PrefectServer
from support import alone_environment, cahill_on, cli, contents, git, survivors, wait_until

# Any file is worth a spare process here, and the command's own process cannot fit.
SPARE_ONLY = """
from strikeband.cli import script
from strikeband.flows.runtime import dispatch
from strikeband.tasks.calibrate import batch

dispatch.BYTES_WORTH_A_SPARE = 1
del batch.compute_days
script()
"""


def run_with_a_spare(workspace, file):
    command = [sys.executable, "-P", "-c", SPARE_ONLY, "run", file, "--workers", "2"]
    return subprocess.run(command, cwd=workspace, capture_output=True, text=True)


def test_a_day_fitted_in_the_spare_process_gives_the_same_tables_and_is_logged(workspace, tmp_path):
    file, plain = cahill_on(tmp_path, "1997-09-02"), shutil.copytree(workspace, tmp_path / "plain")
    cli("run", file, "--workers", 1, workspace=plain)
    done = run_with_a_spare(workspace, file)
    assert done.returncode == 0 and "spare process failed" not in done.stderr, done.stderr
    assert contents(workspace) == contents(plain)
    assert len(contents(workspace, "mlflow/artifacts")) == len(contents(plain, "mlflow/artifacts"))


def test_an_mlflow_store_that_is_refused_during_the_fits_leaves_the_workspace_as_it_was(workspace, tmp_path):
    with closing(sqlite3.connect(workspace / "mlflow" / "mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'of the future'")
    before = contents(workspace), git(workspace, "log", "--oneline"), git(workspace, "status", "--short")
    done = run_with_a_spare(workspace, cahill_on(tmp_path, "1997-09-02"))
    assert done.returncode == 1 and "pip install --upgrade mlflow" in done.stderr and "Traceback" not in done.stderr
    assert (contents(workspace), git(workspace, "log", "--oneline"), git(workspace, "status", "--short")) == before


def test_a_preloaded_server_opens_its_database_only_once_it_is_started(tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    with PrefectServer(Workspace.at(tmp_path)) as server:
        server.preload()
        process, used = psutil.Process(server.local.process.pid), [0.0]

        def has_come_to_rest():
            used.append(sum(process.cpu_times()[:2]))
            return len(used) > 15 and used[-15] == used[-1]

        wait_until(has_come_to_rest)
        assert not list(tmp_path.rglob("prefect.db*"))
        assert httpx.get(f"{server.api_url()}/health", trust_env=False).json() is True
        assert server.local.process.pid == process.pid and list(tmp_path.rglob("prefect.db"))
    assert not process.is_running()


def test_a_file_that_is_already_in_leaves_no_server_and_no_database_behind(workspace, tmp_path):
    cli("run", file := cahill_on(tmp_path, "1997-09-02"), workspace=workspace)
    command = [sys.executable, "-P", "-m", "strikeband", "run", file]
    done = subprocess.run(command, cwd=workspace, env=alone_environment(tmp_path), capture_output=True, text=True)
    assert done.returncode == 0 and "Nothing to do" in done.stderr
    assert not survivors(tmp_path) and not list(workspace.rglob("prefect.db*"))
