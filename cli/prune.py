"""The command that frees the space of old runs' artifacts."""

from contextlib import nullcontext
from typing import Annotated

import typer

from ..core.messages import counted, say
from ..core.workspace import PARAMS, Workspace
from ..models.errors import UsageError
from ..tasks.storage.database import Rows
from ..tasks.storage.mlflow_store import mlflow_errors
from .options import HERE, Format, FormatOption, WaitOption, WorkspaceOption
from .output import show

commands = typer.Typer()


@commands.command()
def prune(
    keep_runs: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Spare the latest N runs. By default retention.keep_runs.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Remove the files. Without this they are only listed.")] = False,
    wait: WaitOption = 0,
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
) -> None:
    """List the tables and charts of old MLflow runs that can be rebuilt, and with --yes remove them.

    Runs that hold a model version or stand behind a publication are left whole, as is everything that DVC has pinned.
    """
    from ..core import params_file

    folder = Workspace.open(workspace)
    if keep_runs is None and (keep_runs := params_file.load(folder / PARAMS).params.retention.keep_runs) is None:
        raise UsageError(f"say how many runs to spare: pass --keep-runs N, or set retention.keep_runs in {PARAMS}")
    from ..tasks.tracking import pruning

    with folder.writing(wait) if yes else nullcontext(), mlflow_errors("the pruning is not finished"):
        records = pruning.prune(folder, keep_runs, remove=yes)
    show(Rows.from_dicts(records) if records else Rows(["run"], []), form)
    files, size = (sum(record[name] for record in records) for name in ("files", "bytes"))
    found = f"{counted(files, 'file')} of {counted(len(records), 'run')}, {size / 2**20:,.1f} MB"
    if not records:
        say(f"Nothing to prune before the latest {counted(keep_runs, 'run')}")
    else:
        say(f"Removed {found}" if yes else f"Would remove {found}. Nothing has changed: add --yes to remove them")
