"""The workspace's record decides what is in production, whatever happens to MLflow."""

import json
import shutil

import pytest
from desk import Desk

from strikeband.core.workspace import Workspace
from strikeband.tasks.tracking.registry import Registry
from support import ROOT, cli, contents, git, publish, published_bands


def record(workspace):
    return [json.loads(line) for line in git(workspace, "show", "HEAD:stamps/production.jsonl").splitlines()]


def client(workspace):
    return Registry(Workspace.open(workspace)).client


def refusal(workspace):
    return cli("publish", "--allow", "all", workspace=workspace, code=1).err


def versions(workspace):
    return [(row["version"], row["created"]) for row in cli("versions", "--format", "json", workspace=workspace).rows]


@pytest.fixture(scope="module")
def approved(tmp_path_factory, cahill_workspace):
    """Version 1 is promoted and published, and params.yaml has since gone to a rate that nobody approved."""
    workspace = shutil.copytree(cahill_workspace, tmp_path_factory.mktemp("approved") / "workspace")
    cli("promote", "NG-eia/1", workspace=workspace)
    name = publish(workspace, "--production")
    cli("run", "--set", "rates.fallback=0.2", workspace=workspace)
    return workspace, name


@pytest.fixture
def desk(approved, tmp_path, monkeypatch):
    # A pooled connection would go on reading a database that has been deleted.
    monkeypatch.setenv("MLFLOW_SQLALCHEMYSTORE_POOLCLASS", "NullPool")
    return Desk(shutil.copytree(approved[0], tmp_path / "desk"), [])


FAULTS = {
    "moved": lambda workspace: client(workspace).set_registered_model_alias("NG-eia", "production", "3"),
    "removed": lambda workspace: client(workspace).delete_registered_model_alias("NG-eia", "production"),
    "added": lambda workspace: client(workspace).set_registered_model_alias("NG-black", "production", "2"),
    "lost": lambda workspace: shutil.rmtree(workspace / "mlflow"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_nothing_is_published_until_the_alias_agrees_with_the_record(desk, approved, fault):
    FAULTS[fault](desk.workspace)
    desk.follow(refusal(desk.workspace).replace("`strikeband promote NG", ""), "promote")
    assert publish(desk.workspace, "--production") == approved[1]


def test_a_rollback_reaches_a_lost_version_and_every_step_is_on_record(desk, approved):
    workspace = desk.workspace
    cli("promote", "NG-eia/3", workspace=workspace)
    FAULTS["lost"](workspace)
    cli("rollback", "NG-eia", workspace=workspace)
    assert publish(workspace, "--production") == approved[1]
    FAULTS["removed"](workspace)
    desk.follow(refusal(workspace), "rollback")
    assert published_bands(workspace, publish(workspace, "--production")) != published_bands(workspace, approved[1])
    steps = [(each["action"], each["parameters"].get("rates", {}).get("fallback")) for each in record(workspace)]
    assert steps == [("promote", 0.0524), ("promote", 0.2), ("rollback", 0.0524), ("clear", None)]
    assert all(each["by"] and each["at"] for each in record(workspace))


def test_a_push_never_loses_the_remotes_versions(desk, tmp_path):
    workspace, remote = desk.workspace, tmp_path / "remote"
    cli("push", remote, workspace=workspace)
    before, history = versions(workspace), contents(remote, "history.git")
    shutil.rmtree(workspace / "mlflow/artifacts")
    assert "has lost" in cli("push", workspace=workspace, code=1).err
    (workspace / "mlflow/mlflow.db").unlink()
    cli("promote", "--restore", workspace=workspace)
    message = cli("push", workspace=workspace, code=1).err
    assert contents(remote, "history.git") == history
    desk.follow(message, "restore")
    cli("promote", "--restore", workspace=workspace)
    cli("push", workspace=workspace)
    assert set(before) < set(versions(workspace))


@pytest.mark.parametrize("is_lost", [False, True])
def test_the_first_releases_alias_is_taken_into_the_record(tmp_path, prefect_server, is_lost):
    shutil.unpack_archive(ROOT / "tests/fixtures/release-0.1.0.tar.xz", tmp_path)
    workspace = tmp_path / "workspace"
    if is_lost:
        (workspace / "mlflow/mlflow.db").unlink()
        cli("tracking", "--move", workspace=workspace)
    cli("run", workspace=workspace)
    (entry,) = record(workspace)
    assert entry["version"] == "NG-mixture/1" and "mixture" in entry["parameters"]
    assert ("promote --restore" in cli("versions", workspace=workspace).err) == is_lost
