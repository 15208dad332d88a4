"""What a version says about itself, and what a new release may publish under it."""

import json
import shutil
from datetime import date

import mlflow.pyfunc
import pandas as pd
import pytest

from strikeband.core.workspace import Workspace
from strikeband.models.errors import StrikebandError
from strikeband.models.fits.eia import Eia, EiaDistribution
from strikeband.tasks.tracking.registry import Registry
from support import cli, publish, published_bands


def manifest(workspace, name):
    return json.loads((workspace / "publications" / name / "manifest.json").read_text())


def new_release(monkeypatch, shift):
    quantile = EiaDistribution.quantile
    monkeypatch.setattr(EiaDistribution, "quantile", lambda self, chance: quantile(self, chance) + shift)
    monkeypatch.setattr(Eia, "revision", Eia.revision + 1)


def test_the_signature_names_what_predict_takes_and_gives_and_refuses_nothing_that_worked(cahill_workspace):
    model = mlflow.pyfunc.load_model(Registry(Workspace.open(cahill_workspace)).find("NG-eia").source)
    signature = model.metadata.signature
    assert signature.inputs.optional_input_names()[:3] == ["contract_month", "level", "strike"]
    asked = model.predict({"contract_month": ["1997-10"], "strike": [3], "trade_date": [date(1997, 8, 29)]})
    assert list(asked.columns) == signature.outputs.input_names()
    assert len(model.predict(None)) == len(model.predict(pd.DataFrame())) == 2
    with pytest.raises(StrikebandError, match="no input 'month'"):
        model.predict(pd.DataFrame({"month": ["1997-10"]}))


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory, cahill_workspace):
    """Version 1 is promoted and published. Then a release revises `eia`, and is run at a rate that nobody approved."""
    workspace = shutil.copytree(cahill_workspace, tmp_path_factory.mktemp("upgraded") / "workspace")
    cli("promote", "NG-eia", workspace=workspace)
    name = publish(workspace, "--production")
    with pytest.MonkeyPatch.context() as patch:
        new_release(patch, 0)
        cli("run", "--set", "rates.fallback=0.2", workspace=workspace)
    return workspace, name


@pytest.fixture
def workspace(upgraded, tmp_path):
    return shutil.copytree(upgraded[0], tmp_path / "workspace")


def test_a_new_revision_with_the_same_numbers_keeps_the_promoted_version(workspace, monkeypatch):
    new_release(monkeypatch, 0)
    command = "publish", "--production", "--allow", "all", "--format", "json"
    first = cli(*command, workspace=workspace)
    assert "so the version stands" in first.err and "revised" not in cli(*command, workspace=workspace).err
    assert manifest(workspace, first.rows[0]["id"])["products"]["NG"]["production_version"] == "NG-eia/1"


def test_new_numbers_need_a_new_promotion_which_keeps_the_promoted_parameters(workspace, upgraded, monkeypatch):
    before = published_bands(workspace, upgraded[1])
    new_release(monkeypatch, 0.01)
    refusal = cli("publish", "--production", "--allow", "all", workspace=workspace, code=1).err
    assert "moved by up to 0.0100" in refusal and "`strikeband promote NG-eia/1 --refit`" in refusal
    (new,) = cli("promote", "NG-eia/1", "--refit", "--format", "json", workspace=workspace).rows
    name = publish(workspace, "--production")
    assert manifest(workspace, name)["products"]["NG"]["production_version"] == new["version"] != "NG-eia/1"
    after = published_bands(workspace, name)
    assert [row["lower"] for row in after] == pytest.approx([row["lower"] + 0.01 for row in before])
    rows = cli("diff", upgraded[1], new["version"], "--format", "json", workspace=workspace).rows
    assert [(row["data"], row["parameters"], round(row["code"], 9)) for row in rows] == [(0, 0, 0.01)] * 4
