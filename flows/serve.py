"""Keep the daily flow on its schedule, as a Prefect deployment."""

import os
import platform
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from datetime import UTC, date, datetime, timedelta
from typing import Any
from uuid import UUID

from ..core import params_file
from ..core.hashing import fingerprint
from ..core.messages import say
from ..core.params import Params
from ..core.workspace import PARAMS, Workspace
from ..models.errors import StrikebandError
from ..tasks.operations import schedule
from ..tasks.operations.daily_record import RunFailed, reporting_failure
from ..tasks.operations.inbox import prepare_watched_folder
from ..tasks.sources.keys import redacted
from . import launch
from .runtime import prefect_database
from .runtime.server import PrefectServer

POLL_SECONDS = 5
REPEAT_SECONDS = 0.1


def run_once(workspace: Workspace, as_of: date | None = None) -> None:
    """Run the daily flow once, for `as_of` or else for the date now due."""
    with reporting_failure(workspace), PrefectServer(workspace) as server:
        server.start()
        launch.import_libraries()
        from .daily import daily

        with server.connected():
            daily(str(workspace.root), as_of)


def serve(workspace: Workspace, port: int) -> None:
    """Run the daily flow on its schedule until the process is interrupted or terminated.

    Only one process may serve a workspace at a time.
    """
    if not (held := workspace.try_lock("serve.lock")):
        raise StrikebandError(f"`strikeband serve` is already running on {workspace.root}: stop it first")
    with held, suppress(KeyboardInterrupt), stopped_by_signals(), reporting_failure(workspace):
        launch.upgrade_if_older(workspace)
        params = params_file.load(workspace / PARAMS).params
        prepare_watched_folder(workspace, params)
        with PrefectServer(workspace, lasting_on_port=port) as server:
            server.start()
            deployment = _deployment(workspace, params)
            with server.connected():
                if server.local:
                    server.local.announce("Prefect's UI")
                _keep_schedule(server, params, deployment)


@contextmanager
def stopped_by_signals() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, and repeat the signal if the exception that it raised was lost.

    Python drops an exception that is raised inside a finaliser, and Prefect's start-up runs many of those.
    """
    earlier_hook = sys.unraisablehook

    def repeat(lost: "sys.UnraisableHookArgs") -> None:
        if issubclass(lost.exc_type, KeyboardInterrupt | SystemExit):
            threading.Timer(REPEAT_SECONDS, os.kill, (os.getpid(), signal.SIGTERM)).start()
        else:
            earlier_hook(lost)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.unraisablehook = repeat
    try:
        yield
    finally:
        sys.unraisablehook = earlier_hook


def _deployment(workspace: Workspace, params: Params) -> Any:
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from .daily import daily

    settings = params.schedule
    try:
        when = Cron(settings.cron, timezone=settings.timezone)
    except ValueError:
        raise StrikebandError(f'{PARAMS}: `schedule.cron` is not valid: write it like "0 6 * * 1-5"') from None
    # Workspaces that share a server must not share a deployment.
    name = "".join(filter(str.isalnum, workspace.root.name)) + "-" + fingerprint(workspace.root, platform.node())[:6]
    return daily.to_deployment(
        name, schedule=when, parameters={"folder": str(workspace.root)}, entrypoint_type=EntrypointType.MODULE_PATH
    )


def _keep_schedule(server: PrefectServer, params: Params, deployment: Any) -> None:
    """Queue a catch-up run if one is overdue, then serve the deployment, one run at a time."""
    from prefect import serve as serve_deployments
    from prefect.client.orchestration import get_client

    workspace = server.workspace
    last, identifier = schedule.last_run(workspace), deployment.apply()
    threading.Thread(target=copy_context().run, args=(_watch, server, identifier), daemon=True).start()
    if not last or not last.finished or last.due < str(schedule.date_due(workspace, params)):
        say("Catching up now")
        with get_client(sync_client=True) as client:
            client.create_flow_run_from_deployment(identifier)
    settings = params.schedule
    say(f"Watching {settings.watch}, on the schedule `{settings.cron}` in {settings.timezone}; Ctrl-C stops it")
    serve_deployments(deployment, limit=1, print_starting_message=False, query_seconds=POLL_SECONDS)


def _watch(server: PrefectServer, deployment: UUID) -> None:
    """Log each run that fails or is killed. Watch too for what keeps runs from starting, which none can report."""
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter

    ours = DeploymentFilter.model_validate({"id": {"any_": [deployment]}})
    workspace, since, was_full = server.workspace, datetime.now(UTC), False
    with get_client(sync_client=True) as client:
        while True:
            time.sleep(POLL_SECONDS)
            if (cause := workspace.full_disk()) and not was_full:
                say(f"error: {cause}")
                with suppress(StrikebandError), reporting_failure(workspace):
                    raise StrikebandError(cause)
            was_full = bool(cause)
            failed = FlowRunFilter.model_validate(
                {"state": {"type": {"any_": ["FAILED", "CRASHED"]}}, "end_time": {"after_": since}}
            )
            try:
                for run in client.read_flow_runs(deployment_filter=ours, flow_run_filter=failed):
                    assert run.state and run.end_time
                    since = max(since, run.end_time + timedelta.resolution)
                    problems = (run.state.message or "").rpartition(f"{RunFailed.__name__}: ")[2]
                    say(f"error: the run {run.name} failed: {redacted(problems)}")
            except httpx.HTTPError:
                if server.local and prefect_database.is_damaged(workspace.scratch / "prefect"):
                    say("Prefect's database is damaged, so `serve` starts again")
                    server.local.stop()
                    for name in server.client_settings():
                        os.environ.pop(name, None)
                    os.execv(sys.executable, sys.orig_argv)
