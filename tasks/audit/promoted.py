"""Check that the installed code still gives a promoted version's numbers, before anything is published under it."""

from collections.abc import Iterator

from mlflow.entities.model_registry import ModelVersion

from ...core.messages import warn
from ...core.workspace import Workspace
from ...models.errors import StrikebandError
from ..model_flavor import StoredFit
from ..tracking.registry import Registry, reference_of
from ..versioning.code import step_code
from ..versioning.publication import manifests
from .compare import Side, side_of, sides
from .moves import move_beyond_rounding

# The tag that names the fingerprint of other code that has given a version's numbers.
CONFIRMED = "same_numbers_with_code"
PUBLICATIONS_CHECKED = 5


def _records(workspace: Workspace, version: ModelVersion, fit: StoredFit) -> Iterator[Side]:
    """Yield the bands on record for a version: its own, and those of the latest publications under it."""
    yield side_of(workspace, fit)
    under = [
        name
        for name, manifest in manifests(workspace).items()
        if (part := manifest.products.get(fit.product)) and part.production_version == reference_of(version)
    ]
    for name in under[-PUBLICATIONS_CHECKED:]:
        yield sides(workspace, name)[fit.product]


def require_same_numbers(workspace: Workspace, registry: Registry, version: ModelVersion, fit: StoredFit) -> None:
    """Raise if the model's logic has changed since a version was made, and moves a band on its record."""
    code, name = step_code(fit.model), reference_of(version)
    if code in (fit.code["models"], version.tags.get(CONFIRMED)):
        return
    changed = f"the logic of `{fit.model}` has changed since {name}, which is in production, was made"
    cure = (
        f"promote anew: `strikeband promote {name} --refit` keeps its parameters, and `strikeband promote "
        f"{version.name}` takes those of params.yaml"
    )
    try:
        moves = (
            (side, move_beyond_rounding(side.bands, side.replayed())) for side in _records(workspace, version, fit)
        )
        moved = next((f"on {side.target.trade_date} {move.text}" for side, move in moves if move.matters), None)
    except StrikebandError as error:
        moved = f"its numbers cannot be checked ({error})"
    if moved:
        raise StrikebandError(f"{changed}, and {moved}. Nothing is published under its name, so {cure}")
    warn(f"{changed}, but it gives the same bands wherever that version has them on record, so the version stands")
    registry.client.set_model_version_tag(version.name, version.version, CONFIRMED, code)
