"""MLflow's registry: a registered model for each product and model, its versions, and the `production` alias."""

import json
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from mlflow.entities import Run
from mlflow.entities.model_registry import ModelVersion, RegisteredModel
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from ...core.messages import counted, few, warn
from ...core.params_file import flattened
from ...core.workspace import IDENTITY as WORKSPACE_IDENTITY
from ...core.workspace import Workspace
from ...models.errors import StrikebandError, UsageError
from ..model_flavor import DATA, FOLDER, StoredFit
from ..storage.mlflow_store import OWN, open_experiment, store_in_use, tracking_uri
from ..versioning.lineage import identity_of, logged_runs
from ..versioning.publication import manifests
from .store_choice import check_store, unless_absent

PRODUCTION = "production"
# The tag that holds a workspace's identity on every run, version and registered model.
WORKSPACE = "strikeband.workspace"
PARENT = "mlflow.parentRunId"
# Tags of a version: the hash of its parameters and code, and whether a run, a publication or a promotion made it.
IDENTITY, MADE_BY = "identity", "made_by"
# A version has one of these two tags: what is new in it, or the first version with its parameters and code.
CHANGE, SAME_AS = "change", "same_as"
CHANGES_LISTED, PAGE = 10, 20
PREFIX = re.compile(rf"{WORKSPACE_IDENTITY.pattern}-")
REFERENCE = re.compile(
    rf"(?:models:/)?((?:{PREFIX.pattern})?[A-Z][A-Z0-9_]*-[a-z0-9-]+)(?:[/:]v?(\d+)|@({PRODUCTION}))?"
)
LONGEST_VALUE, MOST_LISTED = 40, 6


def registered_name(product: str, model: str) -> str:
    """Return the plain name of a product's model, such as `CL-eia`. A `Registry` adds any prefix."""
    return f"{product}-{model}"


def reference_of(version: ModelVersion) -> str:
    """Return a version's name as users write it, such as `CL-eia/3`."""
    return f"{version.name}/{version.version}"


def plain_name(name: str) -> str:
    """Return a registered model's name without any workspace's identity in front."""
    return name[found.end() :] if (found := PREFIX.match(name)) else name


def _parts(reference: str) -> tuple[str, ...]:
    if not (parts := REFERENCE.fullmatch(reference)):
        raise UsageError(f"{reference!r} names no model version: write it like CL-eia/3 or CL-eia@{PRODUCTION}")
    return parts.groups()


def model_named(reference: str) -> str:
    """Return the plain name of the model in a reference such as `CL-eia/3`, whether or not MLflow has it."""
    return plain_name(_parts(reference)[0])


def _paged(search: Callable[..., Any], *arguments: Any, **keywords: Any) -> Iterator[Any]:
    """Yield the results of one of MLflow's searches, fetching no more pages than are read."""
    yield from (page := search(*arguments, **keywords))
    while page.token:
        yield from (page := search(*arguments, **keywords, page_token=page.token))


class Registry:
    """One workspace's part of the model registry in its MLflow store.

    Methods take plain names. Where another workspace on the server has the name, this one's has its identity in front.
    Release 0.1.0 did not tag what it logged with the workspace, so that is recognised from commits and publications.
    """

    def __init__(self, workspace: Workspace) -> None:
        check_store(workspace)
        self.client, self.experiment = open_experiment(workspace)
        self.workspace, self.identity = workspace, identity_of(workspace)
        self.is_shared = store_in_use(workspace) != OWN
        self._names: dict[str, str] = {}
        self._artifact_uris: dict[str, str] = {}

    @cached_property
    def _history(self) -> set[str]:
        return set(logged_runs(self.workspace))

    @cached_property
    def _publications(self) -> set[str]:
        return set(manifests(self.workspace))

    def is_in_history(self, run: Run) -> bool:
        """Tell whether a commit of this very copy of the workspace names a run or its parent."""
        return run.data.tags.get(PARENT, run.info.run_id) in self._history

    def _has_version(self, version: ModelVersion) -> bool:
        """Tell whether a model version is the workspace's. In its own store, all are."""
        if not self.is_shared:
            return True
        if WORKSPACE in version.tags:
            return bool(version.tags[WORKSPACE] == self.identity)
        if "publication" in version.tags:
            return version.tags["publication"] in self._publications
        return bool(version.run_id) and self.is_in_history(self.client.get_run(str(version.run_id)))

    def _may_use(self, plain: str) -> bool:
        """Tell whether the workspace may use a name with no prefix on a shared server.

        A new name goes to the workspace that made the server's first run. A model that release 0.1.0 shared goes to
        the one whose version is in production, or else to its first user.
        """
        if model := self.registered(plain):
            if WORKSPACE in model.tags:
                return bool(model.tags[WORKSPACE] == self.identity)
            if number := model.aliases.get(PRODUCTION):
                return self._has_version(self.client.get_model_version(plain, str(number)))
            if oldest := self.client.search_model_versions(f"name = '{plain}'", 1, ["version_number ASC"]):
                return self._has_version(oldest[0])
        runs = self.client.search_runs([self.experiment], max_results=1, order_by=["attributes.start_time ASC"])
        if not runs:
            return True
        owner = runs[0].data.tags.get(WORKSPACE)
        return bool(owner == self.identity) if owner else self.is_in_history(runs[0])

    def own_name(self, name: str) -> str:
        """Return the name under which this workspace registers a model."""
        plain = plain_name(name)
        if self.is_shared and plain not in self._names:
            prefixed = f"{self.identity}-{plain}"
            self._names[plain] = prefixed if not self._may_use(plain) or self.registered(prefixed) else plain
        return self._names.get(plain, plain)

    def _pages(self, condition: str, order: str, size: int) -> Iterator[ModelVersion]:
        """Yield the workspace's versions that meet a condition, in an order of their numbers."""
        found = _paged(self.client.search_model_versions, condition, size, [f"version_number {order}"])
        return filter(self._has_version, found)

    def runs(self, condition: str, page_size: int) -> Iterator[Run]:
        """Yield the experiment's runs that meet a condition, newest first."""
        return _paged(self.client.search_runs, [self.experiment], condition, max_results=page_size)

    def _search(self, condition: str) -> list[ModelVersion]:
        return sorted(self._pages(condition, "ASC", 1000), key=lambda version: (version.name, int(version.version)))

    def current(self, name: str) -> ModelVersion | None:
        """Return the version with the parameters and code of the latest run, or None if no run has made one."""
        # Under release 0.1.0 a second workspace on a server registered its versions under the plain name too.
        for each in dict.fromkeys([self.own_name(name), plain_name(name)]):
            condition = f"name = '{each}' AND tags.{MADE_BY} = 'run'"
            if found := next(self._pages(condition, "DESC", PAGE), None):
                return found
        return None

    def registered(self, name: str) -> RegisteredModel | None:
        """Return MLflow's registered model of exactly this name, or None if there is none."""
        return unless_absent(self.client.get_registered_model, name)

    def register(
        self, fit: StoredFit, run_id: str, title: str, tags: dict[str, str], current: ModelVersion | None
    ) -> ModelVersion:
        """Register a run's fit as a version that says which one it repeats, or else how it differs from `current`."""
        own = self.own_name(registered_name(fit.product, fit.model))
        model, alike = self.registered(own), f"name = '{own}' AND tags.{IDENTITY} = '{tags[IDENTITY]}'"
        if model and (twin := next(self._pages(alike, "ASC", PAGE), None)):
            novelty, what = {SAME_AS: str(twin.version)}, f"Same parameters and revision as version {twin.version}"
        else:
            change = "the first version"
            if current:
                since = f"version {current.version}" if current.name == own else reference_of(current)
                change = f"since {since}, {_what_changed(self.stored_fit(current), fit) or 'nothing'}"
            novelty, what = {CHANGE: change}, f"NEW: {change}"
        description = f"{'Publication. ' if tags[MADE_BY] == 'publication' else ''}{what}. {title}"
        return self._add_version(own, model, run_id, description, tags | novelty)

    def claimed(self, version: ModelVersion) -> ModelVersion:
        """Return a version under the workspace's own name, registering it there if it has a name that is shared."""
        if (own := self.own_name(version.name)) == version.name:
            self.client.set_registered_model_tag(own, WORKSPACE, self.identity)
            return version
        model, description = self.registered(own), version.description or ""
        return self._add_version(own, model, str(version.run_id), description, version.tags)

    def _add_version(
        self, own: str, model: RegisteredModel | None, run_id: str, description: str, tags: dict[str, str]
    ) -> ModelVersion:
        """Add a version to the registered `model`, after creating that or marking it as the workspace's own."""
        mark = {WORKSPACE: self.identity}
        if model is None:
            self.client.create_registered_model(own, mark, _page(None, "1", tags))
            plain = self.registered(plain_name(own)) if own != plain_name(own) else None
            if plain and PRODUCTION in plain.aliases and self.current(own):
                warn(f"{plain.name}@{PRODUCTION} is another workspace's version: `strikeband promote {plain.name}`")
        elif WORKSPACE not in model.tags:
            self.client.set_registered_model_tag(own, WORKSPACE, self.identity)
        source = f"{self._artifact_uri(run_id)}/{FOLDER}"
        version = self.client.create_model_version(own, source, run_id, tags | mark, None, description, 0)
        if model and (page := _page(model.description, version.version, tags)):
            self.client.update_registered_model(own, page)
        return version

    def versions(self) -> list[ModelVersion]:
        """List the workspace's versions by name and number."""
        return self._search(f"tags.{MADE_BY} != ''")

    def aliased(self) -> list[str]:
        """List the plain names of the store's models that have the `production` alias, whichever workspace's it is."""
        models = (model for model in _paged(self.client.search_registered_models) if PRODUCTION in model.aliases)
        return sorted({plain_name(model.name) for model in models if REFERENCE.fullmatch(model.name)})

    def versions_of(self, run_id: str) -> list[ModelVersion]:
        """List the versions that were registered from a run."""
        return self._search(f"run_id = '{run_id}'")

    def production(self, name: str) -> ModelVersion | None:
        """Return the version that has the `production` alias, or None. `Production` says which should have it."""
        own = self.own_name(name)
        number = model.aliases.get(PRODUCTION) if (model := self.registered(own)) else None
        return self.client.get_model_version(own, str(number)) if number else None

    def find(self, reference: str) -> ModelVersion:
        """Look up a version written as `CL-eia/3`, `CL-eia@production`, or `CL-eia` for the current one."""
        name, number, alias = _parts(reference)
        if name not in (plain_name(name), self.own_name(name)):
            raise StrikebandError(f"{name} is another workspace's model: `strikeband versions` lists this one's")
        if number:
            names = dict.fromkeys([name, self.own_name(name)])
            versions = (each for own in names for each in self._search(f"name = '{own}'"))
            found = next((each for each in versions if int(each.version) == int(number)), None)
        else:
            found = self.production(name) if alias else self.current(name)
        if found is None:
            raise StrikebandError(f"there is no model version {reference}: `strikeband versions` lists them")
        return found

    def create_run(self, name: str, tags: dict[str, str]) -> str:
        """Start a run in the experiment, and return its id."""
        info = self.client.create_run(self.experiment, run_name=name, tags=tags).info
        self._artifact_uris[info.run_id] = info.artifact_uri
        return str(info.run_id)

    def _artifact_uri(self, run_id: str) -> str:
        # The client's own methods remember a run's folder for the whole process, and so confuse a workspace's copies.
        return self._artifact_uris.get(run_id) or self.client.get_run(run_id).info.artifact_uri

    def artifacts(self, run_id: str) -> Any:
        """Open the folder of a run's artifacts, on disk or behind the store's server."""
        return get_artifact_repository(self._artifact_uri(run_id), tracking_uri(self.workspace))

    def stored_fit(self, version: ModelVersion) -> StoredFit:
        """Load the fit that a version holds from its run's artifacts."""
        artifacts = self.artifacts(str(version.run_id))
        with tempfile.TemporaryDirectory() as folder:
            return StoredFit.read(artifacts.download_artifacts(f"{FOLDER}/{DATA}", folder))

    def records(self, product: str | None, model: str | None) -> list[dict[str, Any]]:
        """Return the rows of `strikeband versions`; None stands for every product or every model."""
        versions = [
            version
            for version in self.versions()
            if product in (None, version.tags.get("product")) and model in (None, version.tags.get("model"))
        ]
        live = {reference_of(each) for each in map(self.production, {each.name for each in versions}) if each}
        firsts = {(each.name, each.tags[IDENTITY]): reference_of(each) for each in reversed(versions)}
        return [
            {"version": (name := reference_of(version)), "alias": PRODUCTION if name in live else ""}
            | {tag: version.tags.get(tag) for tag in (MADE_BY, IDENTITY, "trade_date", "data", "publication")}
            | {"created": f"{datetime.fromtimestamp(version.creation_timestamp / 1000, UTC):%Y-%m-%dT%H:%M:%SZ}"}
            | {SAME_AS: None if (first := firsts[version.name, version.tags[IDENTITY]]) == name else first}
            | {CHANGE: version.tags.get(CHANGE)}
            for version in versions
        ]


def _page(text: str | None, number: str, tags: Mapping[str, str]) -> str | None:
    """Add a version that differs to its model's page. Return None if it does not, or a user has written there."""
    heading = "Versions that differ, newest first. Each other version repeats one of these."
    if not (text := text or heading).startswith(heading) or CHANGE not in tags:
        return None
    earlier = text.removeprefix(heading).strip().splitlines()[: CHANGES_LISTED - 1]
    return "\n".join([heading, "", f"- Version {number}: {tags[CHANGE]}", *earlier])


def _changed_settings(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    """Describe each parameter that differs, then count those that only one side has.

    A long list is described by the number of its values.
    """
    before, after = dict(flattened(old)), dict(flattened(new))
    for key in (key for key in after if key in before and before[key] != after[key]):
        shown = [value if len(value) <= LONGEST_VALUE else _shortened(value) for value in (before[key], after[key])]
        yield f"{key} changed" if shown[0] == shown[1] else f"{key} from {shown[0]} to {shown[1]}"
    for verb, keys in (("added", after.keys() - before.keys()), ("dropped", before.keys() - after.keys())):
        if keys:
            yield f"{min(keys) if len(keys) == 1 else counted(len(keys), 'parameter')} {verb}"


def _shortened(value: str) -> str:
    try:
        return counted(len(json.loads(value)), "value")
    except (ValueError, TypeError):
        return f"{value[:LONGEST_VALUE]}..."


def _what_changed(old: StoredFit, new: StoredFit) -> str:
    """Summarise the changes of revision and parameters between two versions."""
    changes = list(_changed_settings(old.settings, new.settings))
    if old.code["models"] != new.code["models"]:
        releases = " to ".join(dict.fromkeys([old.code["release"], new.code["release"]]))
        changes.insert(0, f"the model's revision (release {releases})")
    return few(changes, MOST_LISTED, "; ")
