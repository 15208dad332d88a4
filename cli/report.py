"""The `report` command, which writes the web page and its exports."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.messages import say
from ..core.workspace import PARAMS, REPORTS, Workspace
from ..models.errors import UsageError
from ..tasks.calibrate.freshness import warn_if_behind
from ..tasks.query import queries
from ..tasks.readers.arguments import parse_day
from ..tasks.storage.database import Rows
from .options import HERE, Format, FormatOption, SetOption, WorkspaceOption, model_name, overrides
from .output import show

commands = typer.Typer()


@commands.command()
def report(
    day: Annotated[str | None, typer.Option("--date", help="The trade date. By default the latest.")] = None,
    model: Annotated[
        str | None, typer.Option(help="The model that the page opens on. By default the published one, or eia.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="The page's heading.")] = None,
    note: Annotated[str, typer.Option(help="Your comment, for the first screen and the workbook.")] = "",
    output: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. By default reports/, or reports/DATE/.")
    ] = None,
    workspace: WorkspaceOption = HERE,
    assignments: SetOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Write one web page that works offline and can be mailed, with PNG, SVG, CSV, JSON and Excel exports."""
    from ..core import params_file
    from ..tasks.report.build import write_files
    from ..tasks.report.content import TITLE, ReportOptions

    model = model and model_name(model)
    if model == "all":
        raise UsageError("the page holds every model: name the one that it opens on, or leave --model out")
    if model:
        queries.Selection(model)
    changes = overrides(assignments)
    if foreign := [key for key in changes if key.partition(".")[0] != "report"]:
        raise UsageError(
            f"--set {foreign[0]}: a report only shows stored results; change it with `strikeband run --set`"
        )
    options = ReportOptions(parse_day(day, "--date") if day else None, model, title or TITLE, note)
    opened = Workspace.open(workspace)
    folder = output.expanduser().resolve() if output else opened / REPORTS / str(options.trade_date or "")
    files = write_files(opened, params_file.load(opened / PARAMS, changes).params, options, folder)
    show(Rows(["file", "bytes"], [(str(file), file.stat().st_size) for file in files]), form)
    warn_if_behind(opened)
    say(f"Open {files[0]}")
