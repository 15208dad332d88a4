"""Several workspaces on one real `mlflow server`."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress

import httpx
import pytest
from mlflow import MlflowClient

from strikeband.core.workspace import Workspace
from strikeband.tasks.storage import mlflow_store
from strikeband.tasks.tracking.registry import Registry
from support import CAHILL, ROOT, cahill_on, cli, contents, git, publish, wait_until

WORKSPACE = "strikeband.workspace"


@contextmanager
def mlflow_server(folder):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    # This spares the server its migration.
    mlflow_store.create_database(folder / "mlflow.db", folder)
    stores = "--backend-store-uri", f"sqlite:///{folder}/mlflow.db", "--artifacts-destination", folder / "artifacts"
    command = [sys.executable, "-m", "mlflow", "server", *stores, "--port", str(port), "--workers", "1"]
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    process = subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True)

    def is_up():
        assert process.poll() is None
        with suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{port}/health").is_success

    try:
        wait_until(is_up, pause=0.2)
        yield f"http://127.0.0.1:{port}"
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture(scope="module")
def desks(tmp_path_factory, prefect_server):
    """Production and then a trial fit the same day at different rates. Afterwards nothing names the server."""
    folder = tmp_path_factory.mktemp("server")
    production, trial = folder / "production", folder / "trial"
    with mlflow_server(folder) as url:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("MLFLOW_TRACKING_URI", url.replace("://", "://desk:hunter2@"))
            for workspace, rate in ((production, 0.0524), (trial, 0.2)):
                cli("run", CAHILL, "--set", f"rates.fallback={rate}", "--models", "eia", workspace=workspace)
        yield url, production, trial


def identity(workspace):
    return cli("tracking", "--format", "json", workspace=workspace).rows[0]["identity"]


def promoted(workspace, reference="NG-eia"):
    return cli("promote", reference, "--format", "json", workspace=workspace).rows[0]["version"]


def test_each_workspace_promotes_and_publishes_its_own(desks):
    url, *workspaces = desks
    client, prefixes = MlflowClient(url, url), ["", f"{identity(workspaces[1])}-"]
    assert [promoted(each) for each in workspaces] == [f"{prefix}NG-eia/1" for prefix in prefixes]
    for workspace, prefix, rate in zip(workspaces, prefixes, ("0.0524", "0.2"), strict=True):
        name = publish(workspace, "--production")
        part = json.loads((workspace / "publications" / name / "manifest.json").read_text())["products"]["NG"]
        run = client.get_run(part["mlflow_run"]).data
        assert (run.tags[WORKSPACE], run.params["rates.fallback"]) == (identity(workspace), rate)
        assert (part["production_version"], part["model_version"]) == (f"{prefix}NG-eia/1", f"{prefix}NG-eia/2")
        listed = cli("versions", "--format", "json", workspace=workspace).rows
        assert [row["version"] for row in listed] == [f"{prefix}NG-eia/1", f"{prefix}NG-eia/2"]
        assert Registry(Workspace.open(workspace)).current("NG-eia").tags[WORKSPACE] == identity(workspace)
        assert not (workspace / "mlflow").exists() and git(workspace, "status", "--porcelain") == ""
    assert promoted(workspaces[1], "NG-eia/1") == f"{prefixes[1]}NG-eia/1"
    assert "another workspace's" in cli("promote", f"{prefixes[1]}NG-eia/1", workspace=workspaces[0], code=1).err


def test_the_password_in_the_address_is_kept_nowhere(desks):
    url, production, _ = desks
    assert cli("tracking", "--format", "json", workspace=production).rows[0]["store"] == url
    assert not [name for name, data in contents(production, ".").items() if b"hunter2" in data]


def test_a_copy_that_goes_its_own_way_is_told_how_to_part_and_prunes_only_its_own_runs(desks, tmp_path):
    url, _, original = desks
    copy = shutil.copytree(original, tmp_path / "copy")
    assert "another copy" not in cli("run", cahill_on(tmp_path, "1997-09-02"), workspace=original).err
    assert "tracking --new-identity" in cli("run", cahill_on(tmp_path, "1997-09-03"), workspace=copy).err
    cli("tracking", "--new-identity", workspace=copy)
    assert "another copy" not in cli("run", cahill_on(tmp_path, "1997-09-04"), workspace=copy).err
    assert promoted(copy) == f"{identity(copy)}-NG-eia/1" and identity(copy) != identity(original)

    cli("prune", "--keep-runs", 0, "--yes", workspace=copy)
    client = MlflowClient(url, url)
    runs = client.search_runs([client.get_experiment_by_name("strikeband").experiment_id], "tags.model = 'eia'")
    left = {run.data.tags["strikeband.last_date"]: len(client.list_artifacts(run.info.run_id)) for run in runs}
    assert (left["1997-09-02"], left["1997-09-03"]) == (6, 1)


def test_a_stray_address_does_not_leave_an_alias_behind(desks, workspace, monkeypatch):
    promoted(workspace)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", desks[0])
    refusal = cli("publish", "--production", "--allow", "all", workspace=workspace, code=1).err
    assert "holds NG-eia@production" in refusal and "`strikeband tracking --move`" in refusal
    cli("tracking", "--move", workspace=workspace)
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    cli("promote", "--restore", workspace=workspace)
    (version,) = cli("versions", "--format", "json", workspace=workspace).rows
    assert (version["version"], version["alias"]) == (f"{identity(workspace)}-NG-eia/1", "production")


@pytest.fixture
def released(tmp_path):
    """A workspace of release 0.1.0, whose untagged runs and promoted `mixture` are in a store outside it."""
    shutil.unpack_archive(ROOT / "tests/fixtures/release-0.1.0.tar.xz", tmp_path)
    store = Workspace.at(tmp_path / "store")
    shutil.move(tmp_path / "workspace/mlflow", store / "mlflow")
    mlflow_store.relocate_artifacts(store)
    return tmp_path / "workspace", f"sqlite:///{store / 'mlflow/mlflow.db'}"


def test_a_released_workspace_keeps_its_names_even_if_a_new_one_comes_first(
    released, tmp_path, monkeypatch, prefect_server
):
    old, store = released
    assert "name that server in MLFLOW_TRACKING_URI once" in cli("run", workspace=old, code=1).err
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store)
    new, before = tmp_path / "new", identity(old)
    cli("run", CAHILL, "--set", "rates.fallback=0.2", "--models", "mixture", workspace=new)
    assert promoted(new, "NG-mixture") == f"{identity(new)}-NG-mixture/1"
    cli("run", workspace=old)
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    listed = cli("versions", "--model", "mixture", "--format", "json", workspace=old).rows
    assert [(row["version"], row["alias"]) for row in listed] == [
        ("NG-mixture/1", "production"),
        ("NG-mixture/2", ""),
        ("NG-mixture/3", ""),
    ]
    assert identity(old) == before
