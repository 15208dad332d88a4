"""Whatever stops a run, the workspace shows one complete state, and the next run ends where it would have."""

import os
import random
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from strikeband.core.workspace import Workspace
from strikeband.tasks.tracking.registry import Registry
from support import (
    CAHILL,
    alone_environment,
    cahill_on,
    cli,
    contents,
    dvc_status,
    git,
    query,
    survivors,
    wait_until,
)

SABOTEUR = [sys.executable, "-P", str(Path(__file__).with_name("saboteur.py"))]
STATE = "SELECT (SELECT count(*) FROM options) AS options, (SELECT sum(lower::DECIMAL(18, 9)) FROM bands) AS bands"
KILL_POINTS = 20


@pytest.fixture(scope="module")
def trial(tmp_path_factory, cahill_workspace):
    """A run that corrects a day, adds another in a new month and changes a parameter."""
    folder = tmp_path_factory.mktemp("faults")
    corrected = cahill_on(folder, "1997-08-29", edit=lambda text: text.replace("0.148", "0.15"))
    arguments = ["run", str(corrected), str(cahill_on(folder, "1997-09-02")), "--set", "eia.window_days=2"]
    undisturbed = shutil.copytree(cahill_workspace, folder / "undisturbed")
    cli(*arguments, workspace=undisturbed)
    states = [query(each, STATE) for each in (cahill_workspace, undisturbed)]
    return SimpleNamespace(arguments=arguments, tables=contents(undisturbed), states=states)


@pytest.fixture(scope="module")
def changes(trial, tmp_path_factory, cahill_workspace):
    copy = shutil.copytree(cahill_workspace, tmp_path_factory.mktemp("count") / "workspace")
    return int(sabotage(copy, "SIGKILL", 0, "", trial.arguments, own_server=False).stdout.split()[-1])


def sabotage(workspace, name, point, pattern, arguments, *, own_server=True):
    environment = alone_environment(workspace) if own_server else None
    command = [*SABOTEUR, name, str(point), pattern, *map(str, arguments)]
    return subprocess.run(command, cwd=workspace, env=environment, capture_output=True, text=True)


def assert_recovers(workspace, trial):
    assert query(workspace, STATE) in trial.states
    cli("status", workspace=workspace)
    said = cli(*trial.arguments, workspace=workspace).err
    assert contents(workspace) == trial.tables
    assert git(workspace, "status", "--porcelain") == ""
    assert dvc_status(workspace) == {}
    registry = Registry(Workspace.at(workspace))
    assert registry.stored_fit(registry.find("NG-eia")).settings["eia"]["window_days"] == 2
    return said


def test_a_kill_in_the_middle_of_the_swap_leaves_no_server_and_no_mixed_state(workspace, trial):
    assert sabotage(workspace, "SIGKILL", 3, "workspace/tables/", trial.arguments).returncode == -signal.SIGKILL
    assert survivors(workspace) == []
    assert query(workspace, STATE) == trial.states[1]
    assert_recovers(workspace, trial)


def test_ctrl_c_is_clean_and_finished_months_are_kept(workspace, trial):
    done = sabotage(workspace, "SIGINT", 1, "checkpoints/1997-09", trial.arguments, own_server=False)
    assert done.returncode == 130 and "Traceback" not in done.stderr
    assert query(workspace, STATE) == trial.states[0]
    assert "that an interrupted run had finished" in assert_recovers(workspace, trial)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(KILL_POINTS))
def test_a_kill_at_a_seeded_point(workspace, trial, changes, seed):
    point = 1 + int((seed + random.Random(seed).random()) / KILL_POINTS * changes)
    done = sabotage(workspace, "SIGKILL", point, "", trial.arguments, own_server=False)
    assert done.returncode == -signal.SIGKILL
    assert_recovers(workspace, trial)


@pytest.mark.slow
@pytest.mark.parametrize("pattern", ["workspace.json", r"\.dvc/config", "staging/tables", r"mlflow\.db", "artifacts"])
def test_a_kill_during_the_very_first_run(tmp_path, cahill_workspace, pattern):
    arguments = ["run", CAHILL, "--set", "rates.fallback=0.0524", "--models", "eia,black"]
    assert sabotage(tmp_path, "SIGKILL", 2, pattern, arguments).returncode == -signal.SIGKILL
    assert survivors(tmp_path) == []
    assert sabotage(tmp_path, "SIGKILL", 0, "", arguments).returncode == 0
    assert contents(tmp_path) == contents(cahill_workspace)


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", disk], capture_output=True).returncode:
        pytest.skip("filling a disk needs the right to mount one")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


SPARE_KILOBYTES = [40, 200, *(pytest.param(size, marks=pytest.mark.slow) for size in (0, 80, 120, 160, 180, 220))]


@pytest.mark.parametrize("spare", SPARE_KILOBYTES)
@pytest.mark.needs_system
def test_a_full_disk(small_disk, cahill_workspace, trial, spare):
    workspace, filler = shutil.copytree(cahill_workspace, small_disk / "workspace"), small_disk / "filler"
    cli("status", workspace=workspace)
    filler.write_bytes(bytes(shutil.disk_usage(small_disk).free - spare * 1024))
    assert "space" in cli(*trial.arguments, workspace=workspace, code=1).err
    assert query(workspace, STATE) in trial.states
    filler.unlink()
    assert_recovers(workspace, trial)


def test_a_second_writer_is_told_who_holds_the_workspace_and_queries_go_on(workspace, trial):
    command = [*SABOTEUR, "SIGSTOP", "1", "staging/tables/results", *trial.arguments]
    with subprocess.Popen(command, cwd=workspace, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as first:
        try:
            wait_until(lambda: os.WIFSTOPPED(os.waitpid(first.pid, os.WUNTRACED)[1]))
            assert f"held by process {first.pid}" in cli("run", workspace=workspace, code=1).err
            assert query(workspace, STATE) == trial.states[0]
        finally:
            first.send_signal(signal.SIGCONT)
        assert "Nothing to do" in cli("run", "--wait", 300, workspace=workspace).err
    assert contents(workspace) == trial.tables


@pytest.mark.parametrize("command", [["run"], ["status"], ["publish"], ["push", "x"], ["serve", "--once"], ["init"]])
def test_a_newer_format_is_refused_unharmed(workspace, command):
    (workspace / "workspace.json").write_text('{"format": 99}')
    before = contents(workspace, ".")
    assert "upgrade Strikeband" in cli(*command, workspace=workspace, code=1).err
    assert contents(workspace, ".") == before
