"""Prepare one product's bands for publication, from the stored fits or with the production version's parameters."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ...core import params_file
from ...core.params import Params
from ...core.params_file import ParamsFile
from ..ingest.archive import Arrival
from ..query.dataset import StoredDataset
from ..query.queries import Row
from ..query.snapshot import Snapshot
from ..storage.store import Store
from ..tracking.registry import Registry, reference_of, registered_name
from ..versioning.publication import Withheld
from .inputs import Target, arrivals_behind, up_to
from .promoted import require_same_numbers
from .replay import replay


@dataclass(frozen=True)
class Draft:
    """One product's fits, ready to publish, with the parameters and source files behind them.

    `store` holds the fits: the workspace itself, or a scratch folder.
    """

    target: Target
    stated: ParamsFile
    arrivals: list[Arrival]
    store: Store
    production_version: str | None = None
    last_month: str | None = None
    withheld: tuple[Withheld, ...] = ()

    def nearest(self, months: int | None) -> "Draft":
        """Limit the draft to the first `months` contract months that have a band; None keeps them all."""
        banded = sorted({row["contract_month"] for row in self.bands})
        return replace(self, last_month=banded[months - 1]) if months and months < len(banded) else self

    @cached_property
    def bands(self) -> list[Row]:
        """The rows of `bands` to publish: those up to `last_month` that are not withheld."""
        return self._rows("bands")

    @cached_property
    def fits(self) -> list[Row]:
        """The rows of `fits` for the same months, and for failed ones that are not withheld."""
        return self._rows("fits")

    def _rows(self, table: str) -> list[Row]:
        left_out = {entry.contract_month for entry in self.withheld}
        asked = up_to(self.last_month, self.target.rows(self.store, table))
        return [row for row in asked if row["contract_month"] not in left_out]

    @cached_property
    def snapshot(self) -> Snapshot:
        """The day's quotes and the fits to publish, as the chart and MLflow read them."""
        key = self.target.trade_date, self.target.product
        whole = StoredDataset(self.store, self.stated.params).snapshot(key, self.target.model)
        return replace(whole, fits=self.fits)


def stored_draft(store: Store, stated: ParamsFile, target: Target, version: str | None = None) -> Draft:
    """Make a draft of the fits that the workspace already holds."""
    return Draft(target, stated, arrivals_behind(store, target, stated.params), store, version)


def production_draft(store: Store, stated: ParamsFile, target: Target, registry: Registry, keep: ExitStack) -> Draft:
    """Make a draft with the production version's parameters, refitting in a scratch folder if need be.

    With no production version, params.yaml applies. `keep` holds any scratch folder until the caller is done.
    """
    version = registry.production(registered_name(target.product, target.model))
    if version is None:
        return stored_draft(store, stated, target)
    fit = registry.stored_fit(version)
    require_same_numbers(store.workspace, registry, version, fit)
    return replace(draft_with(store, stated, target, fit.settings, keep), production_version=reference_of(version))


def draft_with(store: Store, stated: ParamsFile, target: Target, settings: Mapping[str, Any], keep: ExitStack) -> Draft:
    """Make a draft with a version's settings: from the stored fits if they have those, or else in a scratch folder."""
    theirs = with_settings(stated, settings, target.model)
    if target.model in stated.params.models and settings_of(theirs.params, target) == settings_of(
        stated.params, target
    ):
        return stored_draft(store, stated, target)
    arrivals = arrivals_behind(store, target, theirs.params)
    aside = keep.enter_context(replay([target], theirs.params, arrivals, store.path))
    return Draft(target, theirs, arrivals, aside)


def settings_of(params: Params, target: Target) -> dict[str, Any]:
    """Return the parameters that the target's fits depend on."""
    return params.dependencies_of(target.product, target.model)


def with_settings(stated: ParamsFile, settings: Mapping[str, Any], model: str) -> ParamsFile:
    """Return the parameters for one model alone, with the settings of a version or a publication put in."""
    return params_file.from_text(stated.text, _as_overrides(settings) | {"models": [model]})


def _as_overrides(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Convert a version's settings to overrides of single keys.

    Overriding key by key keeps a product's labels, and any parameter newer than the version, as they are.
    """
    sections = {name: section for name, section in settings.items() if name != "products"}
    sections |= {f"products.{code}": definition for code, definition in settings["products"].items()}
    return {f"{name}.{key}": value for name, section in sections.items() for key, value in section.items()}
