"""Provide the Prefect server behind a run: the user's own, or one that lives as long as the run does."""

import json
import logging
import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from urllib.parse import quote

from ...core.environment import variables_set
from ...core.workspace import Workspace
from ...models.errors import StrikebandError
from ...tasks.operations import guard
from ...tasks.operations.local_server import LocalServer
from . import prefect_database

APPLICATION = "prefect.server.api.server:create_app"
URL, AUTH, HEADERS = "PREFECT_API_URL", "PREFECT_API_AUTH_STRING", "PREFECT_CLIENT_CUSTOM_HEADERS"
# Short, since Uvicorn itself lets open connections finish before it stops the recorder.
HANDOVER_SECONDS = 0.02
ALWAYS = {
    # Left at their defaults, most task records are still unwritten when a short-lived server stops.
    # Prefect rounds the interval down, so anything under a second makes it spin on a whole core.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    # Or the server would still import every installed integration, to see whether its blocks have changed.
    "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "ERROR",
}
TEMPORARY = {
    "PREFECT_UI_ENABLED": "false",
    "PREFECT__SERVER_EPHEMERAL": "1",
    "PREFECT__SERVER_FINAL": "1",
    # A server that lives for one run records its states, but has no automations to fire or event feed to show.
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
}
LASTING = {"PREFECT_UI_API_URL": "/api", "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false"}


class PrefectServer(AbstractContextManager["PrefectServer"]):
    """A context manager for the server at PREFECT_API_URL or, if that is unset, a local one that it stops on exit.

    With `lasting_on_port`, the local server keeps its UI and listens on that port.
    """

    def __init__(self, workspace: Workspace, *, lasting_on_port: int | None = None) -> None:
        self.workspace, self.port = workspace, lasting_on_port
        self.local: LocalServer | None = None
        self._starting = ExitStack()
        self._home_to_mark: Path | None = None

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        is_unexplained = isinstance(error, Exception) and not isinstance(error, StrikebandError)
        # Checked first, since a server that stops frees a little space.
        cause = is_unexplained and self.workspace.full_disk()
        if self.local:
            self.local.stop()
        self.local = None
        self._starting.close()
        if cause:
            raise StrikebandError(cause) from error

    def start(self) -> None:
        """Launch the local server, unless it is already started or PREFECT_API_URL is set.

        It does not wait for the server, which comes up while the libraries load.
        """
        from filelock import FileLock

        if self.local or os.environ.get(URL):
            return
        if cause := self.workspace.full_disk():
            raise StrikebandError(cause)
        home = Path(os.environ.get("PREFECT_HOME") or self.workspace.scratch / "prefect").expanduser()
        home.mkdir(parents=True, exist_ok=True)
        # Two first starts on one home would race in its migration.
        self._starting.enter_context(FileLock(home / "strikeband-start.lock"))
        settings = {**os.environ, "PREFECT_HOME": str(home), **ALWAYS, **(TEMPORARY if self.port is None else LASTING)}
        # The guard asks for the server's own secret, in the same header.
        settings.pop("PREFECT_SERVER_API_AUTH_STRING", None)
        if not os.environ.get("PREFECT_HOME"):
            home.chmod(0o700)
            prefect_database.prepare(home)
            self._home_to_mark = home
        # Prefect puts its home into the database's URL as it is, where these two characters have a meaning.
        if {"?", "%"} & set(str(home)):
            database = quote(str(home / prefect_database.DATABASE))
            settings.setdefault("PREFECT_API_DATABASE_CONNECTION_URL", f"sqlite+aiosqlite:///{database}")
        # Prefect would otherwise write the UI's pages into its own install, which may be read-only.
        settings["PREFECT_UI_STATIC_DIRECTORY"] = os.environ.get("PREFECT_UI_STATIC_DIRECTORY") or str(home / "ui")
        self.local = LocalServer(APPLICATION, settings, self.workspace.scratch / "prefect.log", self.port or 0)

    def client_settings(self) -> dict[str, str]:
        """Return the variables by which a client gets in, once any local server has started."""
        self.start()
        if self.local is None:
            return {name: os.environ[name] for name in (URL, AUTH) if name in os.environ}
        url = f"{self.local.url}/api"
        if self._home_to_mark:
            prefect_database.mark_started(self._home_to_mark)
            self._home_to_mark = None
        self._starting.close()
        # The websocket on which Prefect listens for cancelled runs opens with custom headers alone.
        headers = {"Authorization": guard.authorization(self.local.secret)}
        return {URL: url, AUTH: f"{guard.USER}:{self.local.secret}", HEADERS: json.dumps(headers)}

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Point Prefect at this server for the block, and flush logs and events to a local one afterwards."""
        from prefect import settings
        from prefect.client.orchestration import get_client
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        variables = self.client_settings()
        _keep_own_logs_off_the_console()
        if self.local:
            _bypass_proxies()
        updates = {getattr(settings, name): value for name, value in variables.items()}
        # A nested run finds the same server in the environment.
        with settings.temporary_settings(updates), variables_set(variables):
            if not self.local:
                with get_client(sync_client=True) as client:
                    if client.api_healthcheck():
                        raise StrikebandError("no Prefect server answers at PREFECT_API_URL: start it, or unset that")
            try:
                yield
            finally:
                if self.local:
                    APILogWorker.drain_all(timeout=10)
                    EventsWorker.drain_all(timeout=30)
                    # The server writes what its recorder has received as it shuts down.
                    time.sleep(HANDOVER_SECONDS)


def _is_from_another_flow(record: logging.LogRecord) -> bool:
    return not str(getattr(record, "flow_name", "")).startswith("strikeband")


def _keep_own_logs_off_the_console() -> None:
    """Leave the logs of Strikeband's flows to Prefect's server, unless the user has set a level for the console.

    A run reports its own progress. The logs of a program's other flows are not touched.
    """
    from prefect.logging.handlers import PrefectConsoleHandler

    if "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL" not in os.environ:
        for handler in logging.getLogger().handlers:
            if isinstance(handler, PrefectConsoleHandler):
                handler.addFilter(_is_from_another_flow)


def _bypass_proxies() -> None:
    """Add the loopback address to `no_proxy` and `NO_PROXY`, since a company proxy cannot reach it."""
    for name in ("no_proxy", "NO_PROXY"):
        hosts = os.environ.get(name) or os.environ.get(name.swapcase(), "")
        if guard.HOST not in hosts.split(",") and hosts != "*":
            os.environ[name] = f"{hosts},{guard.HOST}".lstrip(",")
