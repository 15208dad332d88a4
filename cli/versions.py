"""Commands on what MLflow holds: model versions and their comparisons, the store in use, and old runs' files."""

from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.messages import counted, say, warn
from ..core.workspace import PARAMS, Workspace
from ..models.errors import UsageError, check_level
from ..tasks.storage.database import Rows
from ..tasks.storage.mlflow_store import mlflow_errors
from . import options
from .options import HERE, Format, FormatOption, FromOption, ProductOption, ToOption, WaitOption, WorkspaceOption
from .output import show

if TYPE_CHECKING:
    from ..tasks.tracking.production import Production

commands = typer.Typer()
SIDE_HELP = "A version, as CL-mixture/1 or CL-mixture@production, or a model's name, as spline."


@commands.command()
def versions(
    product: ProductOption = None,
    model: Annotated[str | None, typer.Option(help="A model's name. By default all.")] = None,
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
    distinct: Annotated[bool, typer.Option("--distinct", help="Leave out those that repeat an earlier one.")] = False,
) -> None:
    """List the model versions in MLflow's registry, each with what it changed or the version that it repeats."""
    folder = Workspace.open(workspace)
    from ..tasks.tracking.production import Production
    from ..tasks.tracking.registry import Registry

    code = product and options.products_in(folder, [product])[0]
    with mlflow_errors("the versions cannot be listed"):
        registry = Registry(folder)
        records = registry.records(code, model and options.model_name(model))
        for difference in Production(registry).differences().values():
            warn(difference)
    records = [record for record in records if not distinct or record["alias"] or not record["same_as"]]
    if not records:
        say("No version matches: `strikeband run` registers one for each product and model")
    show(Rows.from_dicts(records) if records else Rows(["version"], []), form)


@commands.command()
def promote(
    version: Annotated[
        str | None, typer.Argument(help="A version, as CL-eia/3; CL-eia alone means the latest run's.")
    ] = None,
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
    refit: Annotated[
        bool, typer.Option("--refit", help="Promote a new version with this one's parameters and the installed code.")
    ] = False,
    restore: Annotated[
        bool, typer.Option("--restore", help="Put MLflow's aliases back as the workspace's record has them.")
    ] = False,
    wait: WaitOption = 0,
) -> None:
    """Make a version `production`: the one whose parameters the schedule publishes. Git records who did, and when."""
    if bool(version) == restore or (restore and refit):
        raise UsageError("name a version, as in `strikeband promote CL-eia/3`, or give --restore alone")
    folder = Workspace.open(workspace)
    from ..tasks.audit import promoting

    with promoting.changing_production(folder, wait) as record:
        names = promoting.promote(record, version, refit=refit) if version else promoting.restore_aliases(record)
        _show_production(record, names, form)


@commands.command()
def rollback(
    name: Annotated[str, typer.Argument(help="A registered model, as CL-eia.")],
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
    clear: Annotated[
        bool, typer.Option("--clear", help="Leave no version in production: params.yaml applies.")
    ] = False,
    wait: WaitOption = 0,
) -> None:
    """Give `production` back to the version that had it before."""
    folder = Workspace.open(workspace)
    from ..tasks.audit import promoting

    with promoting.changing_production(folder, wait) as record:
        _show_production(record, promoting.roll_back(record, name, clear=clear), form)


def _show_production(record: "Production", names: list[str], form: Format) -> None:
    rows = [(held.version, "production") if (held := record.of(name)) else (name, "") for name in names]
    show(Rows(["version", "alias"], rows), form)


@commands.command()
def compare(
    a: Annotated[str, typer.Argument(metavar="A", help=SIDE_HELP)],
    b: Annotated[str, typer.Argument(metavar="B", help="Another version or model.")],
    first: FromOption = None,
    last: ToOption = None,
    product: ProductOption = None,
    level: Annotated[float | None, options.level_option("The bands' level. By default the widest stored.")] = None,
    installed_code: Annotated[
        bool, typer.Option("--installed-code", help="Run the parameters of a version that other code made.")
    ] = False,
    workers: Annotated[int | None, typer.Option(min=1, help="Dates fitted at once. By default one a core.")] = None,
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
) -> None:
    """Fit two versions or models to the same dates and data, say which does better, and log that to MLflow.

    No table changes. A model's name stands for its parameters in params.yaml.
    """
    span = options.date_range(first, last)
    check_level(level)
    opened = Workspace.open(workspace)
    from ..core import params_file
    from ..core.processes import cores
    from ..tasks.comparing import comparison, wording
    from ..tasks.comparing.contenders import contenders

    params, code = params_file.load(opened / PARAMS).params, product and options.products_in(opened, [product])[0]
    pair = contenders(opened, params, a, b, installed_code=installed_code)
    level, workers = level or params.bands.levels[-1], workers or cores()
    found = comparison.compare(opened, params, pair, code or None, span, level, workers)
    notes = [list(wording.notes(each, params)) for each in found]

    if form is not Format.TABLE:
        show(Rows.from_dicts([row for each in found for row in wording.records(each)]), form)
    for each, own_notes in zip(found, notes, strict=True):
        if form is Format.TABLE:
            print(f"\n{wording.title(each)}\n")
            show(Rows.from_dicts(wording.brief(each)), form, rounded=False)
            print(f"\n{wording.conclusion(each)}\n", flush=True)
        for note in own_notes:
            say(note)

    from ..tasks.comparing.tracking import track_comparison

    for each, own_notes in zip(found, notes, strict=True):
        with mlflow_errors("the comparison above is not logged"):
            run_id, on_versions = track_comparison(opened, each, own_notes)
        where = ", and on both versions' runs" if on_versions else ""
        say(f"Logged {each.product} to MLflow as run {run_id}{where}: `strikeband ui` shows its charts")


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
        say("Earlier versions are left behind. `strikeband promote --restore` registers those in production anew")
    store = store_in_use(folder)
    place = str(own_database(folder)) if store == OWN else store
    show(Rows(["identity", "store"], [(identity_of(folder), place)]), form)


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
