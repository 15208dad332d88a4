"""Say which model versions are in production, from the record in the workspace's git history.

The record decides. MLflow's alias mirrors it for other tools, and while the two differ nothing is published.
"""

import json
from typing import Any, Literal

from mlflow.entities.model_registry import ModelVersion
from pydantic import Field

from ...models.errors import StrikebandError
from ..storage.database import Rows
from ..versioning.git import Git
from ..versioning.lineage import publisher
from ..versioning.own_files import PROMOTIONS
from ..versioning.publication import manifests, read_publication
from ..versioning.records import Decision, add_to_record, read_record
from .registry import PRODUCTION, Registry, plain_name, reference_of, registered_name

Action = Literal["promote", "rollback", "restore", "clear"]
# The tag in which older releases kept the versions that `rollback` returns to.
EARLIER = "earlier_production"
FOUND = "not known: an older release did not record it"


class Promotion(Decision):
    """One change to what is in production for a model such as `CL-eia`, and the version that it leaves there.

    `run_id` tells the version from one with the same number in another store, and `code` is its revision.
    """

    action: Action
    model: str
    version: str = ""
    run_id: str = ""
    code: str = ""
    parameters: dict[str, Any] = Field(default_factory=dict)


class Production:
    """A workspace's record of promotions, beside its registry. Change it only under the writer's lock."""

    def __init__(self, registry: Registry) -> None:
        self.registry, self.workspace = registry, registry.workspace

    def held(self) -> dict[str, list[Promotion]]:
        """Map each model on record to the versions that `rollback` goes back through, ending with the present one."""
        held: dict[str, list[Promotion]] = {}
        for entry in read_record(self.workspace, PROMOTIONS, Promotion):
            own = held.get(entry.model, [])
            kept = {"promote": own, "restore": own[:-1], "rollback": own[:-2]}
            held[entry.model] = [*kept[entry.action], entry] if entry.action in kept else []
        return held

    def of(self, name: str) -> Promotion | None:
        """Return the promotion in force for a model, or None if params.yaml applies."""
        return next(reversed(self.held().get(name, [])), None)

    def listing(self, names: list[str]) -> Rows:
        """Tabulate these models' production versions. A model that has none is listed by its name."""
        rows = [(held.version, PRODUCTION) if (held := self.of(name)) else (name, "") for name in names]
        return Rows(["version", "alias"], rows)

    def version_of(self, promotion: Promotion) -> ModelVersion | None:
        """Return the version that a promotion names, or None if MLflow no longer has it."""
        versions = self.registry.versions_of(promotion.run_id) if promotion.run_id else []
        return next((each for each in versions if each.name == self.registry.own_name(promotion.model)), None)

    def differences(self) -> dict[str, str]:
        """Describe each alias that departs from the record, by model."""
        if Git(self.workspace.root).read(f"HEAD:{PROMOTIONS}") is None:
            return {}
        found, held = {}, self.held()
        for name in sorted({*self.registry.aliased(), *held}):
            recorded, aliased = next(reversed(held.get(name, [])), None), self.registry.production(name)
            if (recorded and recorded.run_id) != (aliased and aliased.run_id):
                record = f"{recorded.version} (promoted {recorded.at})" if recorded else f"no version of {name}"
                alias = f"names {reference_of(aliased)}" if aliased else "is not set"
                alias = "is gone with that version" if recorded and not self.version_of(recorded) else alias
                other = f"promote {reference_of(aliased)}" if aliased else f"rollback {name} --clear"
                found[name] = (
                    f"the workspace's record has {record} in production, but MLflow's alias {alias}. To keep to the "
                    f"record: `strikeband promote --restore`. To change it instead: `strikeband {other}`"
                )
        return found

    def require_agreement(self) -> None:
        """Raise if MLflow's aliases depart from the record."""
        self.adopt_aliases()
        if found := self.differences():
            raise StrikebandError("\n".join(f"nothing is published: {text}" for text in found.values()))

    def put(self, action: Action, version: ModelVersion) -> None:
        """Record that a version is in production, unless it is already, and then give it the alias."""
        version, name = self.registry.claimed(version), plain_name(version.name)
        if action != "promote" or not (present := self.of(name)) or present.run_id != version.run_id:
            entry = self._entry(action, version, publisher(self.workspace))
            add_to_record(self.workspace, PROMOTIONS, f"Put {entry.version} in production ({action})", entry)
        self.registry.client.set_registered_model_alias(version.name, PRODUCTION, version.version)

    def clear(self, name: str) -> None:
        """Leave a model with no version in production."""
        if self.of(name):
            entry = Promotion(by=publisher(self.workspace), action="clear", model=name)
            add_to_record(self.workspace, PROMOTIONS, f"Take {name} out of production", entry)
        if aliased := self.registry.production(name):
            self.registry.client.delete_registered_model_alias(aliased.name, PRODUCTION)

    def _entry(self, action: Action, version: ModelVersion, by: str) -> Promotion:
        fit = self.registry.stored_fit(version)
        return Promotion(
            by=by,
            action=action,
            model=plain_name(version.name),
            version=reference_of(version),
            run_id=str(version.run_id),
            code=fit.code["models"],
            parameters=fit.settings,
        )

    def adopt_aliases(self) -> None:
        """Start the record of a workspace that an older release made, from its aliases and their histories."""
        if Git(self.workspace.root).read(f"HEAD:{PROMOTIONS}") is not None:
            return
        entries, versions = [], {reference_of(each): each for each in self.registry.versions()}
        for aliased in filter(None, map(self.registry.production, self.registry.aliased())):
            earlier = json.loads(self.registry.client.get_registered_model(aliased.name).tags.get(EARLIER, "[]"))
            held = (versions.get(f"{aliased.name}/{number}") for number in earlier)
            entries += [self._entry("promote", each, FOUND) for each in (*filter(None, held), aliased)]
        lost = [entry for entry in self._last_published() if entry.model not in {each.model for each in entries}]
        add_to_record(self.workspace, PROMOTIONS, "Start the record of what is in production", *entries, *lost)

    def _last_published(self) -> list[Promotion]:
        """List the production versions that were last published under, which shows an alias that was already lost."""
        last = {
            (code, manifest.model): (name, part.production_version)
            for name, manifest in manifests(self.workspace).items()
            for code, part in manifest.products.items()
            if manifest.production or part.production_version
        }
        entries = []
        for (code, model), (name, version) in last.items():
            if version:
                params = read_publication(self.workspace, name).require_intact().params(code)
                own, settings = registered_name(code, model), params.dependencies_of(code, model)
                entries.append(Promotion(by=FOUND, action="promote", model=own, version=version, parameters=settings))
        return entries
