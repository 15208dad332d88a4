import csv
import getpass
import hashlib
import json
import math
import re
import shutil
import subprocess
import sys
import zipfile
from contextlib import contextmanager

import numpy
import pytest

from strikeband.core.workspace import Workspace
from strikeband.models.fits.eia import Eia, EiaDistribution
from strikeband.tasks.tracking.registry import Registry
from strikeband.tasks.versioning.lineage import source_commit
from support import CAHILL, cahill_on, cli, contents, dvc_status, git, publish, published_bands, query

SECOND_DAY = "1997-09-02"


def dearer_by(amount):
    """Every settle moves, since one that moved alone would be screened out."""
    settle = re.compile(r"((?:call|put),[\d.]+),([\d.]+)")
    return lambda text: settle.sub(lambda found: f"{found[1]},{float(found[2]) + amount:.3f}", text)


@pytest.fixture(scope="module")
def story(tmp_path_factory, cahill_workspace):
    """Two days are published. Then a file is corrected, a parameter changed, and the workspace moved."""
    folder = tmp_path_factory.mktemp("story")
    workspace = shutil.copytree(cahill_workspace, folder / "before")
    dearer = cahill_on(folder, SECOND_DAY, edit=dearer_by(0.012))
    cli("run", dearer, workspace=workspace)
    first = publish(workspace, "--note", "=1+1")
    corrected = cahill_on(folder, SECOND_DAY, "corrected.csv", dearer_by(0.022))
    cli("run", corrected, "--set", "eia.window_days=1", workspace=workspace)
    second = publish(workspace)
    return workspace.rename(folder / "moved [1]"), first, second


@contextmanager
def one_byte_changed(path):
    before, mode = path.read_bytes(), path.stat().st_mode
    path.chmod(0o644)
    middle = len(before) // 2
    path.write_bytes(before[:middle] + bytes([before[middle] ^ 1]) + before[middle + 1 :])
    try:
        yield
    finally:
        path.write_bytes(before)
        path.chmod(mode)


def test_flagged_bands_are_published_once_each_flag_is_allowed_whatever_the_users_git_ignores(
    workspace, tmp_path, monkeypatch
):
    (tmp_path / "git").mkdir()
    (tmp_path / "git/ignore").write_text("*.csv\n*.png\n")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    assert "--allow short_window" in cli("publish", workspace=workspace, code=1).err
    assert "short_window on 1 month" in cli("publish", "--allow", "fallback_rate", workspace=workspace, code=1).err
    assert not (workspace / "publications").exists()
    (row,) = cli("publish", "--allow", "fallback_rate,short_window", "--format", "json", workspace=workspace).rows
    folder = workspace / row["folder"]
    manifest = json.loads(sealed := (folder / "manifest.json").read_bytes())
    assert (manifest["allowed"], manifest["published_by"]) == (["fallback_rate", "short_window"], getpass.getuser())
    assert row["manifest_sha256"] == hashlib.sha256(sealed).hexdigest()
    stored = query(workspace, "FROM bands WHERE model = 'eia'")
    assert published_bands(workspace, row["id"]) == stored
    with (folder / "bands.csv").open() as file:
        assert [float(line["lower"]) for line in csv.DictReader(file)] == [band["lower"] for band in stored]
    assert git(workspace, "tag", "--points-at", "HEAD") == f"publication/{row['id']}"
    assert git(workspace, "status", "--porcelain") == ""
    kept = git(workspace, "ls-tree", "--name-only", f"publication/{row['id']}:{row['folder']}").split()
    assert kept == sorted(path.name for path in folder.iterdir())
    assert publish(workspace) == row["id"]


def test_bands_that_params_yaml_no_longer_gives_are_not_published(workspace):
    params = workspace / "params.yaml"
    params.write_text(params.read_text().replace("window_days: 5", "window_days: 2"))
    assert "`strikeband run`, then publish" in cli("publish", "--allow", "all", workspace=workspace, code=1).err


def test_a_correction_names_the_old_publication(story):
    workspace, first, second = story
    listed = cli("publications", "--format", "json", workspace=workspace).rows
    assert [(row["id"], row["corrects"], row["corrected_by"]) for row in listed] == [
        (first, None, second),
        (second, first, None),
    ]
    assert git(workspace, "diff", f"publication/{first}", "--", f"publications/{first}") == ""


def test_the_audit_leads_from_file_lines_to_the_two_numbers(story):
    workspace, first, _ = story
    audit = cli("audit", first, "--format", "json", workspace=workspace).rows
    assert [source["file"] for source in audit["sources"]] == [CAHILL.name, f"chain-{SECOND_DAY}.csv"]
    assert {"products": "NG", "key": "eia.window_days", "value": "5"} in audit["parameters"]
    assert audit["mlflow"][0]["model_version"] == "NG-eia/2"
    archived = {source["file"]: workspace / "archive" / source["sha256"] for source in audit["sources"]}
    assert len(audit["quotes"]) == 4
    for quote in audit["quotes"]:
        line = archived[quote["file"]].read_text().splitlines()[quote["line"] - 1].split(",")
        assert quote["type"] in line
        assert {quote["strike"], quote["settle"]} <= {float(cell) for cell in line if cell.replace(".", "").isdigit()}
    sums = [step for step in audit["arithmetic"] if step["step"] not in ("t", "z")]
    assert [eval(step["working"], vars(math)) for step in sums] == pytest.approx([s["value"] for s in sums], rel=1e-6)
    band = published_bands(workspace, first)[-1]
    assert [step["value"] for step in sums[-2:]] == [band["lower"], band["upper"]]
    assert "'=1+1" in cli("audit", first, "--format", "csv", workspace=workspace).out


def opening(name, workspace):
    audit = cli("audit", name, "--format", "json", workspace=workspace).rows
    assert next(iter(audit)) == "summary"
    return {row["item"]: row["value"] for row in audit["summary"]}


def test_the_audit_opens_with_the_band_its_verdict_and_what_has_happened_since(story):
    workspace, first, second = story
    old, new, band = opening(first, workspace), opening(second, workspace), published_bands(workspace, first)[-1]
    assert f"{band['lower']:.3f} to {band['upper']:.3f}" in old["band"] and old["verdict"].startswith("verified")
    assert old["flags"].startswith("NOT USABLE") and old["standing"] == f"CORRECTED by {second}"
    assert old["inputs since"].startswith("REVISED: corrected.csv came in, and 4 of its 4 bounds moved")
    assert new["inputs since"].startswith("unchanged") and "it stands" in new["standing"]
    with one_byte_changed(workspace / "archive" / query(workspace, "FROM files")[0]["sha256"]):
        assert opening(first, workspace)["verdict"].startswith("NOT VERIFIED")


def test_a_withdrawn_file_and_a_rejected_row_show_on_one_page_that_keeps_text_as_text(workspace, tmp_path):
    path = cahill_on(tmp_path, SECOND_DAY, "<b>.csv", lambda text: text.replace("0.148", "-0.148"))
    cli("run", path, workspace=workspace)
    name = publish(workspace, "--note", "<script>alert(1)</script>")
    cli("ingest", "--withdraw", path.name, workspace=workspace)
    assert "<b>.csv was withdrawn, and 1 of its 1 month lost" in opening(name, workspace)["inputs since"]
    cli("audit", name, "--page", page := tmp_path / "audit.html", workspace=workspace)
    text = page.read_text()
    assert "<script" not in text and "&lt;b&gt;.csv was withdrawn" in text
    assert "type is neither call nor put; " in text and "settle is negative or above 100,000 <b>(1)</b>" in text
    assert "already exists" in cli("audit", name, "--page", page, workspace=workspace, code=1).err


def test_both_verify_after_a_correction_a_new_parameter_and_a_move(story):
    """The later run replaced files that were links to the earlier pins."""
    workspace, *names = story
    for name in names:
        assert "equal exactly" in cli("audit", name, "--verify", workspace=workspace).out


@pytest.mark.parametrize(
    "file", ["bands.csv", "bands.json", "chart.png", "manifest.json", "params.yaml", "sources.json"]
)
def test_one_altered_byte_of_a_publication_is_named(story, file):
    workspace, first, _ = story
    with one_byte_changed(workspace / "publications" / first / file):
        assert f"{file} is altered" in cli("audit", first, "--verify", workspace=workspace, code=1).err
        assert f"{file} is altered" in cli("audit", first, workspace=workspace, code=1).err
        assert first in cli("publications", workspace=workspace).out


def test_one_altered_byte_of_a_pinned_input_is_named(story):
    workspace, _, second = story
    (source,) = [row for row in query(workspace, "FROM files") if row["file"] == "corrected.csv"]
    archived, table = workspace / "archive" / source["sha256"], workspace / "tables/inputs/options/1997-09-02.parquet"
    for working, named in ((archived, "corrected.csv"), (table, "options/1997-09-02.parquet")):
        cache = (path for path in workspace.glob(".dvc/cache/files/md5/*/*"))
        (cached,) = [path for path in cache if path.read_bytes() == working.read_bytes()]
        for path in (working, cached):
            with one_byte_changed(path):
                assert named in cli("audit", second, "--verify", workspace=workspace, code=1).err


def test_a_bundle_verifies_on_its_own(story, tmp_path, monkeypatch):
    workspace, first, _ = story
    monkeypatch.chdir(tmp_path)
    cli("audit", first, "--bundle", workspace=workspace)
    assert "is verified" in cli("audit", f"{first}.zip", "--verify").err
    assert (
        cli("audit", f"{first}.zip").out.split("== sources")[1]
        == (cli("audit", first, workspace=workspace).out.split("== sources")[1])
    )
    with zipfile.ZipFile(f"{first}.zip") as bundle, zipfile.ZipFile("forged.zip", "w") as forged:
        for name in bundle.namelist():
            forged.writestr(
                name, bundle.read(name).replace(b"0.16", b"0.18") if "archive" in name else bundle.read(name)
            )
    assert f"chain-{SECOND_DAY}.csv" in cli("audit", "forged.zip", "--verify", code=1).err
    assert "not a bundle" in cli("audit", CAHILL, "--verify", code=1).err


def test_a_diff_splits_a_move_between_data_and_parameters(story, tmp_path):
    workspace, first, second = story
    result = cli("diff", first, second, "--format", "json", workspace=workspace)
    assert "eia.window_days goes from 5 to 1" in result.err and "corrected.csv" in result.err
    # The new data under the old parameters, by a route that shares nothing with the diff.
    files = CAHILL, workspace.parent / "corrected.csv"
    asked = "--model", "eia", "--set", "rates.fallback=0.0524", "--format", "json"
    between = cli("bands", *files, *asked, workspace=tmp_path).rows[-1]
    row = result.rows[-1]
    assert row["a"] + row["data"] == pytest.approx(between["upper"], abs=1e-12)
    assert row["data"] > 0.001 and row["parameters"] > 0.001 and row["code"] == 0
    assert row["data"] + row["parameters"] == pytest.approx(row["b"] - row["a"])
    assert cli("diff", "NG-eia/2", "NG-eia/4", "--format", "json", workspace=workspace).rows == result.rows
    assert cli("diff", first, first, "--format", "json", workspace=workspace).rows == []


def test_changed_code_fails_the_proof(story, monkeypatch):
    (workspace, _, second), quantile = story, EiaDistribution.quantile
    monkeypatch.setattr(EiaDistribution, "quantile", lambda self, chance: quantile(self, chance) + 0.01)
    monkeypatch.setattr(Eia, "revision", Eia.revision + 1)
    error = cli("audit", second, "--verify", workspace=workspace, code=1).err
    assert "lower is published as" in error and "pinned data are intact" in error and "up to 0.0100" in error
    assert f"git checkout {source_commit()[:40]}" in error if source_commit() else "unpack the source" in error
    assert f"numpy=={numpy.__version__}" in error


def test_only_a_change_makes_a_version_that_differs_and_it_says_what_changed(story):
    def versions(*flags):
        return cli("versions", "--model", "eia", *flags, "--format", "json", workspace=story[0]).rows

    assert [(row["made_by"], row["same_as"], row["change"]) for row in versions()] == [
        ("run", None, "the first version"),
        ("publication", "NG-eia/1", None),
        ("run", None, "since version 1, eia.window_days from 5 to 1"),
        ("publication", "NG-eia/3", None),
    ]
    assert [row["version"] for row in versions("--distinct")] == ["NG-eia/1", "NG-eia/3"]
    registry = Registry(Workspace.open(story[0]))
    assert registry.find("NG-eia/2").description.startswith("Publication. Same parameters")
    listed = registry.registered("NG-eia").description.splitlines()[2:]
    assert [line.split(":")[0] for line in listed] == ["- Version 3", "- Version 1"]
    assert registry.client.get_run(registry.find("NG-eia/3").run_id).data.params["metrics_as_of"] == SECOND_DAY


def test_promoting_and_rolling_back_move_the_alias(story):
    workspace = story[0]

    def versions():
        rows = cli("versions", "--model", "eia", "--format", "json", workspace=workspace).rows
        return [(row["made_by"], row["publication"]) for row in rows], [row["version"] for row in rows if row["alias"]]

    assert versions() == ([("run", None), ("publication", story[1]), ("run", None), ("publication", story[2])], [])
    cli("promote", "NG-eia/1", workspace=workspace)
    cli("promote", "NG-eia", workspace=workspace)
    assert versions()[1] == ["NG-eia/3"]
    cli("rollback", "NG-eia", workspace=workspace)
    assert versions()[1] == ["NG-eia/1"]
    assert "no earlier" in cli("rollback", "NG-eia", workspace=workspace, code=1).err
    assert "no model version" in cli("promote", "NG-eia/9", workspace=workspace, code=1).err


LOAD = """
import json, mlflow, pandas
mlflow.set_tracking_uri("sqlite:///mlflow/mlflow.db")
model = mlflow.pyfunc.load_model("models:/NG-eia/2")
asked = pandas.DataFrame({"contract_month": ["1997-10"], "level": [0.5], "strike": [3.0]})
print(json.dumps([model.predict(rows).to_dict("records") for rows in (pandas.DataFrame(), asked)], default=str))
"""


def test_a_restored_workspace_is_whole(story, tmp_path):
    workspace, first, second = story
    remote, restored = tmp_path / "remote", tmp_path / "clean machine"
    cli("push", remote, workspace=workspace)
    assert cli("push", "--format", "json", workspace=workspace).rows[0]["objects_sent"] == 0
    hidden = workspace.rename(workspace.with_name("hidden"))
    try:
        cli("restore", remote, restored)
        assert contents(restored) == contents(hidden)
        assert (git(restored, "status", "--porcelain"), dvc_status(restored)) == ("", {})
        for name in (first, second):
            assert "is verified" in cli("audit", name, "--verify", workspace=restored).err
        assert "Nothing to do" in cli("run", workspace=restored).err
        loaded = subprocess.run([sys.executable, "-c", LOAD], cwd=restored, capture_output=True, text=True)
    finally:
        hidden.rename(workspace)
    assert loaded.returncode == 0, loaded.stderr
    stored, (narrow,) = json.loads(loaded.stdout)
    numbers = [
        [[row[n] for n in ("vol", "lower", "upper")] for row in rows]
        for rows in (stored, published_bands(workspace, first))
    ]
    assert numbers[0] == numbers[1]
    assert stored[0]["lower"] < narrow["lower"] and narrow["strike_vol"] == pytest.approx(stored[0]["vol"])

    assert "not empty" in cli("restore", remote, restored, code=1).err
    with one_byte_changed(max(remote.glob("data/files/md5/*/*"), key=lambda path: path.stat().st_size)):
        assert "altered" in cli("restore", remote, tmp_path / "again", code=1).err
    assert list((tmp_path / "again").iterdir()) == []
