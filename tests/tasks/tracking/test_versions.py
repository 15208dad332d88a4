"""What a version says about itself, and what a new release may publish under it."""

import json
from datetime import date

import mlflow.pyfunc
import pandas as pd
import pytest

from strikeband.core.workspace import Workspace
from strikeband.models.errors import StrikebandError
from strikeband.models.fits.eia import Eia, EiaDistribution
from strikeband.tasks.tracking.registry import Registry
from support import cahill_on, cli, publish, published_bands


def versions(workspace, *flags):
    return cli("versions", "--model", "eia", *flags, "--format", "json", workspace=workspace).rows


def manifest(workspace, name):
    return json.loads((workspace / "publications" / name / "manifest.json").read_text())


def new_release(monkeypatch, shift):
    quantile = EiaDistribution.quantile
    monkeypatch.setattr(EiaDistribution, "quantile", lambda self, chance: quantile(self, chance) + shift)
    monkeypatch.setattr(Eia, "revision", Eia.revision + 1)


def test_only_a_change_makes_a_version_that_differs_and_it_says_what_changed(workspace, tmp_path):
    cli("run", cahill_on(tmp_path, "1997-09-02"), workspace=workspace)
    publish(workspace)
    cli("run", "--set", "eia.window_days=1", workspace=workspace)
    assert [(row["made_by"], row["same_as"], row["change"]) for row in versions(workspace)] == [
        ("run", None, "the first version"),
        ("publication", "NG-eia/1", None),
        ("run", None, "since version 1, eia.window_days from 5 to 1"),
    ]
    assert [row["version"] for row in versions(workspace, "--distinct")] == ["NG-eia/1", "NG-eia/3"]
    registry = Registry(Workspace.open(workspace))
    assert registry.find("NG-eia/2").description.startswith("Publication. Same parameters")
    listed = registry.registered("NG-eia").description.splitlines()[2:]
    assert [line.split(":")[0] for line in listed] == ["- Version 3", "- Version 1"]
    assert registry.client.get_run(registry.find("NG-eia/3").run_id).data.params["metrics_as_of"] == "1997-09-02"


def test_the_signature_names_what_predict_takes_and_gives_and_refuses_nothing_that_worked(cahill_workspace):
    model = mlflow.pyfunc.load_model(Registry(Workspace.open(cahill_workspace)).find("NG-eia").source)
    signature = model.metadata.signature
    assert signature.inputs.optional_input_names()[:3] == ["contract_month", "level", "strike"]
    asked = model.predict({"contract_month": ["1997-10"], "strike": [3], "trade_date": [date(1997, 8, 29)]})
    assert list(asked.columns) == signature.outputs.input_names()
    assert len(model.predict(None)) == len(model.predict(pd.DataFrame())) == 2
    with pytest.raises(StrikebandError, match="no input 'month'"):
        model.predict(pd.DataFrame({"month": ["1997-10"]}))


def test_a_new_revision_with_the_same_numbers_keeps_the_promoted_version(workspace, monkeypatch):
    cli("promote", "NG-eia", workspace=workspace)
    new_release(monkeypatch, 0)
    cli("run", workspace=workspace)
    command = "publish", "--production", "--allow", "all", "--format", "json"
    first = cli(*command, workspace=workspace)
    assert "so the version stands" in first.err and "revised" not in cli(*command, workspace=workspace).err
    assert manifest(workspace, first.rows[0]["id"])["products"]["NG"]["production_version"] == "NG-eia/1"


def test_new_numbers_need_a_new_promotion_which_keeps_the_promoted_parameters(workspace, monkeypatch):
    cli("promote", "NG-eia", workspace=workspace)
    before = published_bands(workspace, publish(workspace, "--production"))
    new_release(monkeypatch, 0.01)
    cli("run", "--set", "rates.fallback=0.2", workspace=workspace)
    refusal = cli("publish", "--production", "--allow", "all", workspace=workspace, code=1).err
    assert "moved by up to 0.0100" in refusal and "`strikeband promote NG-eia/1 --refit`" in refusal
    (new,) = cli("promote", "NG-eia/1", "--refit", "--format", "json", workspace=workspace).rows
    name = publish(workspace, "--production")
    assert manifest(workspace, name)["products"]["NG"]["production_version"] == new["version"] != "NG-eia/1"
    after = published_bands(workspace, name)
    assert [row["lower"] for row in after] == pytest.approx([row["lower"] + 0.01 for row in before])
