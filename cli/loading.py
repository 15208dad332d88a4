"""Define the commands that change a workspace's tables."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from ..core.messages import counted, say, warn
from ..core.workspace import Workspace
from ..models.errors import UsageError
from ..sql import read_sql
from ..tasks.ingest.request import RunRequest, RunResult
from ..tasks.readers.arguments import parse_day
from ..tasks.readers.hints import Hints
from ..tasks.storage.database import Database
from ..tasks.storage.tables import Stage
from . import options
from .options import HERE, Format, FormatOption, FromOption, SetOption, ToOption, WaitOption, WorkspaceOption
from .output import show

commands = typer.Typer()
Paths = Annotated[list[Path] | None, typer.Argument(metavar="[PATH]...", help="Files or folders.", show_default=False)]
Sources = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SOURCE]...", help="treasury, fred, cftc, eia, outlook or databento.", show_default=False),
]


@commands.command()
def init(
    workspace: WorkspaceOption = HERE,
    assignments: SetOption = None,
    products: Annotated[
        list[str] | None,
        typer.Option("--product", metavar="CODE", help="Switch on HO, RB or BZ, besides CL and NG. Repeatable."),
    ] = None,
    preset: Annotated[
        str | None, typer.Option(metavar="NAME", help="`free`: a daily WTI band that needs no key and no paid data.")
    ] = None,
) -> None:
    """Make a workspace: params.yaml, dvc.yaml, empty tables, and a git and DVC repository."""
    from ..core import presets
    from ..core.params_file import builtin_code
    from ..flows import launch

    names = [name.strip() for typed in products or [] for name in typed.split(",")]
    switches = {f"products.{builtin_code(name, '--product')}": "builtin" for name in names}
    chosen = presets.preset(preset) if preset is not None else {}
    folder, request = Workspace.at(workspace), RunRequest(overrides=chosen | switches | options.overrides(assignments))
    if launch.initialise(folder, request):
        say(f"Made a workspace in {folder.root}. Next: `strikeband {'serve --once' if chosen else 'run FILE'}`")
    elif chosen:
        flags = " ".join(f"--set {shlex.quote(f'{key}={json.dumps(value)}')}" for key, value in chosen.items())
        raise UsageError(f"{folder.root} is already a workspace: give it the preset with `strikeband run {flags}`")
    elif switches:
        flags = " ".join(f"--set {key}=builtin" for key in switches)
        raise UsageError(f"{folder.root} is already a workspace: switch products on with `strikeband run {flags}`")
    elif request.overrides:
        raise UsageError(f"{folder.root} is already a workspace: change parameters with `strikeband run --set`")
    else:
        say(f"{folder.root} is already a workspace")


@commands.command()
@options.takes_hints
def ingest(
    paths: Paths = None,
    withdraw: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Drop an ingested file's rows, by name or arrival number."),
    ] = None,
    workspace: WorkspaceOption = HERE,
    assignments: SetOption = None,
    wait: WaitOption = 0,
    form: FormatOption = Format.TABLE,
    *,
    hints: Hints,
) -> None:
    """Archive, read and validate files, without computing anything.

    A file's format is recognised by its content. Bad rows go to the table `rejects`.
    """
    if not paths and not withdraw:
        raise UsageError("name a file or a folder to ingest")
    from ..flows import launch

    folder, changes = Workspace.at(workspace), options.overrides(assignments)
    request = RunRequest(paths or [], hints, withdraw or [], changes, calibrate=False, wait_seconds=wait)
    report_ingested(folder, launch.run(folder, request), form)


def report_ingested(workspace: Workspace, result: RunResult, form: Format) -> None:
    """Print a row for each file just ingested, then raise if any file was refused."""
    if result.ingested or form is not Format.TABLE:
        database = Database(workspace, allow_missing=True)
        show(database.query(read_sql("query/newest_files.sql"), len(result.ingested)), form)
    result.raise_refusals()


@commands.command()
@options.takes_hints
def run(
    paths: Paths = None,
    day: Annotated[str | None, typer.Option("--date", metavar="DATE", help="Compute this trade date alone.")] = None,
    first: FromOption = None,
    last: ToOption = None,
    models: Annotated[str | None, typer.Option(metavar="A,B", help="The models to keep, or `all`.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Dates fitted at once. By default one a core.")] = None,
    dask: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Fit on this Dask cluster's workers.")] = None,
    workspace: WorkspaceOption = HERE,
    assignments: SetOption = None,
    wait: WaitOption = 0,
    form: FormatOption = Format.TABLE,
    *,
    hints: Hints,
) -> None:
    """Ingest any files given, compute what is new or changed, log it to MLflow and pin it with DVC.

    Makes the workspace if there is none. `--set` and `--models` are written to its params.yaml.
    """
    if day and (first or last):
        raise UsageError("give --date, or --from and --to, not both")
    start, end = (parse_day(day, "--date"),) * 2 if day and day != "all" else options.date_range(first, last)
    folder = Workspace.at(workspace) if paths else Workspace.open(workspace)
    from ..flows import launch

    changes = options.overrides(assignments)
    if models is not None:
        changes["models"] = "all" if models == "all" else [name.strip() for name in models.split(",")]
    result = launch.run(folder, RunRequest(paths or [], hints, (), changes, True, start, end, workers, wait, dask))
    report_run(folder, result, form)
    result.raise_refusals()


def report_run(workspace: Workspace, result: RunResult, form: Format) -> None:
    """Print a run's fits by product and model and its commit, warning if it used the fallback rate."""
    computed, dates = result.computed, result.dates
    keys = [f"{code} {model} {day}" for code, models in computed.items() for model in models for day in models[model]]
    span = min(dates, default=None), max(dates, default=None)
    fits = Database(workspace).query(read_sql("run_summary.sql"), *span, keys)
    if fallback := max((row["fallback_dates"] for row in fits.dicts()), default=0):
        warn(f"no recent rates on {counted(fallback, 'date')}, so rates.fallback stands in (flag `fallback_rate`)")
    if fits.rows or form is not Format.TABLE:
        show(fits.without({"fallback_dates"}), form)
    if result.commit:
        say(f"Computed {counted(len(dates), 'date')}; pinned as commit {result.commit[:8]}")
    else:
        say("Nothing to do: everything is up to date")


@commands.command(hidden=True)
def stage(name: Stage, workspace: WorkspaceOption = HERE) -> None:
    """Redo one stage of dvc.yaml from nothing. `dvc repro` calls this."""
    from ..flows import launch

    launch.run_stage(Workspace.open(workspace), name)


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
