"""An upgrade redoes the work whose revision it raises, and no other."""

import mlflow.pyfunc
import pandas as pd
import pytest

import strikeband
from release_copy import ReleaseCopy
from strikeband.core.workspace import Workspace
from strikeband.models.fits.eia import Eia, EiaDistribution
from strikeband.tasks import readers
from strikeband.tasks.tracking.registry import Registry
from strikeband.tasks.versioning import lineage
from strikeband.tasks.versioning.code import ingest_code, step_code
from strikeband.tasks.versioning.lineage import logged_runs
from strikeband.tasks.versioning.publication import manifests
from support import cli, contents, query


def move_eias_bands(monkeypatch, shift):
    quantile = EiaDistribution.quantile
    monkeypatch.setattr(EiaDistribution, "quantile", lambda self, chance: quantile(self, chance) + shift)


def test_a_release_redoes_only_the_model_that_it_corrects_and_says_so_until_then(workspace, monkeypatch):
    def versions():
        return [row["version"] for row in cli("versions", "--format", "json", workspace=workspace).rows]

    before = query(workspace, "FROM computed")
    move_eias_bands(monkeypatch, 0.03)
    monkeypatch.setattr(Eia, "revision", Eia.revision + 1)
    for question in (["bands", "--level", 0.95], ["prob", "--product=NG", "--above=3"]):
        assert "fits of `eia` were made by other code" in cli(*question, workspace=workspace).err
    assert "other code" not in cli("bands", "--model", "black", workspace=workspace).err
    with pytest.warns(strikeband.StrikebandWarning, match="made by other code"):
        strikeband.load(workspace).fit().bands()
    assert "strikeband run" in cli("publish", "--allow", "all", workspace=workspace, code=1).err

    cli("run", workspace=workspace)
    assert [row["step"] for row in query(workspace, "FROM computed") if row not in before] == ["eia"]
    assert versions() == ["NG-black/1", "NG-eia/1", "NG-eia/2"]
    answers = [cli("bands", "--level", x, "--format=json", workspace=workspace) for x in (0.95, 0.9499)]
    assert [answer.err for answer in answers] == ["", ""]
    assert [answer.rows[0]["lower"] for answer in answers] == pytest.approx([2.016 + 0.03] * 2, abs=1e-3)


def test_an_upgrade_that_moves_no_answer_refits_nothing_and_leaves_a_promoted_version_standing(
    workspace, tmp_path, monkeypatch, request
):
    def state():
        return contents(workspace, "tables/results"), cli("versions", workspace=workspace).out, logged_runs(folder)

    folder, release = Workspace.open(workspace), ReleaseCopy(tmp_path)
    cli("promote", "NG-eia", workspace=workspace)
    before = state()
    release.edit("core/resources.py", 'VERSION = "', 'VERSION = "9')
    release.edit("models/fits/eia.py", "self.deviation**2 / 2", "0.5 * self.deviation**2")
    assert "Nothing to do" in release.cli("run", workspace=workspace).stderr

    monkeypatch.setattr(readers, "REVISION", readers.REVISION + 1)
    monkeypatch.setattr(lineage, "VERSION", "9.0.0")
    request.addfinalizer(ingest_code.cache_clear)
    ingest_code.cache_clear()
    assert "Rebuilding the input tables" in cli("run", workspace=workspace).err
    assert state() == before

    assert "revised" not in cli("publish", "--production", "--allow", "all", workspace=workspace).err
    (manifest,) = manifests(folder).values()
    assert manifest.products["NG"].production_version == "NG-eia/1"
    assert manifest.code.release.startswith("9") and manifest.code.models == step_code("eia")


def test_a_model_version_warns_when_this_release_would_draw_its_bands_differently(workspace, monkeypatch, recwarn):
    version = mlflow.pyfunc.load_model(Registry(Workspace.open(workspace)).find("NG-eia").source)
    version.predict(pd.DataFrame({"level": [0.9499]}))
    assert not any("differs" in str(warning.message) for warning in recwarn)
    move_eias_bands(monkeypatch, 0.01)
    with pytest.warns(Warning, match="`eia` differs from the one that made this version"):
        version.predict(pd.DataFrame({"level": [0.9499]}))
