"""Tell a workspace's runs, versions and registered models from those of others on the same MLflow server."""

from functools import cached_property
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Run
from mlflow.entities.model_registry import ModelVersion

from ...core.workspace import Workspace
from ..storage.mlflow_store import OWN, store_in_use
from ..versioning.lineage import identity_of, logged_runs
from ..versioning.publication import manifests

# The tag that holds a workspace's identity on every run, version and registered model.
WORKSPACE = "strikeband.workspace"
PARENT = "mlflow.parentRunId"


class Ownership:
    """Tells whether a run, version or model belongs to a workspace. In the workspace's own store, all do.

    Release 0.1.0 set no tag, so what it logged is recognised from the workspace's commits and publications.
    """

    def __init__(self, workspace: Workspace, client: MlflowClient, experiment: str) -> None:
        self.workspace, self.client, self.experiment = workspace, client, experiment
        self.identity = identity_of(workspace)
        self.is_shared = store_in_use(workspace) != OWN

    @cached_property
    def _history(self) -> set[str]:
        return set(logged_runs(self.workspace))

    @cached_property
    def _publications(self) -> set[str]:
        return set(manifests(self.workspace))

    def is_in_history(self, run: Run) -> bool:
        """Tell whether a commit of this very copy of the workspace names a run or its parent."""
        return run.data.tags.get(PARENT, run.info.run_id) in self._history

    def has_version(self, version: ModelVersion) -> bool:
        """Tell whether a model version is the workspace's."""
        if not self.is_shared:
            return True
        if WORKSPACE in version.tags:
            return bool(version.tags[WORKSPACE] == self.identity)
        if "publication" in version.tags:
            return version.tags["publication"] in self._publications
        return bool(version.run_id) and self.is_in_history(self.client.get_run(str(version.run_id)))

    @cached_property
    def is_first(self) -> bool:
        """Whether the workspace made the server's first run, and so may take names with no prefix."""
        oldest = self.client.search_runs([self.experiment], max_results=1, order_by=["attributes.start_time ASC"])
        if not oldest:
            return True
        tags = oldest[0].data.tags
        return bool(tags[WORKSPACE] == self.identity) if WORKSPACE in tags else self.is_in_history(oldest[0])

    def may_use(self, model: Any, alias: str) -> bool:
        """Tell whether the workspace may use a plain name, given its registered model or None.

        A model that release 0.1.0 shared goes to the workspace whose version has `alias`, or else to its first user.
        """
        if not self.is_shared:
            return True
        if model is None:
            return self.is_first
        if WORKSPACE in model.tags:
            return bool(model.tags[WORKSPACE] == self.identity)
        if number := model.aliases.get(alias):
            return self.has_version(self.client.get_model_version(model.name, str(number)))
        oldest = self.client.search_model_versions(f"name = '{model.name}'", 1, ["version_number ASC"])
        return self.has_version(oldest[0]) if oldest else self.is_first
