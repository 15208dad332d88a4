"""Change what is in production: promote a version, roll back, or put MLflow's aliases back as the record has them."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import date
from typing import Any

from mlflow.entities.model_registry import ModelVersion

from ...core import params_file
from ...core.messages import warn
from ...core.workspace import PARAMS, Workspace
from ...models.errors import StrikebandError
from ..query.dataset import StoredDataset
from ..storage.mlflow_store import mlflow_errors
from ..storage.store import Store
from ..tracking.production import Production, Promotion
from ..tracking.registry import Registry, model_named, reference_of
from ..tracking.tracker import Tracker
from ..versioning import pin
from ..versioning.code import step_code
from .drafts import draft_with
from .inputs import Target
from .publishing import registered, require_pinned


@contextmanager
def changing_production(workspace: Workspace, wait_seconds: float) -> Iterator[Production]:
    """Yield the workspace's record of promotions under the writer's lock."""
    with workspace.writing(wait_seconds), mlflow_errors("the alias has not moved"):
        production = Production(Registry(workspace))
        production.adopt_aliases()
        yield production


def promote(production: Production, reference: str, *, refit: bool) -> list[str]:
    """Put a version in production, or with `refit` a new one with its parameters and date. List the model changed."""
    version = production.registry.find(reference)
    if refit:
        fit = production.registry.stored_fit(version)
        target = Target(date.fromisoformat(fit.trade_date), fit.product, fit.model)
        version = _refitted(production.workspace, target, fit.settings)
    production.put("promote", version)
    return [model_named(reference)]


def roll_back(production: Production, reference: str, *, clear: bool) -> list[str]:
    """Put back the version that was in production before, or with `clear` leave none. List the model changed."""
    held = production.held().get(name := model_named(reference), [])
    if clear and (held or production.registry.production(name)):
        production.clear(name)
    elif clear or len(held) < 2:
        state = "has no version in production" if clear else "has had no earlier production version"
        raise StrikebandError(f"{name} {state}: name one with `strikeband promote`")
    else:
        production.put("rollback", _version_of(production, held[-2]))
    return [name]


def restore_aliases(production: Production) -> list[str]:
    """Make every alias agree with the record, registering anew any version that is gone. List the models changed."""
    names = list(production.differences())
    for name in names:
        if recorded := production.of(name):
            production.put("restore", _version_of(production, recorded))
        else:
            production.clear(name)
    return names


def _version_of(production: Production, promotion: Promotion) -> ModelVersion:
    """Return a promotion's version. If MLflow has lost it, register one with its parameters, on the latest date."""
    if version := production.version_of(promotion):
        return version
    (product, _, model), dataset = promotion.model.partition("-"), StoredDataset.of(production.workspace)
    if not (days := [day for day, code in (*dataset.keys_for(model), *dataset.quoted) if code == product]):
        raise StrikebandError(
            f"{product} has no fits: run its quotes, or `strikeband rollback {promotion.model} --clear`"
        )
    version = _refitted(production.workspace, Target(max(days), product, model), promotion.parameters)
    revised = "" if promotion.code == step_code(model) else ", under a release whose numbers may differ"
    warn(f"MLflow had lost {promotion.version}, so {reference_of(version)} is made with its parameters{revised}")
    return version


def _refitted(workspace: Workspace, target: Target, settings: Mapping[str, Any]) -> ModelVersion:
    """Register a version that the installed code fits with these settings."""
    store, stated = Store(workspace), params_file.load(workspace / PARAMS)
    require_pinned(store, stated, "promote")
    with ExitStack() as keep:
        draft = draft_with(store, stated, target, settings, keep)
        if not draft.fits:
            raise StrikebandError(f"{target.trade_date}, the version's date, is no longer fitted: promote another")
        return registered(draft, Tracker(workspace, pin.current_pins(workspace)), "promotion")
