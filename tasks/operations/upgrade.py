"""Move a workspace to this release's format, within the transaction of a run."""

from collections.abc import Collection

from ...core.messages import say, warn
from ...core.migration import Migration, migrate
from ...core.params import Params
from ...core.params_file import ParamsFile, from_text
from ...core.workspace import FORMAT, MARKER, PARAMS, Workspace, marker_bytes
from ...models.fits.registry import EIA, SPLINE
from ..storage.mlflow_store import mlflow_errors
from ..storage.store import Transaction
from ..versioning.lineage import identity_of
from ..versioning.publication import manifests


def stage_upgrade(transaction: Transaction, stated: ParamsFile, overridden: Collection[str]) -> Migration | None:
    """Stage the new format's marker and return the parameters that go with it, or None if the format is current."""
    found = transaction.workspace.format
    if found is None or found == FORMAT:
        return None
    transaction.write_bytes(MARKER, marker_bytes(FORMAT, identity_of(transaction.workspace)))
    migration = migrate(stated, found, overridden)
    if found > 2 or "default_model" in overridden or not _has_relied_on_eia(transaction.workspace, stated.params):
        return migration
    kept = (
        f"`default_model` is new, and is `{EIA}`, since this workspace published or promoted that five-day average. "
        f"New workspaces use `{SPLINE}`, the day's own prices. To switch: `strikeband run --set default_model={SPLINE}`"
    )
    updated = [sentence for sentence in migration.updated if not sentence.startswith("`schedule.model`")]
    return Migration(from_text(migration.stated.text, {"default_model": EIA}), updated, [*migration.kept, kept])


def _has_relied_on_eia(workspace: Workspace, params: Params) -> bool:
    """Tell whether a workspace has published or promoted `eia`, which was the default until format 3."""
    if any(manifest.model == EIA for manifest in manifests(workspace).values()):
        return True
    from ..tracking.registry import Registry, registered_name

    with mlflow_errors("the workspace was not upgraded"):
        registry = Registry(workspace)
        return any(registry.production(registered_name(code, EIA)) for code in params.products)


def report_upgrade(workspace: Workspace, migration: Migration) -> None:
    """Say what the upgrade did, if the run got as far as swapping it in."""
    if workspace.format != FORMAT:
        return
    say(f"Upgraded the workspace to format {FORMAT}")
    for sentence in migration.updated:
        say(f"{PARAMS}: {sentence}")
    for sentence in migration.kept:
        warn(f"{PARAMS}: {sentence}")
