"""Replays the spring of 2020 through the default schedule, and then four bad days.

STRIKEBAND_REPLAY_MODELS=eia is a shortcut: it fits only the model that is published.
"""

import json
import os
from functools import cache

import pandas as pd
import pytest
from desk import Desk, listening_webhook

from support import cli, git, query, real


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
    models = os.environ.get("STRIKEBAND_REPLAY_MODELS")
    (folder / "history.csv").write_text(settlements(first, last))
    (folder / "DTB3.csv").write_text(rates_before(last))
    files = folder / "history.csv", folder / "DTB3.csv"
    cli("run", *files, *(["--models", models] if models else []), workspace=folder / "desk")
    return Desk(folder / "desk", posts)


def ordinary_days(desk, days):
    for day in days:
        deliver_day(desk, day)
        desk.quiet_run(day)
        assert {row["trade_date"] for row in desk.latest("CL")} == {day}
    made = desk.publications()
    assert [row["trade_date"] for row in made] == days and not any(row["corrects"] for row in made)
    assert desk.troubles() == []
    ledger = (desk.workspace / "stamps/alerts.jsonl").read_text().splitlines()
    assert any("rates came late" in json.loads(line).get("text", "") for line in ledger)
    assert git(desk.workspace, "status", "--porcelain") == ""


def stored_usable(desk, day):
    months = f"SELECT contract_month FROM bands WHERE model = 'eia' AND trade_date = '{day}' AND NOT usable"
    sql = f"FROM bands WHERE model = 'eia' AND trade_date = '{day}' AND contract_month NOT IN ({months})"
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


@pytest.mark.slow
def test_every_day_of_the_crash_is_published_and_each_bad_file_raises_one_alert(tmp_path, monkeypatch, prefect_server):
    with listening_webhook(monkeypatch) as posts:
        desk = loaded(tmp_path, posts, "2020-02-01", "2020-02-28")
        days = days_between("2020-03-01", "2020-04-30")
        assert len(days) == 43
        ordinary_days(desk, days)
        withholding = next(row["id"] for row in desk.publications() if row["withheld"])
        assert "is verified" in cli("audit", withholding, "--verify", workspace=desk.workspace).err
        bad_days(desk, "2020-05-01", "2020-05-04")
        assert len(posts) == 4
