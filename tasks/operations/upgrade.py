"""Move a workspace to this release's format, within the transaction of a run."""

from collections.abc import Collection

from ...core.messages import say, warn
from ...core.migration import Migration, migrate
from ...core.params_file import ParamsFile
from ...core.workspace import FORMAT, MARKER, PARAMS, Workspace, marker_bytes
from ..storage.store import Transaction
from ..versioning.lineage import identity_of


def stage_upgrade(transaction: Transaction, stated: ParamsFile, overridden: Collection[str]) -> Migration | None:
    """Stage the new format's marker and return the parameters that go with it, or None if the format is current."""
    found = transaction.workspace.format
    if found is None or found == FORMAT:
        return None
    transaction.write_bytes(MARKER, marker_bytes(FORMAT, identity_of(transaction.workspace)))
    return migrate(stated, found, overridden)


def report_upgrade(workspace: Workspace, migration: Migration) -> None:
    """Say what the upgrade did, if the run got as far as swapping it in."""
    if workspace.format != FORMAT:
        return
    say(f"Upgraded the workspace to format {FORMAT}")
    for sentence in migration.updated:
        say(f"{PARAMS}: {sentence}")
    for sentence in migration.kept:
        warn(f"{PARAMS}: {sentence}")
