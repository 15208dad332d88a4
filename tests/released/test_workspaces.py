"""Opens what earlier releases wrote. The fixture of each format is Cahill's chain through `eia`, published once."""

import hashlib
import json
import re
import shutil
from pathlib import Path

import mlflow.pyfunc
import pandas as pd
import pytest

from strikeband.core.workspace import FORMAT, Workspace
from strikeband.tasks.tracking.registry import Registry
from strikeband.tasks.versioning.git import Git
from strikeband.tasks.versioning.publication import manifests
from support import ROOT, cahill_on, cli, publish, query


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_released_workspace_opens_verifies_and_takes_a_new_day(number, tmp_path, prefect_server):
    fixture = ROOT / f"tests/fixtures/workspace-format-{number}.tar.xz"
    shutil.unpack_archive(fixture, tmp_path)
    workspace = tmp_path / "workspace"
    band = cli("bands", "--level", 0.95, "--format", "json", workspace=workspace).rows[0]
    assert (round(band["lower"], 3), round(band["upper"], 3)) == (2.016, 3.654)
    (publication,) = cli("publications", "--format", "json", workspace=workspace).rows
    cli("promote", "NG-eia/1", workspace=workspace)
    cli("run", cahill_on(tmp_path, "1997-09-02"), workspace=workspace)
    assert Workspace.open(workspace).format == FORMAT
    assert not Git(workspace).uncommitted(".")
    assert len(query(workspace, "SELECT DISTINCT trade_date FROM bands")) == 2
    assert "is verified" in cli("audit", publication["id"], "--verify", workspace=workspace).err
    assert cli("diff", "NG-eia/1", publication["id"], "--format", "json", workspace=workspace).rows == []
    name = publish(workspace, "--production")
    assert manifests(Workspace.open(workspace))[name].products["NG"].production_version == "NG-eia/1"


@pytest.fixture
def first_release(tmp_path):
    """Release 0.1.0's own work: `eia` and `mixture`, a promoted version, its publication and that one's bundle."""
    shutil.unpack_archive(ROOT / "tests/fixtures/release-0.1.0.tar.xz", tmp_path)
    return tmp_path


def test_a_released_bundle_verifies_with_no_workspace(first_release):
    assert "is verified" in cli("audit", first_release / "bundle.zip", "--verify").err


def test_a_released_publication_verifies_before_any_run(first_release):
    workspace = first_release / "workspace"
    (publication,) = cli("publications", "--format", "json", workspace=workspace).rows
    assert "is verified" in cli("audit", publication["id"], "--verify", workspace=workspace).err
    assert "made by other code (release 0.1.0)" in cli("audit", publication["id"], workspace=workspace).err


def test_a_released_model_version_loads_and_answers(first_release, recwarn):
    workspace = Workspace.open(first_release / "workspace")
    source = Registry(workspace).find("NG-mixture@production").source
    assert "strikeband.tasks.model_flavor" in (Path(source.removeprefix("file://")) / "MLmodel").read_text()
    bands = mlflow.pyfunc.load_model(source).predict(pd.DataFrame({"level": [0.95, 0.9499]}))
    stored = query(workspace.root, "FROM bands WHERE model = 'mixture' AND level = 0.95")[0]
    assert bands["lower"].tolist() == [stored["lower"], pytest.approx(stored["lower"], abs=1e-3)]
    assert not any("differs" in str(warning.message) for warning in recwarn)


def test_a_released_workspace_says_that_its_fits_are_older_until_the_next_run(first_release, prefect_server):
    workspace = first_release / "workspace"
    before = cli("bands", "--format", "json", workspace=workspace)
    assert "made by other code" in before.err
    cli("run", workspace=workspace)
    after = cli("bands", "--format", "json", workspace=workspace)
    assert after.err == ""
    assert [row["lower"] for row in after.rows] == pytest.approx([row["lower"] for row in before.rows])


def test_a_file_that_would_now_be_refused_keeps_its_rows_and_is_named_in_status(workspace, tmp_path):
    """The arrival is logged as release 0.1.0 logged it, with no `rules`."""
    swap = {"call": "put", "put": "call"}
    path = cahill_on(tmp_path, "1997-09-02", edit=lambda text: re.sub("call|put", lambda word: swap[word[0]], text))
    assert "rise with the strike" in cli("ingest", path, workspace=workspace, code=1).err
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    shutil.copyfile(path, workspace / "archive" / digest)
    entry = {"arrival": 2, "file": path.name, "folder": "", "sha256": digest, "bytes": path.stat().st_size}
    with (workspace / "arrivals.jsonl").open("a") as log:
        log.write(json.dumps(entry | {"arrived_at": "2026-01-05T00:00:00+00:00", "hints": {}}) + "\n")
    cli("run", workspace=workspace)
    assert len(query(workspace, "FROM options WHERE trade_date = '1997-09-02'")) == 25
    assert query(workspace, "FROM bands WHERE trade_date = '1997-09-02'") == []
    assert re.search(f"doubtful +{path.name} .*--withdraw 2.*rise with", cli("status", workspace=workspace).out)
