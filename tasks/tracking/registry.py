"""MLflow's registry: a registered model for each product and model, its versions, and the `production` alias."""

import json
import re
import tempfile
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from mlflow.entities.model_registry import ModelVersion

from ...core.errors import StrikebandError, UsageError
from ...core.workspace import Workspace
from ..storage.mlflow_store import open_experiment
from .model_flavor import DATA, FOLDER, StoredFit

PRODUCTION = "production"
# Tags of a version: the hash of its parameters and code, and whether a run or a publication made it.
IDENTITY, MADE_BY = "identity", "made_by"
EARLIER = "earlier_production"
EARLIER_KEPT = 200
REFERENCE = re.compile(rf"(?:models:/)?([A-Z][A-Z0-9_]*-[a-z0-9-]+)(?:[/:]v?(\d+)|@({PRODUCTION}))?")


def registered_name(product: str, model: str) -> str:
    """Return the registry's name for a product's model, such as `CL-eia`."""
    return f"{product}-{model}"


def reference_of(version: ModelVersion) -> str:
    """Return a version's name as users write it, such as `CL-eia/3`."""
    return f"{version.name}/{version.version}"


class Registry:
    """The model registry in a workspace's MLflow store."""

    def __init__(self, workspace: Workspace) -> None:
        self.client, self.experiment = open_experiment(workspace)

    def _search(self, condition: str) -> list[ModelVersion]:
        found = page = self.client.search_model_versions(condition)
        while page.token:
            page = self.client.search_model_versions(condition, page_token=page.token)
            found += page
        return sorted(found, key=lambda version: (version.name, int(version.version)))

    def current(self, name: str) -> ModelVersion | None:
        """Return the version with the parameters and code of the latest run, or None if no run has made one."""
        condition = f"name = '{name}' AND tags.{MADE_BY} = 'run'"
        found = self.client.search_model_versions(condition, max_results=1, order_by=["version_number DESC"])
        return found[0] if found else None

    def registered(self, name: str) -> Any:
        """Return MLflow's registered model of this name, or None if there is none."""
        from mlflow.exceptions import MlflowException

        try:
            return self.client.get_registered_model(name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None

    def register(self, name: str, run_id: str, description: str, tags: Mapping[str, str]) -> ModelVersion:
        """Register a run's stored fit as a new version, creating the registered model if need be."""
        if self.registered(name) is None:
            self.client.create_registered_model(name)
        source = f"{self.client.get_run(run_id).info.artifact_uri}/{FOLDER}"
        return self.client.create_model_version(name, source, run_id, dict(tags), None, description, 0)

    def drop_versions_of(self, run_id: str) -> None:
        """Delete every model version that was registered from a run."""
        for version in self._search(f"run_id = '{run_id}'"):
            self.client.delete_model_version(version.name, version.version)

    def production(self, name: str) -> ModelVersion | None:
        """Return the version that has the `production` alias, or None if none has been promoted."""
        number = model.aliases.get(PRODUCTION) if (model := self.registered(name)) else None
        return self.client.get_model_version(name, str(number)) if number else None

    def find(self, reference: str) -> ModelVersion:
        """Look up a version written as `CL-eia/3`, `CL-eia@production`, or `CL-eia` for the current one."""
        if not (parts := REFERENCE.fullmatch(reference)):
            raise UsageError(f"{reference!r} names no model version: write it like CL-eia/3 or CL-eia@{PRODUCTION}")
        name, number, alias = parts.groups()
        if number:
            found = next((each for each in self._search(f"name = '{name}'") if int(each.version) == int(number)), None)
        else:
            found = self.production(name) if alias else self.current(name)
        if found is None:
            raise StrikebandError(f"there is no model version {reference}: `strikeband versions` lists them")
        return found

    def stored_fit(self, version: ModelVersion) -> StoredFit:
        """Load the fit that a version holds from its run's artifacts."""
        with tempfile.TemporaryDirectory() as folder:
            return StoredFit.read(self.client.download_artifacts(str(version.run_id), f"{FOLDER}/{DATA}", folder))

    def records(self, product: str | None, model: str | None) -> list[dict[str, Any]]:
        """Return the rows of `strikeband versions`; None stands for every product or every model."""
        versions = [
            version
            for version in self._search(f"tags.{MADE_BY} != ''")
            if product in (None, version.tags["product"]) and model in (None, version.tags["model"])
        ]
        in_production = {name: self.production(name) for name in {version.name for version in versions}}
        return [
            {"version": reference_of(version)}
            | {"alias": PRODUCTION if (live := in_production[version.name]) and live.version == version.version else ""}
            | {name: version.tags.get(name) for name in (MADE_BY, IDENTITY, "trade_date", "data", "publication")}
            | {"created": f"{datetime.fromtimestamp(version.creation_timestamp / 1000, UTC):%Y-%m-%dT%H:%M:%SZ}"}
            for version in versions
        ]

    def _earlier(self, name: str) -> list[str]:
        """List the numbers of a model's earlier production versions, oldest first."""
        return list(json.loads(self.registered(name).tags.get(EARLIER, "[]")))

    def _point(self, name: str, number: str, earlier: list[str]) -> None:
        """Point the `production` alias at a version, and save the list of earlier production versions."""
        self.client.set_registered_model_alias(name, PRODUCTION, number)
        self.client.set_registered_model_tag(name, EARLIER, json.dumps(earlier[-EARLIER_KEPT:]))

    def promote(self, reference: str) -> ModelVersion:
        """Give a version the `production` alias, remembering the one that it displaces for `roll_back`."""
        version = self.find(reference)
        before = self.production(version.name)
        displaced = [str(before.version)] if before and str(before.version) != str(version.version) else []
        self._point(version.name, str(version.version), self._earlier(version.name) + displaced)
        return version

    def roll_back(self, reference: str) -> ModelVersion:
        """Move the `production` alias back to the version that held it before, and return that version."""
        name = self.find(reference).name
        if not (earlier := self._earlier(name)):
            raise StrikebandError(f"{name} has had no earlier production version: name one with `strikeband promote`")
        self._point(name, earlier[-1], earlier[:-1])
        return self.client.get_model_version(name, earlier[-1])
