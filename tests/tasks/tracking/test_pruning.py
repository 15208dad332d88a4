"""Pruning frees the artifacts of old runs, and leaves every publication verifiable and every version loadable."""

import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import mlflow
import pandas as pd
import pytest

import strikeband
from strikeband.core.workspace import Workspace
from strikeband.tasks.storage import mlflow_store
from strikeband.tasks.tracking.pruning import PRUNED
from strikeband.tasks.tracking.registry import Registry
from support import ROOT, cahill_on, cli, contents, dvc, git, publish

DAYS = ("1997-09-02", "1997-09-03")
PRUNABLE = {("black", DAYS[0]), ("black", DAYS[1]), ("eia", DAYS[1])}


@pytest.fixture(scope="module")
def story(tmp_path_factory, cahill_workspace):
    """Three runs of `eia` and `black`. The first holds their versions, and the second's `eia` is published."""
    folder = tmp_path_factory.mktemp("pruning")
    workspace = shutil.copytree(cahill_workspace, folder / "workspace")
    for day in DAYS:
        cli("run", cahill_on(folder, day), workspace=workspace)
    return SimpleNamespace(workspace=workspace, publication=publish(workspace, "--date", DAYS[0]))


@pytest.fixture
def workspace(story, tmp_path):
    return shutil.copytree(story.workspace, tmp_path / "workspace")


def artifacts(workspace):
    return contents(workspace, "mlflow/artifacts")


def model_runs(workspace):
    client, experiment = mlflow_store.open_experiment(Workspace.at(workspace))
    runs = client.search_runs([experiment], "tags.`strikeband.kind` = 'model'")
    return [((run.data.tags["model"], run.data.tags["strikeband.last_date"]), run) for run in runs]


def pruned(workspace):
    return {key for key, run in model_runs(workspace) if PRUNED in run.data.tags}


def assert_whole(workspace, publication):
    assert "is verified" in cli("audit", publication, "--verify", workspace=workspace).err
    registry = Registry(Workspace.at(workspace))
    versions = [registry.find(row["version"]) for row in registry.records(None, None)]
    assert len(versions) == 3
    for version in versions:
        assert len(mlflow.pyfunc.load_model(version.source).predict(None))


def test_nothing_goes_until_asked_for_and_then_just_what_was_listed(workspace, story):
    before, kept = artifacts(workspace), [contents(workspace, name) for name in ("tables", "archive", ".dvc/cache")]
    assert "--keep-runs N" in cli("prune", workspace=workspace, code=2).err
    preview = cli("prune", "--keep-runs", 1, "--format", "json", workspace=workspace)
    assert "add --yes" in preview.err and artifacts(workspace) == before and not pruned(workspace)

    assert cli("prune", "--keep-runs", 1, "--yes", "--format", "json", workspace=workspace).rows == preview.rows
    gone = {name: data for name, data in before.items() if name not in artifacts(workspace)}
    assert len(gone) == sum(row["files"] for row in preview.rows) == 5
    # Only a version's run has the large tables.
    assert {name.rpartition("/")[2] for name in gone} == {
        *("bands.csv", "diagnostics.csv", "bands.html", "surface.html", "residuals.html")
    }
    assert sum(map(len, gone.values())) == sum(row["bytes"] for row in preview.rows)
    assert pruned(workspace) == {("black", DAYS[0])}
    assert [contents(workspace, name) for name in ("tables", "archive", ".dvc/cache")] == kept
    assert_whole(workspace, story.publication)
    assert "Nothing to prune" in cli("prune", "--keep-runs", 1, "--yes", workspace=workspace).err


def test_a_pruned_run_can_be_rebuilt_and_published_and_keeps_a_users_file(workspace, story):
    run = dict(model_runs(workspace))["eia", DAYS[1]]
    folder = workspace / "mlflow/artifacts" / run.info.run_id / "artifacts"
    logged = pd.read_csv(folder / "bands.csv")
    (folder / "notes.csv").write_text("mine")
    cli("prune", "--keep-runs", 0, "--yes", workspace=workspace)
    assert {path.name for path in folder.iterdir()} == {"metrics.csv", "notes.csv"}
    assert dict(model_runs(workspace))["eia", DAYS[1]].data.metrics == run.data.metrics

    fit = strikeband.load(workspace).fit("eia", date=DAYS[1])
    assert list(fit.bands()["upper"]) == pytest.approx(list(logged["upper"]), abs=1e-5)
    later = publish(workspace, "--date", DAYS[1])
    assert run.info.run_id in (workspace / "publications" / later / "manifest.json").read_text()
    assert "is verified" in cli("audit", later, "--verify", workspace=workspace).err


def test_the_setting_prunes_after_each_run_and_a_recomputed_date_is_rebuilt_from_its_commit(workspace):
    def vols():
        return list(strikeband.load(workspace).fit("eia", date=DAYS[1]).bands()["vol"])

    run = dict(model_runs(workspace))["eia", DAYS[1]]
    logged = pd.read_csv(workspace / "mlflow/artifacts" / run.info.run_id / "artifacts/bands.csv")
    assert "equal to 1" in cli("run", "--set", "retention.keep_runs=0", workspace=workspace, code=1).err
    done = cli("run", "--set", "retention.keep_runs=1", "--set", "rates.fallback=0.2", workspace=workspace)
    assert "Computed 3 dates" in done.err and "from 2 older runs" in done.err
    assert pruned(workspace) == PRUNABLE
    assert "Nothing to prune before the latest 1 run" in cli("prune", workspace=workspace).err

    assert vols() != pytest.approx(list(logged["vol"]), abs=1e-5)
    client, _ = mlflow_store.open_experiment(Workspace.at(workspace))
    git(workspace, "checkout", client.get_run(run.data.tags["mlflow.parentRunId"]).data.tags["strikeband.commit"])
    dvc(workspace, "checkout")
    assert vols() == pytest.approx(list(logged["vol"]), abs=1e-5)


@pytest.mark.parametrize("point", [11, *(pytest.param(point, marks=pytest.mark.slow) for point in (1, 5, 6, 15))])
def test_a_kill_in_the_middle_loses_nothing_and_the_next_pruning_finishes(workspace, story, tmp_path, point):
    arguments = "prune", "--keep-runs", "0", "--yes"
    undisturbed, before = shutil.copytree(workspace, tmp_path / "undisturbed"), artifacts(workspace)
    cli(*arguments, workspace=undisturbed)
    saboteur = [sys.executable, "-P", ROOT / "tests/flows/saboteur.py", "SIGKILL", str(point), "artifacts"]
    assert subprocess.run([*saboteur, *arguments], cwd=workspace).returncode == -signal.SIGKILL
    assert len(artifacts(workspace)) == len(before) - (point - 1)
    assert_whole(workspace, story.publication)
    cli(*arguments, workspace=workspace)
    assert artifacts(workspace) == artifacts(undisturbed) and pruned(workspace) == pruned(undisturbed) == PRUNABLE


def test_a_pruned_workspace_is_pushed_and_restored(workspace, story, tmp_path):
    cli("push", tmp_path / "remote", workspace=workspace)
    cli("prune", "--keep-runs", 1, "--yes", workspace=workspace)
    cli("push", workspace=workspace)
    cli("restore", tmp_path / "remote", workspace=tmp_path / "restored")
    assert artifacts(tmp_path / "restored") == artifacts(workspace)
    assert_whole(tmp_path / "restored", story.publication)
