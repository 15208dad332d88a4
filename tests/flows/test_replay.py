"""Replays the spring of 2020 through the default schedule, and then a run of bad days.

STRIKEBAND_REPLAY_MODELS=spline is a shortcut: it fits only the model that is published.
"""

import json
import os
import shutil
from functools import cache

import pandas as pd
import pytest
from desk import Desk, listening_webhook

from strikeband.core.workspace import Workspace
from strikeband.tasks.tracking.registry import Registry
from support import cli, git, query, real

MODELS = os.environ.get("STRIKEBAND_REPLAY_MODELS")
PUBLISHED = "eia" if MODELS == "eia" else "spline"


@cache
def quotes():
    parts = [
        pd.read_csv(path, index_col=0)
        .rename_axis(index="trade_date", columns="strike")
        .stack()
        .dropna()
        .reset_index(name="settle")
        .assign(product="CL", contract_month=f"{path.stem[:4]}-{path.stem[4:]}", type=path.parent.name[:-1])
        for path in sorted(real("wti-2020").glob("*/*.csv"))
    ]
    rows = pd.concat(parts, ignore_index=True)
    return rows.assign(trade_date=pd.to_datetime(rows.trade_date.astype(str), format="%Y%m%d").dt.strftime("%Y-%m-%d"))


def days_between(first, last):
    return sorted(day for day in set(quotes().trade_date) if first <= day <= last)


def settlements(first, last=None, edit=lambda rows: rows):
    return edit(quotes()[quotes().trade_date.between(first, last or first)]).to_csv(index=False)


def rates_before(day):
    header, *lines = real("rates/DTB3.csv").read_text().splitlines()
    return "\n".join([header, *(line for line in lines if "2020-01-15" <= line[:10] < day), ""])


def deliver_day(desk, day):
    desk.deliver(f"lo-{day}.csv", settlements(day))
    desk.deliver("DTB3.csv", rates_before(day))


def loaded(folder, posts, first, last):
    (folder / "history.csv").write_text(settlements(first, last))
    (folder / "DTB3.csv").write_text(rates_before(last))
    workspace = folder / "desk ?%20#é [1]"
    files = folder / "history.csv", folder / "DTB3.csv"
    cli("run", *files, *(["--models", MODELS] if MODELS else []), workspace=workspace)
    return Desk(workspace, posts)


def ordinary_days(desk, days):
    for day in days:
        deliver_day(desk, day)
        if PUBLISHED == "spline" and "2020-04-20" <= day <= "2020-04-29":
            # June's floor lies below every strike and far from the later months', so the desk must decide.
            (problem,) = desk.loud_run(day)
            assert "out_of_line" in problem
            desk.follow(problem, "publish")
        else:
            desk.quiet_run(day)
        assert {row["trade_date"] for row in desk.latest("CL")} == {day}
    made = desk.publications()
    assert [row["trade_date"] for row in made] == days and not any(row["corrects"] for row in made)
    assert desk.troubles() == []
    ledger = (desk.workspace / "stamps/alerts.jsonl").read_text().splitlines()
    assert any("rates came late" in json.loads(line).get("text", "") for line in ledger)
    assert git(desk.workspace, "status", "--porcelain") == ""


def stored_usable(desk, day):
    months = f"SELECT contract_month FROM bands WHERE model = '{PUBLISHED}' AND trade_date = '{day}' AND NOT usable"
    sql = f"FROM bands WHERE model = '{PUBLISHED}' AND trade_date = '{day}' AND contract_month NOT IN ({months})"
    return query(desk.workspace, sql)


def bad_days(desk, late, partial):
    (problem,) = desk.loud_run(late)
    assert f"those of {late} are due" in problem and desk.troubles()
    deliver_day(desk, late)
    desk.quiet_run(late)
    assert desk.latest("CL") == stored_usable(desk, late) and desk.troubles() == []

    name, day = f"lo-{partial}.csv", partial
    desk.deliver(name, settlements(day, edit=lambda rows: rows[rows.contract_month <= "2020-09"]))
    (problem,) = desk.loud_run(day)
    assert "of its usual" in problem and desk.troubles() == [problem]
    assert desk.latest("CL")[0]["trade_date"] == late
    deliver_day(desk, day)
    desk.quiet_run(day)
    original = desk.latest("CL")
    assert original == stored_usable(desk, day) and desk.troubles() == []

    # Dearer calls and puts leave parity, and so the futures price, where it was.
    desk.deliver(name, settlements(day, edit=lambda rows: rows.assign(settle=(rows.settle + 0.05).round(2))))
    (problem,) = desk.loud_run(day)
    pairs = zip(original, stored_usable(desk, day), strict=True)
    move = max(abs(new[bound] - old[bound]) for old, new in pairs for bound in ("lower", "upper"))
    assert f"by up to {move:.4f}" in problem
    desk.quiet_run(day)
    assert desk.troubles() == [problem]
    desk.follow(problem, "publish")
    assert desk.latest("CL") == stored_usable(desk, day) != original and desk.troubles() == []

    cli(
        "ingest",
        "--withdraw",
        query(desk.workspace, "FROM files ORDER BY arrival")[-1]["arrival"],
        workspace=desk.workspace,
    )
    (problem,) = desk.loud_run(day)
    assert f"{name} was withdrawn" in problem and desk.troubles() == [problem]
    (correction,) = desk.follow(problem, "publish")
    assert desk.latest("CL") == original
    desk.quiet_run(day)
    assert desk.troubles() == []
    assert "is verified" in cli("audit", correction["id"], "--verify", workspace=desk.workspace).err


def redated(day, new):
    return settlements(day, edit=lambda rows: rows.assign(trade_date=new))


def false_days(desk, before, day):
    """Yesterday's prices come under today's date, and then another day's under a date to come."""
    desk.deliver(f"lo-{day}.csv", redated(before, day))
    (problem,) = desk.loud_run(day)
    assert "repeated_day" in problem and desk.latest("CL", "state.json")["late"]

    deliver_day(desk, day)
    desk.deliver("misdated.csv", redated(day, "2020-05-12"))
    (problem,) = desk.loud_run(day)
    assert "misdated.csv" in problem and "2020-05-12" not in (desk.workspace / "reports/bands.csv").read_text()
    misdated = cli("publish", "--allow", "all", "--format", "json", workspace=desk.workspace).rows[0]["id"]
    assert desk.latest("CL", "state.json")["trade_date"] == day
    desk.follow(problem, "ingest")
    return misdated


def taken_back(desk, misdated, day):
    """The misdated publication gives way to a sound day, which is then retracted and not published again."""
    deliver_day(desk, day)
    (problem,) = desk.loud_run(day)
    sound = desk.latest("CL", "state.json")
    assert misdated in problem and (sound["trade_date"], sound["alert_open"], sound["late"]) == (day, False, False)
    desk.follow(problem, "retract")
    cli("retract", sound["id"], "--note", "The desk doubts it", workspace=desk.workspace)
    desk.quiet_run(day)
    assert desk.latest("CL", "state.json")["trade_date"] < day and desk.troubles() == []
    assert "The desk doubts it" in cli("audit", sound["id"], workspace=desk.workspace).out


def lost_versions(desk, day, remote):
    """The alias is removed, and then the whole store is lost. Nothing is published or pushed until that is settled."""
    workspace = desk.workspace
    (promoted,) = cli("promote", f"CL-{PUBLISHED}", "--format", "json", workspace=workspace).rows
    cli("push", remote, workspace=workspace)
    Registry(Workspace.open(workspace)).client.delete_registered_model_alias(f"CL-{PUBLISHED}", "production")
    assert "promote --restore" in cli("publish", workspace=workspace, code=1).err
    shutil.rmtree(workspace / "mlflow")
    deliver_day(desk, day)
    (problem,) = desk.loud_run(day)
    assert "promote --restore" in problem and desk.latest("CL", "state.json")["late"]
    desk.follow(cli("push", workspace=workspace, code=1).err, "restore")
    desk.quiet_run(day)
    manifest = desk.latest("CL", "manifest.json")
    assert (manifest["trade_date"], manifest["products"]["CL"]["production_version"]) == (day, promoted["version"])


def damaged_and_foreign_files(desk, day, remote):
    """A damaged table is rebuilt, and the user's own files stay out of the backup."""
    workspace = desk.workspace
    (schema := workspace / "tables/results/bands/_schema.parquet").unlink()
    schema.write_text("junk")
    assert "damaged" in cli("status", workspace=workspace).out
    for name in ("studies/notes.txt", "stamps/book.csv"):
        (workspace / name).parent.mkdir(exist_ok=True)
        (workspace / name).write_text("mine")
        git(workspace, "add", "--force", name)
    deliver_day(desk, day)
    desk.quiet_run(day)
    cli("push", workspace=workspace)
    copy = Desk(remote.with_name("restored"), [])
    cli("restore", remote, copy.workspace)
    assert copy.publications() == desk.publications() and copy.latest("CL")[0]["trade_date"] == day
    assert git(copy.workspace, "log", "--all", "--", "studies/notes.txt", "stamps/book.csv") == ""


@pytest.mark.slow
def test_every_day_of_the_crash_is_published_and_each_bad_file_raises_one_alert(tmp_path, monkeypatch, prefect_server):
    # A pooled connection would go on reading a database that has been deleted.
    monkeypatch.setenv("MLFLOW_SQLALCHEMYSTORE_POOLCLASS", "NullPool")
    with listening_webhook(monkeypatch) as posts:
        desk = loaded(tmp_path, posts, "2020-02-01", "2020-02-28")
        days = days_between("2020-03-01", "2020-04-30")
        assert len(days) == 43
        ordinary_days(desk, days)
        withholding = next(row["id"] for row in desk.publications() if row["withheld"])
        assert "is verified" in cli("audit", withholding, "--verify", workspace=desk.workspace).err
        posts.clear()
        bad_days(desk, "2020-05-01", "2020-05-04")
        assert len(posts) == 4
        taken_back(desk, false_days(desk, "2020-05-04", "2020-05-05"), "2020-05-06")
        lost_versions(desk, "2020-05-07", tmp_path / "Sauvegardé")
        damaged_and_foreign_files(desk, "2020-05-08", tmp_path / "Sauvegardé")
