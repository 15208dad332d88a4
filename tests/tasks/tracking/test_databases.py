"""The workspace's own MLflow and Prefect databases, when those libraries move."""

import sqlite3
from contextlib import closing
from importlib.metadata import version

import pytest
from alembic import command
from mlflow.exceptions import MlflowException
from mlflow.store.db.utils import _get_alembic_config

from strikeband.flows.runtime import prefect_database
from strikeband.models.errors import StrikebandError
from strikeband.tasks.storage.mlflow_store import mlflow_errors
from support import cahill_on, cli, contents


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_an_older_mlflow_database_is_backed_up_and_migrated_with_its_aliases(workspace):
    cli("promote", "NG-eia", workspace=workspace)
    before, path = cli("versions", workspace=workspace).out, workspace / "mlflow/mlflow.db"
    command.downgrade(_get_alembic_config(f"sqlite:///{path}"), "-1")
    ((older,),) = sql(path, "SELECT * FROM alembic_version")
    after = cli("versions", workspace=workspace)
    assert after.out == before and "Migrated the MLflow database" in after.err
    assert sql(path.with_name(f"mlflow.db.{older}.bak"), "SELECT * FROM alembic_version") == [(older,)]
    assert cli("versions", workspace=workspace).err == ""


def test_a_newer_mlflow_database_is_refused_untouched(workspace, tmp_path):
    sql(path := workspace / "mlflow/mlflow.db", "UPDATE alembic_version SET version_num = 'ffffffffffff'")
    before = path.read_bytes(), contents(workspace)
    assert "pip install --upgrade mlflow" in cli("versions", workspace=workspace, code=1).err
    refusal = cli("run", cahill_on(tmp_path, "1997-09-02"), workspace=workspace, code=1)
    assert "pip install --upgrade mlflow" in refusal.err
    assert (path.read_bytes(), contents(workspace)) == before


def test_a_damaged_mlflow_database_is_reported_in_sqlites_words(workspace):
    (workspace / "mlflow/mlflow.db").write_bytes(b"not a database" * 100)
    error = cli("versions", workspace=workspace, code=1).err
    assert "file is not a database" in error and "free space" not in error


def test_mlflows_message_is_passed_on_without_credentials(monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://desk:p%40ss@127.0.0.1:1?key=k3y")
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "t0ken")
    with pytest.raises(StrikebandError) as raised, mlflow_errors("nothing was done"):
        raise MlflowException("http://desk:p%40ss@127.0.0.1:1?key=k3y refused p@ss and t0ken: quota exceeded")
    assert str(raised.value).endswith("http://127.0.0.1:1?key=*** refused *** and ***: quota exceeded")


@pytest.fixture
def home(tmp_path):
    sql(tmp_path / "prefect.db", "CREATE TABLE runs AS SELECT 1")
    return tmp_path


def test_an_older_prefects_database_is_kept_for_the_server_to_migrate(home):
    (home / "started-once").write_text("3.0.1")
    prefect_database.prepare(home)
    prefect_database.mark_started(home)
    prefect_database.prepare(home)
    assert sql(home / "prefect.db", "SELECT * FROM runs") == [(1,)]
    assert (home / "started-once").read_text() == version("prefect")


def test_prefects_database_is_set_aside_if_its_migration_is_cut_short(home, capsys):
    (home / "started-once").write_text("3.0.1")
    prefect_database.prepare(home)
    prefect_database.prepare(home)
    assert not (home / "prefect.db").exists() and "starts anew" in capsys.readouterr().err
    assert sql(home / "prefect.db.damaged", "SELECT * FROM runs") == [(1,)]


def test_a_newer_prefects_database_is_set_aside(home, capsys):
    (home / "started-once").write_text("99.0.0")
    prefect_database.prepare(home)
    assert not (home / "prefect.db").exists() and "starts anew" in capsys.readouterr().err
    assert sql(home / "prefect.db.99.0.0.bak", "SELECT * FROM runs") == [(1,)]
