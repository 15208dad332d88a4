"""Check that the installed code still gives a promoted version's bands, before anything is published under it.

Under the same revision it does. Another revision may have moved only other days' answers, so the bands are refitted.
"""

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

# The tag that names a later revision under which a version's bands were found to be the same.
CONFIRMED = "same_numbers_with_code"
PUBLICATIONS_CHECKED = 5


def _recorded_bands(workspace: Workspace, version: ModelVersion, fit: StoredFit) -> Iterator[Side]:
    """Yield the bands on record for a version: its own, and those of the latest publications under it."""
    yield side_of(workspace, fit)
    under = [
        name
        for name, manifest in manifests(workspace).items()
        if (part := manifest.products.get(fit.product)) and part.production_version == reference_of(version)
    ]
    for name in under[-PUBLICATIONS_CHECKED:]:
        yield sides(workspace, name)[fit.product]


def require_same_numbers(workspace: Workspace, registry: Registry, version: ModelVersion) -> None:
    """Raise if one of a version's bands has moved, given that its model has been revised since it was made."""
    fit = registry.stored_fit(version)
    code, name = step_code(fit.model), reference_of(version)
    if code == version.tags.get(CONFIRMED):
        return
    changed = f"`{fit.model}` has been revised since {name}, which is in production, was made"
    cure = (
        f"promote anew: `strikeband promote {name} --refit` keeps its parameters, and `strikeband promote "
        f"{version.name}` takes those of params.yaml"
    )
    try:
        recorded = _recorded_bands(workspace, version, fit)
        moves = ((side, move_beyond_rounding(side.bands, side.replayed())) for side in recorded)
        moved = next((f"on {side.target.trade_date} {move.text}" for side, move in moves if move.matters), None)
    except StrikebandError as error:
        moved = f"its numbers cannot be checked ({error})"
    if moved:
        raise StrikebandError(f"{changed}, and {moved}. Nothing is published under its name, so {cure}")
    warn(f"{changed}, but that version's recorded bands have not moved, so the version stands")
    registry.client.set_model_version_tag(version.name, version.version, CONFIRMED, code)
