"""Serve MLflow's own UI over the workspace's store, on the loopback address."""

import os
import sys
import webbrowser
from typing import Any
from urllib.parse import urlsplit

from ...core.messages import say
from ...core.workspace import Workspace
from ...models.errors import StrikebandError
from ..storage.mlflow_store import artifact_root, mlflow_errors, open_experiment, store_in_use, tracking_uri
from ..tracking.store_choice import check_store
from .local_server import LocalServer


def application() -> Any:
    """Return MLflow's ASGI application with its assistant blocked.

    The assistant would send what is on the page to a language model.
    """
    from mlflow.server.fastapi_app import app
    from starlette.responses import Response

    async def without_assistant(scope: Any, receive: Any, send: Any) -> None:
        is_assistant = scope["type"] == "http" and "/mlflow/assistant" in scope["path"]
        await (Response(status_code=404) if is_assistant else app)(scope, receive, send)

    return without_assistant


def serve_ui(workspace: Workspace, port: int, browser: bool) -> None:
    """Serve the MLflow UI until interrupted, printing its address and optionally opening a browser.

    If the workspace logs to an HTTP server, nothing is started: its address is given instead.
    """

    def browse(url: str) -> None:
        if browser and sys.stdout.isatty():
            webbrowser.open(url)

    if urlsplit(store := store_in_use(workspace)).scheme in ("http", "https"):
        say("This workspace logs to your own server, which has the UI")
        print(store, flush=True)
        browse(store)
        return
    with mlflow_errors("the UI cannot start"):
        check_store(workspace)
        _, experiment = open_experiment(workspace)
    settings = os.environ | {
        "_MLFLOW_SERVER_FILE_STORE": tracking_uri(workspace),
        "_MLFLOW_SERVER_REGISTRY_STORE": tracking_uri(workspace),
        "_MLFLOW_SERVER_ARTIFACT_ROOT": artifact_root(workspace),
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    server = LocalServer(f"{__name__}:application", settings, workspace.scratch / "mlflow-ui.log", port)
    try:
        # The browser is given the private page, since any account can read a process's arguments.
        browse(server.announce("the MLflow UI", f"#/experiments/{experiment}/runs?workflowType=machine_learning"))
        say("Ctrl-C stops it")
        server.process.wait()
        raise StrikebandError(f"the MLflow UI stopped: see {server.log}")
    except KeyboardInterrupt:
        pass
    finally:
        server.stop()
