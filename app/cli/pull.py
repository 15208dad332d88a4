"""The `pull` command."""

from typing import Annotated

import typer

from strikeband.cli import options
from strikeband.cli.loading import report_ingested
from strikeband.cli.options import (
    HERE,
    Format,
    FormatOption,
    FromOption,
    SetOption,
    ToOption,
    WaitOption,
    WorkspaceOption,
)
from strikeband.messages import say
from strikeband.workspace import Workspace

commands = typer.Typer()
Sources = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SOURCE]...", help="treasury, fred, cftc, eia or databento.", show_default=False),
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
    from strikeband.flows.pull import pull as pull_flow

    folder = Workspace.at(workspace)
    outcome = pull_flow(folder, sources or [], start, end, wait, options.overrides(assignments))
    if not outcome.ingested and not outcome.refused:
        say("Nothing new: everything is up to date")
    report_ingested(folder, outcome, form)
