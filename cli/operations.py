"""Commands that keep a workspace running: its schedule and its remote."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from ..core.workspace import Workspace
from ..models.errors import UsageError
from ..tasks.storage.database import Rows
from .options import HERE, WorkspaceOption, Writing, day_option
from .output import show

GitOption = Annotated[str | None, typer.Option("--git", metavar="URL", help="A git repository for the history.")]
REMOTE_HELP = "A folder, or with --git any DVC remote, such as s3://bucket/bands."


def serve(
    once: Annotated[
        bool, typer.Option("--once", help="Run the daily flow now and end, as cron would have it.")
    ] = False,
    as_of: Annotated[date | None, day_option("--as-of", "With --once: the date whose data is due.")] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The loopback port of Prefect's server.")] = 4200,
    workspace: WorkspaceOption = HERE,
) -> None:
    """Run the daily flow on the schedule in params.yaml: pull, take new files, calibrate, publish and report.

    Starts a Prefect server on loopback, unless PREFECT_API_URL names yours.
    """
    from ..flows import serve as flows

    if as_of and not once:
        raise UsageError("--as-of goes with --once")
    if once:
        flows.run_once(Workspace.open(workspace), as_of)
    else:
        flows.serve(Workspace.open(workspace), port)


def accept(
    common: Writing,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[ALERT]...", help="As `status` names it, such as a publication's id.")
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Accept every open alert.")] = False,
    note: Annotated[str, typer.Option(help="The reason, to keep in the workspace's history.")] = "",
) -> None:
    """Close the schedule's alerts without a cure: let a publication stand, leave a day out or ignore a file."""
    from ..tasks.operations import alerts

    if bool(names) == every:
        raise UsageError("name the alerts to accept as `strikeband status` lists them, or give --all")
    closed = alerts.accept(common.opened, names or None, note, common.wait)
    rows = [(entry.name, entry.kind.value, entry.product, entry.trade_date, entry.accepted_at) for entry in closed]
    show(Rows(["alert", "kind", "product", "trade_date", "accepted_at"], rows), common.form)


def push(
    common: Writing,
    remote: Annotated[str | None, typer.Argument(help=f"{REMOTE_HELP} By default the last one.")] = None,
    git: GitOption = None,
) -> None:
    """Copy the whole workspace to a remote: every pinned state, every publication and the MLflow history."""
    from ..tasks.versioning import remote as remotes

    target = remotes.Remote.at(remote, git)
    show([remotes.push(common.opened, target, common.wait)], common.form)


def restore(
    common: Writing,
    remote: Annotated[str | None, typer.Argument(help=f"{REMOTE_HELP} With --update, by default the last one.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="A new or empty folder.")] = None,
    git: GitOption = None,
    update: Annotated[bool, typer.Option("--update", help="Bring an existing copy up to date.")] = False,
    mlflow: Annotated[bool, typer.Option("--mlflow", help="Bring back only a workspace's lost MLflow store.")] = False,
) -> None:
    """Rebuild a pushed workspace in an empty folder, checking every byte against its pin.

    With `--update`, fetch what has been pushed since. A copy that has work of its own is refused, and left as it is.
    """
    from ..tasks.audit.latest import refresh_latest
    from ..tasks.versioning import restoring
    from ..tasks.versioning.remote import Remote

    target, source = Workspace.at(folder or common.workspace), Remote.at(remote, git)
    if update and mlflow:
        raise UsageError("give either --update or --mlflow")
    if update or mlflow:
        fetch = restoring.update_copy if update else restoring.restore_mlflow
        restored = fetch(Workspace.open(target.root), source, common.wait)
    elif source:
        restored = restoring.restore(target, source)
    else:
        raise UsageError("name a remote, as in `strikeband restore /mnt/backup/bands DIR`, or give --update in a copy")
    with target.writing(common.wait):
        refresh_latest(target)
    show([restored], common.form)
