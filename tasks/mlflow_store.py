"""Where a workspace's MLflow history lives: its own SQLite store, unless the user names a server."""

import os
from typing import TYPE_CHECKING
from urllib.parse import quote

from strikeband.workspace import MLFLOW, Workspace

if TYPE_CHECKING:
    from mlflow import MlflowClient

EXPERIMENT = "strikeband"


def users_server() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def tracking_uri(workspace: Workspace) -> str:
    return users_server() or f"sqlite:///{quote(str(workspace / MLFLOW / 'mlflow.db'), safe='/: ')}"


def open_experiment(workspace: Workspace) -> "tuple[MlflowClient, str]":
    from mlflow import MlflowClient

    artifacts = None
    if not users_server():
        (workspace / MLFLOW).mkdir(exist_ok=True)
        artifacts = (workspace / MLFLOW / "artifacts").as_uri()
    client = MlflowClient(tracking_uri(workspace), tracking_uri(workspace))
    if (experiment := client.get_experiment_by_name(EXPERIMENT)) is None:
        return client, client.create_experiment(EXPERIMENT, artifacts)
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment.experiment_id)
    return client, experiment.experiment_id
