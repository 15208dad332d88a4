"""The command that shows and changes where a workspace logs its runs."""

from typing import Annotated

import typer

from ..core.messages import say
from ..core.workspace import Workspace
from ..tasks.storage.database import Rows
from .options import HERE, Format, FormatOption, WorkspaceOption
from .output import show

commands = typer.Typer()


@commands.command()
def tracking(
    move: Annotated[
        bool, typer.Option("--move", help="Log to MLFLOW_TRACKING_URI from now on, or if unset to the own store.")
    ] = False,
    new_identity: Annotated[
        bool, typer.Option("--new-identity", help="Part this copy from its original on a shared server.")
    ] = False,
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show the workspace's identity and the MLflow store that it logs to."""
    from ..tasks.storage.mlflow_store import OWN, own_database, store_in_use
    from ..tasks.tracking import store_choice
    from ..tasks.versioning.lineage import identity_of

    folder = Workspace.open(workspace)
    if move:
        store_choice.move_store(folder)
    if new_identity:
        store_choice.renew_identity(folder)
    if move or new_identity:
        say("Earlier versions and aliases are left behind. The next fit or publication registers one to promote")
    store = store_in_use(folder)
    show(
        Rows(["identity", "store"], [(identity_of(folder), str(own_database(folder)) if store == OWN else store)]), form
    )
