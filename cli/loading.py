"""Define the commands that change a workspace's tables."""

import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.messages import counted, say, warn
from ..core.workspace import Workspace
from ..models.errors import UsageError
from ..sql import read_sql
from ..tasks.ingest.request import RunRequest, RunResult
from ..tasks.readers.hints import Hints
from ..tasks.storage.database import Database
from ..tasks.storage.tables import Stage
from . import options
from .options import HERE, SetOption, Span, WorkersOption, WorkspaceOption, Writing
from .output import Format, show

Paths = Annotated[list[Path] | None, typer.Argument(metavar="[PATH]...", help="Files or folders.", show_default=False)]
Sources = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SOURCE]...", help="treasury, fred, cftc, eia, outlook or databento.", show_default=False),
]
# The parameters that `init --preset` starts a workspace with.
PRESETS: dict[str, dict[str, Any]] = {
    "free": {
        "services.fred.series": ["OVXCLS", "DCOILWTICO"],
        "services.outlook.by_default": True,
        "schedule.pull": ["fred", "outlook"],
        "schedule.model": "proxy",
        "schedule.products": ["CL"],
        # FRED posts a day's OVX on the next business morning.
        "schedule.cron": "0 13 * * 1-5",
        "schedule.data_due": "12:30",
        # The schedule publishes the proxy, so it must go on when option data is added.
        "proxy.every_day": True,
    },
}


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
    from ..core.params_file import builtin_code
    from ..flows import launch

    switches = {f"products.{builtin_code(name, '--product')}": "builtin" for name in options.names(products)}
    if (chosen := {} if preset is None else PRESETS.get(preset.strip().lower())) is None:
        raise UsageError(f"there is no preset {preset!r}: choose from {', '.join(PRESETS)}")
    folder, request = Workspace.at(workspace), RunRequest(overrides=chosen | switches | options.overrides(assignments))
    if launch.initialise(folder, request):
        say(f"Made a workspace in {folder.root}. Next: `strikeband {'serve --once' if chosen else 'run FILE'}`")
    elif request.overrides:
        typed = [f"{key}={json.dumps(value)}" for key, value in chosen.items()] + [f"{key}=builtin" for key in switches]
        flags = " ".join(f"--set {shlex.quote(each)}" for each in (*typed, *(assignments or ())))
        raise UsageError(f"{folder.root} is already a workspace: change its parameters with `strikeband run {flags}`")
    else:
        say(f"{folder.root} is already a workspace")


def ingest(
    common: Writing,
    hints: Hints,
    paths: Paths = None,
    withdraw: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Drop an ingested file's rows, by name or arrival number."),
    ] = None,
    assignments: SetOption = None,
) -> None:
    """Archive, read and validate files, without computing anything.

    A file's format is recognised by its content. Bad rows go to the table `rejects`.
    """
    if not paths and not withdraw:
        raise UsageError("name a file or a folder to ingest")
    from ..flows import launch

    folder, changes = Workspace.at(common.workspace), options.overrides(assignments)
    request = RunRequest(paths or [], hints, withdraw or [], changes, calibrate=False, wait_seconds=common.wait)
    report_ingested(folder, launch.run(folder, request), common.form)


def report_ingested(workspace: Workspace, result: RunResult, form: Format) -> None:
    """Print a row for each file just ingested, then raise if any file was refused."""
    if result.ingested or form is not Format.TABLE:
        database = Database(workspace, allow_missing=True)
        show(database.query(read_sql("query/newest_files.sql"), len(result.ingested)), form)
    result.raise_refusals()


def run(
    common: Writing,
    span: Span,
    hints: Hints,
    paths: Paths = None,
    day: Annotated[Any, options.day_option("--date", "Compute this trade date alone.", "all")] = None,
    models: Annotated[str | None, typer.Option(metavar="A,B", help="The models to keep, or `all`.")] = None,
    workers: WorkersOption = None,
    dask: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Fit on this Dask cluster's workers.")] = None,
    assignments: SetOption = None,
) -> None:
    """Ingest any files given, compute what is new or changed, log it to MLflow and pin it with DVC.

    Makes the workspace if there is none. `--set` and `--models` are written to its params.yaml.
    """
    if day and (span.first or span.last):
        raise UsageError("give --date, or --from and --to, not both")
    start, end = (day, day) if day and day != "all" else span.ends
    folder = Workspace.at(common.workspace) if paths else common.opened
    from ..flows import launch

    changes = options.overrides(assignments)
    if models is not None:
        changes["models"] = "all" if models == "all" else [name.strip() for name in models.split(",")]
    request = RunRequest(paths or [], hints, (), changes, True, start, end, workers, common.wait, dask)
    report_run(folder, result := launch.run(folder, request), common.form)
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


def stage(name: Stage, workspace: WorkspaceOption = HERE) -> None:
    """Redo one stage of dvc.yaml from nothing. `dvc repro` calls this."""
    from ..flows import launch

    launch.run_stage(Workspace.open(workspace), name)


def pull(common: Writing, span: Span, sources: Sources = None, assignments: SetOption = None) -> None:
    """Fetch what is new from outside services, then archive, read and validate it.

    By default from every source that has the key it needs: `EIA_API_KEY`, `DATABENTO_API_KEY`.
    """
    from ..flows import launch

    folder, changes, (first, last) = Workspace.at(common.workspace), options.overrides(assignments), span.ends
    request = RunRequest(overrides=changes, first=first, last=last, wait_seconds=common.wait)
    result = launch.pull(folder, sources or [], request)
    if not result.ingested and not result.refused:
        say("Nothing new: everything is up to date")
    report_ingested(folder, result, common.form)
