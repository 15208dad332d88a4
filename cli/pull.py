"""The `pull` command, which fetches data from outside services and ingests it."""

from typing import Annotated

import typer

from ..core.messages import say
from ..core.workspace import Workspace
from . import options
from .loading import report_ingested
from .options import HERE, Format, FormatOption, FromOption, SetOption, ToOption, WaitOption, WorkspaceOption

commands = typer.Typer()
Sources = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SOURCE]...", help="treasury, fred, cftc, eia, outlook or databento.", show_default=False),
]


@commands.command()
def pull(
    sources: Sources = None,
    first: FromOption = None,
    last: ToOption = None,
    workspace: WorkspaceOption = HERE,
    assignments: SetOption = None,
    wait: WaitOption = 0,
    form: FormatOption = Format.TABLE,
) -> None:
    """Fetch what is new from outside services, then archive, read and validate it.

    By default from every source that has the key it needs: `EIA_API_KEY`, `DATABENTO_API_KEY`.
    """
    start, end = options.date_range(first, last)
    from ..flows import launch

    folder = Workspace.at(workspace)
    result = launch.pull(folder, sources or [], start, end, wait, options.overrides(assignments))
    if not result.ingested and not result.refused:
        say("Nothing new: everything is up to date")
    report_ingested(folder, result, form)
