"""Runs the schedule over made-up crude beside Cahill's stale gas, and follows each cure that it prints."""

import json
import shutil
from datetime import date

import numpy as np
import pytest
from desk import Desk, listening_webhook

from strikeband.core import params_file
from strikeband.core.workspace import Workspace
from strikeband.flows import launch
from strikeband.models.pricing import black
from strikeband.tasks.operations import schedule
from strikeband.tasks.operations.owed import duties
from strikeband.tasks.operations.review import review_publications
from support import cli, contents, git, publish, published_bands, query

DAYS = ["2021-03-01", "2021-03-02", "2021-03-03", "2021-03-04"]
YEARS = {"2021-06": 0.2, "2021-09": 0.45, "2021-12": 0.7}


def crude(day, vol=0.3, months=YEARS):
    # A day's prices must not repeat those of the day before.
    vol += int(day[-2:]) / 200
    lines = [
        f"{day},CL,{month},60,{kind},{strike},{black.price(60.0, strike, YEARS[month], 0.05, vol, kind == 'call'):.2f}"
        for month in months
        for kind in ("call", "put")
        for strike in np.arange(50.0, 72.0, 2)
    ]
    return "\n".join(["trade_date,product,contract_month,futures,type,strike,settle", *lines, ""])


def configure(workspace, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    (workspace / "params.yaml").write_text(params_file.load(workspace / "params.yaml", changes).text)


@pytest.fixture(scope="module")
def two_days(tmp_path_factory, cahill_workspace):
    """December is first quoted on the second day, so its average is short."""
    folder = tmp_path_factory.mktemp("crude")
    desk = Desk(shutil.copytree(cahill_workspace, folder / "desk"), [])
    desk.deliver("first.csv", crude(DAYS[0], months=["2021-06", "2021-09"]))
    desk.deliver("second.csv", crude(DAYS[1]))
    desk.deliver("DTB3.csv", f"DATE,DTB3\n{DAYS[0]},5.00\n")
    configure(desk.workspace, models=["eia"], eia__window_days=2, schedule__products=["CL"])
    cli("run", desk.workspace / "inbox", workspace=desk.workspace)
    return desk.workspace


@pytest.fixture
def desk(two_days, tmp_path, monkeypatch):
    with listening_webhook(monkeypatch) as posts:
        yield Desk(shutil.copytree(two_days, tmp_path / "desk"), posts)


def test_a_publication_without_its_blocked_month_verifies_diffs_and_bundles(desk, tmp_path):
    workspace = desk.workspace
    assert "--withhold" in cli("publish", workspace=workspace, code=1).err
    assert "short_window" in cli("publish", "--withhold", "--date", DAYS[0], workspace=workspace, code=1).err
    (row,) = cli("publish", "--withhold", "--format", "json", workspace=workspace).rows
    usable = query(workspace, f"FROM bands WHERE model = 'eia' AND trade_date = '{DAYS[1]}' AND usable")
    assert desk.latest("CL") == published_bands(workspace, row["id"]) == usable
    (withheld,) = desk.latest("CL", "manifest.json")["withheld"]
    assert (withheld["contract_month"], withheld["flags"]) == ("2021-12", ["short_window"])
    cli("audit", row["id"], "--bundle", tmp_path / "proof.zip", workspace=workspace)
    assert "is verified" in cli("audit", tmp_path / "proof.zip", "--verify").err
    moved = cli("diff", row["id"], "CL-eia/1", "--format", "json", workspace=workspace).rows
    assert {(each["contract_month"], each["note"]) for each in moved} == {("2021-12", "only in B")}


def test_a_broken_params_file_reaches_the_webhook_once(desk):
    (desk.workspace / "params.yaml").write_text("schedule: [")
    assert "params.yaml" in desk.loud_run(DAYS[1])[0]
    cli("serve", "--once", workspace=desk.workspace, code=1)
    cli("serve", "--port", "0", workspace=desk.workspace, code=1)
    assert len(desk.posts) == 1


def owed(workspace, day):
    params = params_file.load(workspace / "params.yaml").params
    requests = duties(Workspace.open(workspace), params, date.fromisoformat(day)).publish
    return [str(request.trade_date) for request in requests]


def test_a_retracted_day_falls_back_travels_and_is_owed_again_only_with_other_prices(desk, tmp_path):
    workspace = desk.workspace
    first, second = (publish(workspace, "--date", day) for day in DAYS[:2])
    cli("retract", second, "--note", "Wrong <b>file</b>", workspace=workspace)
    assert desk.latest("CL", "state.json")["id"] == first and desk.latest("CL")[0]["trade_date"] == DAYS[0]
    assert [bool(row["retracted"]) for row in desk.publications()] == [False, True]
    summary = cli("audit", second, workspace=workspace).out
    assert "RETRACTED" in summary and "Wrong <b>file</b>" in summary and "verified. Nothing is altered" in summary
    assert owed(workspace, DAYS[1]) == []

    cli("push", tmp_path / "remote", workspace=workspace)
    cli("restore", tmp_path / "remote", tmp_path / "copy")
    assert Desk(tmp_path / "copy", []).latest("CL", "state.json") == desk.latest("CL", "state.json")

    desk.deliver("second.csv", crude(DAYS[1], 0.4))
    cli("run", workspace / "inbox", workspace=workspace)
    assert owed(workspace, DAYS[1]) == [DAYS[1]]
    cli("retract", first, "--note", "So was this", workspace=workspace)
    assert [path.name for path in (workspace / "latest/CL").iterdir()] == ["state.json"]
    assert desk.latest("CL", "state.json")["id"] is None


def test_misdated_files_raise_an_alert_and_never_hold_latest_or_the_report(desk, monkeypatch):
    workspace = desk.workspace
    monkeypatch.setattr(schedule, "due_date", lambda _: date.fromisoformat(DAYS[1]))
    desk.deliver("misdated.csv", crude("2021-03-11"))
    cli("run", workspace / "inbox", workspace=workspace)
    publish(workspace)
    (problem,) = desk.loud_run(DAYS[1])
    assert "misdated.csv" in problem and "2021-03-11" not in (workspace / "reports/bands.csv").read_text()
    sound = {"trade_date": DAYS[1], "alert_open": False, "due": DAYS[1], "late": False}
    assert sound.items() <= desk.latest("CL", "state.json").items()
    assert "misdated.csv" in cli("status", "--check", workspace=workspace, code=1).err

    desk.follow(problem, "ingest")
    (problem,) = desk.loud_run(DAYS[1])
    assert "was withdrawn" in problem and sound.items() <= desk.latest("CL", "state.json").items()
    desk.follow(problem, "retract")
    cli("status", "--check", workspace=workspace)
    monkeypatch.setattr(schedule, "due_date", lambda _: date.fromisoformat(DAYS[2]))
    assert "has not run" in cli("status", "--check", workspace=workspace, code=1).err


def test_a_corrected_file_that_frees_a_later_days_month_says_how_to_complete_it(desk):
    workspace = desk.workspace
    cli("publish", "--withhold", workspace=workspace)
    desk.deliver("first.csv", crude(DAYS[0]))
    cli("run", workspace / "inbox", workspace=workspace)
    review_publications(Workspace.open(workspace), 0)
    (alert,) = desk.troubles()
    assert "can be completed" in alert and "2021-12" in alert and desk.latest("CL", "state.json")["alert_open"]
    desk.follow(alert, "publish")
    assert "2021-12" in {row["contract_month"] for row in desk.latest("CL")}
    assert desk.troubles() == [] and not desk.latest("CL", "state.json")["alert_open"]


@pytest.mark.slow
def test_a_failed_calibration_reaches_the_webhook(desk, monkeypatch):
    def break_down(*_):
        raise MemoryError("no room")

    monkeypatch.setattr(launch, "read_deferred", break_down)
    with pytest.raises(MemoryError):
        cli("serve", "--once", "--as-of", DAYS[1], workspace=desk.workspace)
    (post,) = desk.posts
    assert "MemoryError: no room" in post["text"]


@pytest.mark.slow
def test_an_old_publication_is_corrected_as_it_was_made_or_accepted(desk):
    workspace = desk.workspace
    configure(workspace, models=["eia", "black"], schedule__retry_days=0)
    cli("run", workspace=workspace)
    old = publish(workspace, "--model", "black", "--months", "1", "--date", DAYS[0])
    desk.deliver("first.csv", crude(DAYS[0], 0.35, ["2021-06", "2021-09"]))
    (problem,) = desk.loud_run(DAYS[1])
    (correction,) = desk.follow(problem, "publish")
    manifest = json.loads((workspace / correction["folder"] / "manifest.json").read_text())
    assert (manifest["model"], manifest["allowed"], manifest["corrects"]) == ("black", ["all"], [old])
    first_month = f"FROM bands WHERE model = 'black' AND trade_date = '{DAYS[0]}' AND contract_month = '2021-06'"
    assert published_bands(workspace, correction["id"]) == query(workspace, first_month)

    # The original comes back, and moves both the correction and the next day's average.
    desk.deliver("first.csv", crude(DAYS[0], months=["2021-06", "2021-09"]))
    problems = desk.loud_run(DAYS[1])
    assert query(workspace, first_month) == published_bands(workspace, old)
    shutil.rmtree(workspace / ".strikeband")
    assert len(problems) == 2 and desk.troubles() == problems
    for problem in problems:
        desk.follow(problem, "accept")
    desk.deliver("DTB3.csv", f"DATE,DTB3\n{DAYS[0]},5.00\n{DAYS[1]},15.00\n")
    desk.quiet_run(DAYS[1])
    head, before = git(workspace, "rev-parse", "HEAD"), contents(workspace)
    desk.quiet_run(DAYS[1])
    assert (git(workspace, "rev-parse", "HEAD"), contents(workspace), desk.troubles()) == (head, before, [])

    # A withdrawn file stays so, though it is still in the folder. Without it the next day's average is short.
    for arrival in (row["arrival"] for row in query(workspace, "FROM files WHERE file = 'first.csv' LIMIT 2")):
        cli("ingest", "--withdraw", arrival, workspace=workspace)
    assert "stays withdrawn" in cli("run", workspace / "inbox", workspace=workspace).err
    emptied, shortened = desk.loud_run(DAYS[1])
    assert "first.csv was withdrawn, and 1 of its 1 month lost their bands" in emptied
    assert "--allow short_window" in shortened
    desk.follow(emptied, "accept")
    desk.follow(shortened, "publish")
    assert desk.troubles() == []


@pytest.mark.slow
def test_stale_gas_junk_a_refused_file_and_a_failed_push_do_not_stop_crude(desk, tmp_path):
    workspace = desk.workspace
    configure(workspace, schedule__products=[], schedule__push=True)
    for name in ("Thumbs.db", "third.csv.part", "my *notes* <b>.txt"):
        desk.deliver(name, "not a settlement file\n")
    stale, push, refused = desk.loud_run(DAYS[1])[:3]
    assert "stale input: NG" in stale and "the push failed" in push and "my *notes* <b>.txt" in refused
    assert desk.latest("CL")[0]["trade_date"] == DAYS[1]
    cli("accept", "NG/1997-08-29", workspace=workspace)

    configure(workspace, schedule__products=["CL"], schedule__notify_success=True)
    cli("push", tmp_path / "remote", workspace=workspace)
    cli("serve", "--once", "--as-of", DAYS[1], workspace=workspace)
    good, nearest = desk.posts[-1], desk.latest("CL")[1]
    assert good["ok"] and f"95% band {nearest['lower']:.2f} to {nearest['upper']:.2f}" in good["text"]
    assert git(tmp_path / "remote/history.git", "rev-parse", "main") == git(workspace, "rev-parse", "HEAD")
    assert desk.troubles() == [refused] and (workspace / "inbox/my *notes* <b>.txt").exists()
    desk.follow(refused, "accept")

    # A day is skipped, and the next has one month of the usual three. Allowing every flag does not let that pass.
    configure(workspace, schedule__allow=["all"], schedule__push=False, schedule__notify_success=False)
    desk.deliver("fourth.csv", crude(DAYS[3], months=["2021-06"]))
    missing, partial = desk.loud_run(DAYS[3])
    assert "1 of its usual 3 months" in partial
    desk.follow(missing, "accept")
    assert desk.follow(partial, "publish")[0]["withheld"] == "CL 2021-09,CL 2021-12"
    desk.quiet_run(DAYS[3])
    assert desk.troubles() == []
