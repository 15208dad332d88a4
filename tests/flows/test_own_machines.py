"""Awkward paths, a user's own files and git settings, and damage to files that can be made again."""

import os
import shutil
import sqlite3
from types import SimpleNamespace

import pytest
from desk import listening_webhook

from strikeband.core.workspace import Workspace
from strikeband.flows.runtime import prefect_database
from strikeband.tasks.operations.daily_record import recorded_run
from support import CAHILL, cli, contents, git, publish, query

AWKWARD = "a?b%20c#d 'e\" [1] Sauvegardé"
BOOK = b"our hedges, which are nobody else's business"


@pytest.fixture
def opinionated_git(tmp_path, monkeypatch):
    """Global settings under which every hook fails, everything is ignored and everything must be signed."""
    (hooks := tmp_path / "template/hooks").mkdir(parents=True)
    for name in (
        "pre-commit",
        "prepare-commit-msg",
        "reference-transaction",
        "pre-push",
        "pre-receive",
        "post-checkout",
    ):
        (hooks / name).write_text("#!/bin/sh\nexit 1\n")
        (hooks / name).chmod(0o755)
    (tmp_path / "ignore").write_text("*\n")
    (tmp_path / "attributes").write_text("* text eol=crlf\n")
    (tmp_path / "gitconfig").write_text(
        f"[core]\nhooksPath={hooks}\nexcludesFile={tmp_path}/ignore\nattributesFile={tmp_path}/attributes\n"
        f"[init]\ntemplateDir={hooks.parent}\n[user]\nname=Desk\nemail=desk@example.com\n"
        + "".join(f"[{name}]\ngpgSign=true\n" for name in ("commit", "tag", "push"))
    )
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(tmp_path / "gitconfig"))


def test_awkward_paths_and_global_git_settings(tmp_path, prefect_server, opinionated_git):
    workspace, backup, copy = (tmp_path / f"{AWKWARD} {name}" for name in ("desk", "backup", "copy"))
    cli("run", CAHILL, "--set", "rates.fallback=0.0524", "--models", "eia", workspace=workspace)
    name = publish(workspace)
    cli("push", backup, workspace=workspace)
    (tmp_path / "file").touch()
    cli("push", tmp_path / "file/backup", workspace=workspace, code=1)
    assert cli("push", "--format", "json", workspace=workspace).rows[0]["remote"].startswith(str(backup))
    cli("restore", backup, copy)
    cli("audit", name, "--verify", workspace=copy)
    assert git(copy, "log", "-1", "--format=%an") == "Desk"
    assert (copy / "strikeband.duckdb").exists() and not (workspace / ".git/hooks").exists()


def test_a_users_files_are_never_committed_or_pushed(workspace, tmp_path):
    in_git = ["book.csv", "studies/notes.txt", "studies/event/book.csv", "stamps/book.json", ".dvc/book.csv"]
    in_git.append(f"publications/{publish(workspace)}/book.csv")
    for name in (*in_git, "archive/book.csv", "tables/results/book.csv", "mlflow/book.csv"):
        (workspace / name).parent.mkdir(parents=True, exist_ok=True)
        (workspace / name).write_bytes(BOOK)
    git(workspace, "add", "--force", *in_git[:3])
    cli("run", "--set", "eia.window_days=3", workspace=workspace)
    assert "Nothing to do" in cli("run", workspace=workspace).err
    cli("push", tmp_path / "backup", workspace=workspace)
    assert BOOK.decode() not in git(tmp_path / "backup/history.git", "log", "--all", "--patch")
    assert BOOK not in contents(tmp_path / "backup", "data").values()
    assert git(workspace, "diff", "--cached", "--name-only").split() == sorted(in_git[:3])


@pytest.mark.parametrize("name", ["results/bands/_schema", "inputs/options/1997-08"])
def test_a_damaged_table_is_named_until_a_run_rebuilds_it(workspace, name):
    before, path = query(workspace, "FROM bands"), workspace / f"tables/{name}.parquet"
    path.chmod(0o644)
    path.write_bytes(path.read_bytes()[:100])
    (row,) = cli("status", "--format", "json", workspace=workspace).rows
    assert (row["state"], row["item"]) == ("damaged", f"tables/{name}.parquet")
    for command in (["sql", "FROM options, bands"], ["report"]):
        assert f"{name}.parquet is damaged: `strikeband run`" in cli(*command, workspace=workspace, code=1).err
    cli("run", workspace=workspace)
    assert query(workspace, "FROM bands") == before


@pytest.mark.parametrize("offset", [0, 4096])
def test_a_damaged_prefect_database_is_set_aside(tmp_path, offset):
    database = tmp_path / prefect_database.DATABASE
    sqlite3.connect(database).executescript("CREATE TABLE runs (name); INSERT INTO runs VALUES (1)").connection.close()
    prefect_database.mark_started(tmp_path)
    prefect_database.prepare(tmp_path)
    with database.open("r+b") as file:
        file.seek(offset)
        file.write(b"junk" * 50)
    prefect_database.prepare(tmp_path)
    assert not database.exists() and (tmp_path / "prefect.db.damaged").exists()


def test_a_full_disk_is_named_in_the_error_and_the_alert(workspace, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    monkeypatch.delenv("PREFECT_API_URL")
    with listening_webhook(monkeypatch) as posts:
        assert "is full" in cli("serve", "--once", workspace=workspace, code=1).err
        (workspace / ".strikeband/schedule.json").unlink()
        with pytest.raises(RuntimeError), recorded_run(Workspace.at(workspace)):
            raise RuntimeError("status 500")
    assert ["is full" in post["text"] for post in posts] == [True, True]


def test_other_accounts_can_neither_write_a_file_nor_hold_the_lock(cahill_workspace):
    umask = os.umask(0o022)
    os.umask(umask)
    assert not [path for path in cahill_workspace.rglob("*") if path.stat().st_mode & umask & 0o022]
    assert not (cahill_workspace / ".strikeband/writer.lock").stat().st_mode & (umask & 0o022) << 1
