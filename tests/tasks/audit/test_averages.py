"""Averages in a workspace: its queries, publications, audits and report."""

import json
import shutil
from datetime import date

import openpyxl
import pandas as pd
import pytest
from free_data import business_days

import strikeband
from strikeband.models import paths
from strikeband.models.paths import engine
from support import cli, defaults, publish

DAY = date(2021, 3, 10)


def futures_file(folder, first_settle=50.0):
    product, days = defaults().markets["CL"], business_days(DAY, 8)[:-1]
    rows = "".join(f"{day},CL,{product.front_month(day)},{first_settle if day == days[0] else 60}\n" for day in days)
    (folder / "past.csv").write_text(f"trade_date,product,contract_month,settle\n{rows}")
    return folder / "past.csv"


@pytest.fixture(scope="module")
def published(tmp_path_factory, prefect_server):
    """A vendor's vols to December, and March's settles so far in a file of their own."""
    folder = tmp_path_factory.mktemp("averages")
    rows = "".join(f"{DAY},CL,2021-{month:02},{60 + month},0.4\n" for month in range(4, 13))
    (folder / "vols.csv").write_text(f"trade_date,product,contract_month,futures,vol\n{rows}")
    forecast = "".join(f"CL,2021-03-09,2021-{month:02},{50 + month}\n" for month in range(3, 9))
    (folder / "forecast.csv").write_text(f"product,issued,month,price\n{forecast}")
    files, workspace = (folder / "vols.csv", folder / "forecast.csv", futures_file(folder)), folder / "workspace"
    cli("run", *files, "--models", "eia", "--set", "average.periods=[2021-03]", workspace=workspace)
    return workspace, publish(workspace)


@pytest.fixture(scope="module")
def revised(published, tmp_path_factory):
    """A copy in which the first of March's settles has since been revised."""
    folder = tmp_path_factory.mktemp("revised")
    workspace = shutil.copytree(published[0], folder / "workspace")
    cli("run", futures_file(folder, 73.0), workspace=workspace)
    return workspace


def summary(workspace, name):
    return [row["value"] for row in cli("audit", name, "--format", "json", workspace=workspace).rows["summary"]]


def test_the_command_python_and_the_publication_give_the_same_averages(published):
    workspace, name = published
    frozen = json.loads((workspace / "publications" / name / "averages.json").read_text())
    assert list(dict.fromkeys(row["period"] for row in frozen)) == ["2021-03", "2021-Q2", "2021-Q3"]
    assert frozen[0]["forward"] == pytest.approx((50 + 6 * 60 + 9 * 64 + 7 * 65) / 23)
    assert cli("average", "--period", "2021-03,2021-Q2,2021-Q3", "--format", "json", workspace=workspace).rows == frozen
    assert strikeband.load(workspace).fit().average("2021-Q3")["upper"].tolist() == [
        row["upper"] for row in frozen[-2:]
    ]
    asked = "prob", "--product", "WTI", "--period", "2021-Q3", "--above", frozen[-1]["upper"], "--format", "json"
    assert cli(*asked, workspace=workspace).rows[0]["probability"] == pytest.approx(0.025, abs=1e-4)
    assert "not both" in cli(*asked, "--month", "2021-06", workspace=workspace, code=2).err


def widen(monkeypatch):
    """Stands in for another method, whose bands are wider."""
    right = engine._prices_by_score
    monkeypatch.setattr(engine, "_prices_by_score", lambda *arguments: 1.05 * right(*arguments))


def test_a_bundle_verifies_its_averages_by_any_draw_and_fails_if_they_come_out_otherwise(
    published, tmp_path, monkeypatch
):
    workspace, name = published
    cli("audit", name, bundle := tmp_path / "bundle.zip", "--bundle", workspace=workspace)
    assert "6 averages recomputed from the source files, and equal exactly" in cli("audit", bundle, "--verify").out
    normals = engine._normals
    monkeypatch.setattr(engine, "_normals", lambda components, count, seed: normals(components, count, seed + 1))
    assert "sampling error" in cli("audit", bundle, "--verify").out
    widen(monkeypatch)
    assert "the average of 2021-03 0.68: lower is published as" in cli("audit", bundle, "--verify", code=1).err


def test_averages_by_an_earlier_method_stand_until_a_file_moves_them(published, revised, tmp_path, monkeypatch):
    workspace, name = shutil.copytree(published[0], tmp_path / "workspace"), published[1]
    widen(monkeypatch)
    monkeypatch.setattr(paths, "REVISION", paths.REVISION + 1)

    assert publish(workspace) == name
    (unused := tmp_path / "unused.csv").write_text(
        "trade_date,product,contract_month,settle\n2021-03-02,CL,2021-08,61\n"
    )
    cli("ingest", unused, workspace=workspace)
    _, verdict, _, since, *_ = summary(workspace, name)
    assert verdict.startswith("verified") and "by today's 12 of its 12 bounds moved" in verdict
    assert since.startswith("revised: unused.csv")
    since = summary(revised, name)[3]
    assert since.startswith("REVISED") and "moved by up to 1.0000" in since


def test_gas_verifies_when_a_month_of_the_coming_quarter_has_already_settled(tmp_path, prefect_server):
    rows = "".join(f"2021-03-31,NG,2021-{month:02},3,0.4\n" for month in range(5, 8))
    (tmp_path / "vols.csv").write_text(f"trade_date,product,contract_month,futures,vol\n{rows}")
    (tmp_path / "april.csv").write_text("trade_date,product,contract_month,settle\n2021-03-29,NG,2021-04,2.7\n")
    workspace = tmp_path / "workspace"
    cli("run", tmp_path / "vols.csv", tmp_path / "april.csv", "--models", "black", workspace=workspace)
    name = publish(workspace, "--model", "black")
    assert json.loads((workspace / "publications" / name / "averages.json").read_text())[0]["forward"] == pytest.approx(
        2.9
    )
    assert "2 averages recomputed" in cli("audit", name, "--verify", workspace=workspace).out


def test_the_audit_works_through_an_average(published, tmp_path):
    workspace, name = published
    audit = cli("audit", name, "--period", "2021-03", "--format", "json", workspace=workspace).rows
    assert "averaged over 2021-03" in audit["summary"][0]["value"]
    assert [(row["month"], row["days"]) for row in audit["contracts"]] == [("2021-04", 8), ("2021-05", 7)]
    values = {row["step"]: row["value"] for row in audit["arithmetic"]}
    assert (values["fixed"], values["upper"]) == pytest.approx((474, audit["average"][0]["upper"]))
    assert "it has 2021-03 at 0.68" in cli("audit", name, "--period", "2030", workspace=workspace, code=1).err
    cli("audit", name, tmp_path / "page.html", "--page", "--period", "2021-03", workspace=workspace)
    assert "averaged over 2021-03" in (tmp_path / "page.html").read_text()


def test_a_revised_settle_that_moves_only_an_average_is_noticed_and_corrected(published, revised, tmp_path):
    workspace, name = shutil.copytree(revised, tmp_path / "workspace"), published[1]
    since = summary(workspace, name)[3]
    assert since.startswith("REVISED") and "moved by up to 1.0000" in since and "average of 2021-03" in since
    cli("report", workspace=workspace)
    shown = pd.read_csv(workspace / "reports/averages.csv")
    frozen = json.loads((workspace / "publications" / name / "averages.json").read_text())
    assert shown["lower"].tolist() == pytest.approx([row["lower"] for row in frozen]) and set(shown["publication"]) == {
        name
    }
    sheet = list(openpyxl.load_workbook(workspace / "reports/bands.xlsx")["Averages"].values)
    forecasts = {row[sheet[0].index("period")]: row[sheet[0].index("forecast")] for row in sheet[1:]}
    assert forecasts == {"2021-03": 53, "2021-Q2": 55, "2021-Q3": None}
    assert publish(workspace) != name
