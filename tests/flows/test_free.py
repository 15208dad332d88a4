"""A workspace on free data alone, from an empty folder to an audited publication, against loopback stand-ins."""

import json
import shlex
import shutil
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest
from free_data import fred_file, free_files, outlook_workbook, wave
from services import Services

from strikeband.cli.loading import PRESETS
from strikeband.core import params_file
from strikeband.core.workspace import Workspace
from strikeband.models.market.calendar import add_months, first_day, month_of
from strikeband.models.market.releases import outlook_due
from strikeband.tasks.audit.latest import due_date
from strikeband.tasks.audit.publishing import PublishRequest, by_default_model
from support import cli, defaults, query, real

CALENDAR = defaults().exchange_calendar
# The day before the one now due, so that a test can deliver another.
DAY = CALENDAR.shift(due_date(params_file.load(overrides=PRESETS["free"]).params, datetime.now(UTC)), -1)


def supply(services, last):
    """Serves what was public on `last`, with the spot price up to the last Monday that EIA had released."""
    released = defaults().inputs.late_releases.spot_released
    spot = {day: value for day, value in wave(last, 60, 75).items() if released(day) <= last}
    services.series = {"OVXCLS": wave(last, 700, 40), "DCOILWTICO": spot}


@pytest.fixture(scope="module")
def stand_ins():
    server = Services()
    issue = max(month for back in (0, 1) if outlook_due(month := add_months(month_of(DAY), -back)) <= DAY)
    server.workbook = outlook_workbook(issue, CALENDAR.shift(first_day(issue), 0))
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture(scope="module")
def served(tmp_path_factory, stand_ins, prefect_server):
    folder = tmp_path_factory.mktemp("free") / "workspace"
    settings = [part for key, value in stand_ins.settings.items() for part in ("--set", f"{key}={value}")]
    supply(stand_ins, DAY)
    assert "serve --once" in cli("init", "--preset", "free", *settings, workspace=folder).err
    cli("serve", "--once", "--as-of", DAY, workspace=folder)
    return folder


def publications(workspace):
    return cli("publications", "--format", "json", workspace=workspace).rows


def test_two_commands_give_a_published_band_that_verifies_and_a_report(served, stand_ins, tmp_path):
    (made,) = publications(served)
    assert (made["trade_date"], made["model"], made["flags"]) == (str(DAY), "proxy", "estimated_futures,proxy")
    assert {source for _, source, _, _ in stand_ins.requests} == {"fred", "outlook"}
    assert not any("api_key" in asked for *_, asked in stand_ins.requests)
    assert pd.read_csv(served / "latest/CL/bands.csv")["usable"].all()
    assert set(pd.read_csv(served / "latest/CL/averages.csv")["model"]) == {"proxy"}
    assert {"report.html", "bands.xlsx", "fan-chart-CL.png"} <= {path.name for path in (served / "reports").iterdir()}
    cli("audit", made["id"], tmp_path / "bundle.zip", "--bundle", workspace=served)
    assert "averages recomputed" in cli("audit", tmp_path / "bundle.zip", "--verify").out


def test_the_audit_names_each_input_and_its_arithmetic_gives_the_band(served):
    audit = cli("audit", publications(served)[0]["id"], "--format", "json", workspace=served).rows
    assert audit["summary"][0]["value"].startswith("A PROXY") and audit["summary"][1]["value"].startswith("verified")
    assert [row["input"] for row in audit["inputs"]][:3] == ["OVX", "S: spot", "EIA's futures curve"]
    assert all(row["released"] <= str(DAY) and row["line"] for row in audit["inputs"])
    worked = [row for row in audit["arithmetic"] if row["step"] in ("F", "beta", "lower", "upper")]
    values = [pd.eval(row["working"].replace("^", "**"), engine="python") for row in worked]
    assert len(worked) == 4 and values == pytest.approx([row["value"] for row in worked], rel=1e-6)


def test_queries_fall_back_to_the_proxy_and_say_so(served):
    month = add_months(month_of(DAY), 4)
    for command in (["bands"], ["prob", "--product", "CL", "--above", 80], ["average", "--period", month]):
        answer = cli(*command, "--format", "json", workspace=served)
        assert {row["model"] for row in answer.rows} == {"proxy"}
        assert "no option data" in answer.err and f"of {DAY} (the same day), spot" in answer.err
    assert "stands in" not in cli("bands", "--model", "proxy", workspace=served).err
    assert "only WTI has a proxy" in cli("bands", "--product", "NG", workspace=served, code=1).err
    assert "pass --model proxy" in cli("bands", "--model", "eia", workspace=served, code=1).err
    assert [request.model for request in by_default_model(Workspace.open(served), PublishRequest())] == ["proxy"]


@pytest.mark.slow
def test_the_next_day_changes_no_earlier_band_and_a_revised_ovx_raises_an_alert(served, stand_ins, tmp_path):
    workspace, following = shutil.copytree(served, tmp_path / "workspace"), CALENDAR.shift(DAY, 1)
    earlier = f"FROM computed NATURAL JOIN bands WHERE trade_date <= '{DAY}' ORDER BY ALL"
    before = query(workspace, earlier)
    supply(stand_ins, following)
    # Spot prices that EIA has yet to release, as another source may have them.
    stand_ins.series["DCOILWTICO"] = wave(following, 60, 75)
    cli("serve", "--once", "--as-of", following, workspace=workspace)
    first, second = publications(workspace)
    assert second["trade_date"] == str(following) and query(workspace, earlier) == before
    summary = cli("audit", first["id"], "--format", "json", workspace=workspace).rows["summary"]
    assert summary[1]["value"].startswith("verified") and summary[3]["value"].startswith("unchanged")

    stand_ins.series["OVXCLS"][following] += 5
    failed = cli("serve", "--once", "--as-of", following, workspace=workspace, code=1)
    assert f"{second['id']} (CL {following}) no longer follows" in failed.err and first["id"] not in failed.err


def test_an_existing_workspace_is_told_how_to_take_the_preset(workspace):
    assert "choose from free" in cli("init", "--preset", "gratis", workspace=workspace, code=2).err
    advice = cli("init", "--preset", "free", workspace=workspace, code=2).err.split("`")[1]
    cli(*shlex.split(advice)[1:], workspace=workspace)
    assert params_file.load(workspace / "params.yaml").params.schedule.pull == ("fred", "outlook")


def test_the_proxy_gives_way_to_options_unless_asked_for_every_day(tmp_path, prefect_server):
    last, workspace = date(2024, 3, 15), tmp_path / "workspace"
    files = free_files(tmp_path / "free", last)
    fred_file(tmp_path / "free", "DCOILWTICO", wave(last, 10, 75))
    vols = tmp_path / "vols.csv"
    vols.write_text(f"trade_date,product,contract_month,futures,vol\n{last},CL,2024-07,74,0.3\n")
    cli("run", *files, vols, "--models", "eia,proxy", workspace=workspace)
    every = cli(
        "bands", "--date", "all", "--month", "2024-07", "--level", 0.95, "--format", "json", workspace=workspace
    )
    assert [(row["trade_date"], row["model"]) for row in every.rows[-2:]] == [
        ("2024-03-14", "proxy"),
        (str(last), "eia"),
    ]
    advice = cli("bands", "--model", "proxy", "--date", last, workspace=workspace, code=1).err.split("`")[1]
    cli(*shlex.split(advice)[1:], workspace=workspace)
    (row,) = cli(
        "bands", "--model", "proxy", "--month", "2024-07", "--level", 0.95, "--format", "json", workspace=workspace
    ).rows
    assert (row["trade_date"], row["futures"], row["flags"]) == (str(last), 74, "proxy")
    answer = cli("bands", "--format", "json", workspace=workspace)
    assert {row["model"] for row in answer.rows} == {"eia"} and "proxy" not in answer.err


def test_a_workspace_without_free_data_has_no_step_of_the_proxy(workspace):
    cli("run", "--models", "eia,proxy", workspace=workspace)
    assert {row["step"] for row in query(workspace, "FROM computed")} == {"at_the_money", "implied_vols", "eia"}
    assert "needs OVX" in cli("bands", "--model", "proxy", workspace=workspace, code=1).err


@pytest.mark.slow
def test_the_real_files_give_the_reference_bands(tmp_path, prefect_server):
    cli("run", real("free"), "--from", date(2026, 7, 24) - timedelta(7), workspace=tmp_path)
    rows = json.loads(cli("bands", "--level", 0.95, "--month", "2026-12", "--format", "json", workspace=tmp_path).out)
    assert [(row["trade_date"], round(row["lower"], 2), round(row["upper"], 2)) for row in rows] == [
        ("2026-07-24", 42.40, 148.03)
    ]
