import hashlib
import os
import sqlite3
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest
from mlflow import MlflowClient

from strikeband.core.workspace import Workspace
from strikeband.tasks.storage.mlflow_store import tracking_uri
from support import CAHILL, CME_2020, COMMAND, cahill_on, cli, contents, dvc, dvc_status, git, query, real


def runs(folder):
    client = MlflowClient(tracking_uri(Workspace.at(folder)))
    found = client.search_runs([client.get_experiment_by_name("strikeband").experiment_id], order_by=["start_time"])
    return client, found


def test_a_real_day_from_an_empty_folder_with_no_server(tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}

    def strikeband(*arguments):
        done = subprocess.run([*COMMAND, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    run = strikeband("run", real(CME_2020), "--set", "rates.fallback=0.015", "--models", "eia,black")
    assert "rates.fallback stands in" in run.stderr
    assert "39.23   63.17" in strikeband("bands", "--product", "CL").stdout
    assert "1.431   2.834" in cli("bands", workspace=tmp_path).out
    assert query(tmp_path, "FROM implied_vols WHERE black_vol IS NULL AND reason IS NULL") == []
    assert len(query(tmp_path, "FROM implied_vols")) == len(query(tmp_path, "FROM options"))
    with sqlite3.connect(tmp_path / ".strikeband/prefect/prefect.db") as prefect:
        tasks = prefect.execute("SELECT name, state_type FROM task_run WHERE name LIKE 'calibrate%'").fetchall()
        # The last task ends just before the server is stopped.
        every = prefect.execute("SELECT name, state_type FROM task_run ORDER BY expected_start_time").fetchall()
    assert {state for _, state in every} == {"COMPLETED"} and every[-1][0].startswith("link commit")
    assert sorted(tasks) == [("calibrate CL 2020-02-10", "COMPLETED"), ("calibrate NG 2020-02-10", "COMPLETED")]


def test_a_run_is_pinned_and_committed(cahill_workspace):
    assert dvc(cahill_workspace, "status", "--json").strip() == "{}"
    assert git(cahill_workspace, "status", "--porcelain") == ""
    assert "fallback: 0.0524" in git(cahill_workspace, "show", "HEAD:params.yaml")
    archived = cahill_workspace / "archive" / hashlib.sha256(CAHILL.read_bytes()).hexdigest()
    assert archived.read_bytes() == CAHILL.read_bytes()


def test_mlflow_has_a_child_for_each_product_and_model(cahill_workspace):
    client, (parent, *children) = runs(cahill_workspace)
    assert parent.data.tags["strikeband.commit"] == git(cahill_workspace, "rev-parse", "HEAD")
    assert [child.info.run_name for child in children] == ["NG black", "NG eia"]
    child = children[1]
    assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
    assert child.data.params["eia.window_days"] == "5"
    (metric,) = client.get_metric_history(child.info.run_id, "front_vol")
    assert (metric.step, metric.value) == (
        19970829,
        query(cahill_workspace, "FROM bands WHERE model = 'eia'")[0]["vol"],
    )
    artifacts = {artifact.path for artifact in client.list_artifacts(child.info.run_id)}
    assert {"bands.csv", "bands.html", "surface.csv", "surface.html", "diagnostics.csv", "residuals.html"} <= artifacts
    pinned = git(cahill_workspace, "show", "HEAD:dvc.lock")
    assert [entry.dataset.digest in pinned for entry in child.inputs.dataset_inputs] == [True, True]


@pytest.mark.parametrize("limit", ["max_steps=3", "max_values=90"])
def test_a_long_runs_metrics_are_thinned_evenly_and_its_table_has_them_all(workspace, tmp_path, limit):
    files = [cahill_on(tmp_path, f"1997-09-{day:02d}") for day in range(8, 13)]
    cli("run", *files, "--set", f"tracking.{limit}", workspace=workspace)
    client, (*_, child) = runs(workspace)
    steps = [metric.step for metric in client.get_metric_history(child.info.run_id, "months_fitted")]
    assert sorted(steps) == [19970908, 19970910, 19970912]
    table = Path(client.download_artifacts(child.info.run_id, "metrics.csv", tmp_path)).read_text()
    assert len(table.splitlines()) == 1 + len(files)


def test_nothing_new_changes_nothing(workspace):
    cli("status", workspace=workspace)
    before = contents(workspace, ".")
    assert "Nothing to do" in cli("run", CAHILL, "--set", "rates.fallback=0.0524", workspace=workspace).err
    assert contents(workspace, ".") == before


def test_a_run_with_nothing_to_do_never_loads_prefect(workspace):
    command = [sys.executable, "-P", "-X", "importtime", "-m", "strikeband", "run", CAHILL, "--date", "1997-08-29"]
    done = subprocess.run(command, cwd=workspace, capture_output=True, text=True)
    assert done.returncode == 0 and "Nothing to do" in done.stderr, done.stderr
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pandas" in loaded and "prefect" not in loaded
    assert "no quotes fall on" in cli("run", "--date", "1997-09-02", workspace=workspace, code=1).err


def test_dates_that_a_range_left_out_are_fitted_by_the_next_run_that_covers_them(workspace, tmp_path):
    files = [cahill_on(tmp_path, day) for day in ("1997-09-02", "1997-09-03")]
    assert computed(*files, "--date", "1997-09-02", workspace=workspace) == {"black": 1, "eia": 1}
    assert computed("--to", "1997-09-02", workspace=workspace) == {}
    assert computed(workspace=workspace) == {"black": 1, "eia": 1}


def test_a_run_that_is_refused_as_busy_leaves_the_other_runs_log(workspace, tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL")
    (log := workspace / ".strikeband/prefect.log").write_text("the first run's")
    with Workspace.open(workspace).writing():
        assert "is held by" in cli("run", cahill_on(tmp_path, "1997-09-02"), workspace=workspace, code=1).err
    assert log.read_text() == "the first run's"


def test_a_refused_file_leaves_the_workspace_unchanged(workspace, tmp_path):
    cli("status", workspace=workspace)
    before = contents(workspace, ".")
    bad = cahill_on(tmp_path, "1997-09-02", "bad.csv", lambda text: text.replace("call", "swap"))
    assert "bad.csv, line 2" in cli("run", bad, "--set", "rates.fallback=0.01", workspace=workspace, code=1).err
    assert contents(workspace, ".") == before


def computed(*arguments, workspace):
    rows = cli("run", *arguments, "--format", "json", workspace=workspace).rows
    return {row["model"]: row["dates"] for row in rows}


def test_only_what_changed_is_computed_and_dvc_repro_gives_the_same_tables(workspace, tmp_path):
    one_bad_row = cahill_on(tmp_path, "1997-09-02", edit=lambda text: text.replace("0.486", "-1"))
    assert computed(one_bad_row, workspace=workspace) == {"black": 1, "eia": 1}
    assert [(row["file"], row["line"]) for row in query(workspace, "FROM rejects")] == [(one_bad_row.name, 4)]

    corrected = cahill_on(tmp_path, "1997-08-29", edit=lambda text: text.replace("0.148", "0.15"))
    later = [cahill_on(tmp_path, day) for day in ("1997-09-03", "1997-09-04")]
    cli("ingest", corrected, *later, workspace=workspace)
    assert "out of date" in cli("bands", workspace=workspace).err
    assert {"stale", "rejected", "revision"} <= {
        row["state"] for row in cli("status", "--format", "json", workspace=workspace).rows
    }
    assert query(workspace, "SELECT value, other_value FROM disagreements") == [{"value": 0.15, "other_value": 0.148}]

    # The correction reaches its own day in `black`, and the next day's average too in `eia`.
    assert computed("--date", "1997-09-03", workspace=workspace) == {"black": 2, "eia": 3}
    assert dvc_status(workspace) == {}
    before = contents(workspace)
    dvc(workspace, "repro", "--force")
    assert contents(workspace) == before


def test_a_dropped_model_leaves_the_tables_and_damaged_tables_are_rebuilt(workspace):
    eia = query(workspace, "FROM bands WHERE model = 'eia'")
    next(workspace.glob("tables/inputs/options/1997*")).unlink()
    with duckdb.connect(workspace / "strikeband.duckdb", read_only=True):
        cli("run", "--models", "eia", workspace=workspace)
    assert query(workspace, "FROM bands") == eia
    assert len(query(workspace, "FROM options")) == 25


def test_a_withdrawn_file_takes_its_bands_with_it(workspace):
    cli("ingest", "--withdraw", CAHILL.name, workspace=workspace)
    cli("run", workspace=workspace)
    assert query(workspace, "FROM options") == query(workspace, "FROM bands") == []
    assert len(contents(workspace, "archive")) == 1


@pytest.mark.parametrize("name", ["dvc.yaml", "tables"])
def test_init_does_not_take_over_another_projects_folder(tmp_path, name):
    (tmp_path / name).touch()
    assert f"already holds {name}" in cli("init", workspace=tmp_path, code=1).err
