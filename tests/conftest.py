import os
import shutil
import sqlite3
import sys
from contextlib import closing
from functools import cache
from pathlib import Path

import pytest
import typer.main
from hypothesis import settings

from strikeband.core.environment import ONE_MATHS_THREAD, collect_garbage_less_often, switch_off_telemetry
from strikeband.core.workspace import Workspace
from strikeband.flows.runtime import prefect_database
from strikeband.flows.runtime.server import PrefectServer
from strikeband.tasks.storage import mlflow_store
from support import CAHILL, CHROMIUM, DATA, cli

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
switch_off_telemetry()
collect_garbage_less_often()
# As the command does. The workers of `make test` inherit it, and so do not spin on each other's core.
os.environ.update(ONE_MATHS_THREAD)
# Typer would build every command's options anew for each call of `cli`.
typer.main.get_command = cache(typer.main.get_command)
SERVERS = (
    "PREFECT_API_URL",
    "PREFECT_API_AUTH_STRING",
    "PREFECT_CLIENT_CUSTOM_HEADERS",
    "PREFECT_HOME",
    "MLFLOW_TRACKING_URI",
    "STRIKEBAND_WEBHOOK_URL",
    "STRIKEBAND_WEBHOOK_FORMAT",
)
# The developer's servers and keys go now, since Prefect reads its settings when collecting the tests imports it.
for variable in (*SERVERS, "EIA_API_KEY", "DATABENTO_API_KEY"):
    os.environ.pop(variable, None)
# One worker runs the whole of each of these folders, whose files share a workspace or parsed files.
TOGETHER = ("tests/models/fits/", "tests/tasks/readers/", "tests/tasks/report/")
# While one worker compiles the models, the other runs tests that need few of them, so that little is compiled twice.
COMPILING = ("tests/models/fits/test_every_model.py", "tests/models/fits/")
MEANWHILE = ("tests/tasks/readers/", "tests/core/", "tests/tasks/sources/", "tests/models/stats/")
# The short tests are left to the last, so that the workers end together.
LONG = ("tests/tasks/report/", "tests/test_docs.py", "tests/flows/", "tests/recorded/", "tests/tasks/", "tests/test_")
ORDER = (*COMPILING, *MEANWHILE, *LONG, "tests/released/")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Puts the tests in `ORDER`, and keeps each file, or each folder of `TOGETHER`, on one worker."""
    items.sort(key=lambda item: next((n for n, start in enumerate(ORDER) if item.nodeid.startswith(start)), len(ORDER)))
    for item in items:
        file = item.nodeid.partition("::")[0]
        item.add_marker(pytest.mark.xdist_group(next(filter(file.startswith, TOGETHER), file)))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """With the real files and a browser at hand, a skip would only hide a test that has stopped running."""
    report = yield
    if report.skipped and DATA.is_dir() and CHROMIUM and not item.get_closest_marker("needs_system"):
        report.outcome, report.longrepr = "failed", f"skipped, though its data and browser are here: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def own_environment(tmp_path_factory):
    """Keeps the developer's git identity, DVC cache and other installs out of the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
        patch.setenv("DVC_SITE_CACHE_DIR", str(tmp_path_factory.mktemp("dvc")))
        patch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
        yield


@pytest.fixture(scope="session", autouse=True)
def one_migration(tmp_path_factory):
    """Has MLflow build its empty database once, and gives each new workspace a copy, which saves a second each."""
    empty, create = tmp_path_factory.mktemp("mlflow") / "mlflow.db", mlflow_store.create_database

    def copy(path, scratch):
        if not empty.exists():
            create(empty, empty.parent)
        path.parent.mkdir(exist_ok=True)
        shutil.copy(empty, path)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mlflow_store, "create_database", copy)
        yield


@pytest.fixture(scope="session")
def migrated_home(tmp_path_factory):
    """Where `prefect_server` leaves a copy of its database, migrated and still empty."""
    return tmp_path_factory.mktemp("migrated")


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory, own_environment, migrated_home):
    """One real server for many runs, as a user with PREFECT_API_URL has."""
    with PrefectServer(Workspace.at(tmp_path_factory.mktemp("prefect"))) as server:
        variables = server.client_settings()
        with closing(sqlite3.connect(server.workspace.scratch / "prefect" / prefect_database.DATABASE)) as database:
            database.execute("VACUUM INTO ?", [str(migrated_home / prefect_database.DATABASE)])
        prefect_database.mark_started(migrated_home)
        with pytest.MonkeyPatch.context() as patch:
            for name, value in variables.items():
                patch.setenv(name, value)
            yield variables["PREFECT_API_URL"]
        if "prefect.events.worker" in sys.modules:
            sys.modules["prefect.events.worker"].EventsWorker.drain_all(timeout=10)
            sys.modules["prefect.logging.handlers"].APILogWorker.drain_all(timeout=10)


@pytest.fixture(scope="session")
def cahill_workspace(tmp_path_factory, prefect_server, migrated_home):
    """Cahill's chain through `eia` and `black`. Tests only read it; `workspace` gives a copy to change."""
    folder = tmp_path_factory.mktemp("cahill") / "workspace"
    cli("run", CAHILL, "--set", "rates.fallback=0.0524", "--models", "eia,black", workspace=folder)
    # A test that starts the workspace's own server is spared the migration, which is most of a first start.
    shutil.copytree(migrated_home, folder / ".strikeband/prefect")
    return folder


@pytest.fixture
def workspace(tmp_path, cahill_workspace):
    return shutil.copytree(cahill_workspace, tmp_path / "workspace")
