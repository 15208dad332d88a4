"""Commands on what MLflow holds: model versions and their comparisons, the store in use, and old runs' files."""

from contextlib import nullcontext
from typing import Annotated

import typer

from ..core.messages import counted, say, warn
from ..core.workspace import PARAMS
from ..models.errors import UsageError
from ..tasks.storage.database import Rows
from ..tasks.storage.mlflow_store import mlflow_errors
from . import options
from .options import Common, ProductOption, Span, WorkersOption, Writing
from .output import Format, show

SIDE_HELP = "A version, as CL-mixture/1 or CL-mixture@production, or a model's name, as spline."


def versions(
    common: Common,
    product: ProductOption = None,
    model: Annotated[str | None, typer.Option(help="A model's name. By default all.")] = None,
    distinct: Annotated[bool, typer.Option("--distinct", help="Leave out those that repeat an earlier one.")] = False,
) -> None:
    """List the model versions in MLflow's registry, each with what it changed or the version that it repeats."""
    from ..tasks.tracking.production import Production
    from ..tasks.tracking.registry import Registry

    code = product and options.products_in(common.opened, [product])[0]
    with mlflow_errors("the versions cannot be listed"):
        registry = Registry(common.opened)
        records = registry.records(code, model and options.model_name(model))
        for difference in Production(registry).differences().values():
            warn(difference)
    records = [record for record in records if not distinct or record["alias"] or not record["same_as"]]
    if not records:
        say("No version matches: `strikeband run` registers one for each product and model")
    show(records or Rows(["version"], []), common.form)


def promote(
    common: Writing,
    version: Annotated[
        str | None, typer.Argument(help="A version, as CL-eia/3; CL-eia alone means the latest run's.")
    ] = None,
    refit: Annotated[
        bool, typer.Option("--refit", help="Promote a new version with this one's parameters and the installed code.")
    ] = False,
    restore: Annotated[
        bool, typer.Option("--restore", help="Put MLflow's aliases back as the workspace's record has them.")
    ] = False,
) -> None:
    """Make a version `production`: the one whose parameters the schedule publishes. Git records who did, and when."""
    if bool(version) == restore or (restore and refit):
        raise UsageError("name a version, as in `strikeband promote CL-eia/3`, or give --restore alone")
    from ..tasks.audit import promoting

    with promoting.changing_production(common.opened, common.wait) as record:
        names = promoting.promote(record, version, refit=refit) if version else promoting.restore_aliases(record)
        show(record.listing(names), common.form)


def rollback(
    common: Writing,
    name: Annotated[str, typer.Argument(help="A registered model, as CL-eia.")],
    clear: Annotated[
        bool, typer.Option("--clear", help="Leave no version in production: params.yaml applies.")
    ] = False,
) -> None:
    """Give `production` back to the version that had it before."""
    from ..tasks.audit import promoting

    with promoting.changing_production(common.opened, common.wait) as record:
        show(record.listing(promoting.roll_back(record, name, clear=clear)), common.form)


def compare(
    common: Common,
    span: Span,
    a: Annotated[str, typer.Argument(metavar="A", help=SIDE_HELP)],
    b: Annotated[str, typer.Argument(metavar="B", help="Another version or model.")],
    product: ProductOption = None,
    level: Annotated[float | None, options.level_option("The bands' level. By default the widest stored.")] = None,
    installed_code: Annotated[
        bool, typer.Option("--installed-code", help="Run the parameters of a version that other code made.")
    ] = False,
    workers: WorkersOption = None,
) -> None:
    """Fit two versions or models to the same dates and data, say which does better, and log that to MLflow.

    No table changes. A model's name stands for its parameters in params.yaml.
    """
    opened, form = common.opened, common.form
    from ..core import params_file
    from ..tasks.calibrate.pool import cores
    from ..tasks.comparing import comparison, wording
    from ..tasks.comparing.contenders import contenders

    params, code = params_file.load(opened / PARAMS).params, product and options.products_in(opened, [product])[0]
    pair = contenders(opened, params, a, b, installed_code=installed_code)
    level, workers = level or params.bands.levels[-1], workers or cores()
    found = comparison.compare(opened, params, pair, code or None, span.ends, level, workers)
    notes = [list(wording.notes(each, params)) for each in found]

    if form is not Format.TABLE:
        show([row for each in found for row in wording.records(each)], form)
    for each, own_notes in zip(found, notes, strict=True):
        if form is Format.TABLE:
            print(f"\n{wording.title(each)}\n")
            show(wording.brief(each), form, rounded=False)
            print(f"\n{wording.conclusion(each)}\n", flush=True)
        for note in own_notes:
            say(note)

    from ..tasks.comparing.tracking import track_comparison

    for each, own_notes in zip(found, notes, strict=True):
        with mlflow_errors("the comparison above is not logged"):
            run_id, on_versions = track_comparison(opened, each, own_notes)
        where = ", and on both versions' runs" if on_versions else ""
        say(f"Logged {each.product} to MLflow as run {run_id}{where}: `strikeband ui` shows its charts")


def tracking(
    common: Common,
    move: Annotated[
        bool, typer.Option("--move", help="Log to MLFLOW_TRACKING_URI from now on, or if unset to the own store.")
    ] = False,
    new_identity: Annotated[
        bool, typer.Option("--new-identity", help="Part this copy from its original on a shared server.")
    ] = False,
) -> None:
    """Show the workspace's identity and the MLflow store that it logs to."""
    from ..tasks.storage.mlflow_store import OWN, own_database, store_in_use
    from ..tasks.tracking import store_choice
    from ..tasks.versioning.lineage import identity_of

    if move:
        store_choice.move_store(common.opened)
    if new_identity:
        store_choice.renew_identity(common.opened)
    if move or new_identity:
        say("Earlier versions are left behind. `strikeband promote --restore` registers those in production anew")
    store = store_in_use(common.opened)
    place = str(own_database(common.opened)) if store == OWN else store
    show(Rows(["identity", "store"], [(identity_of(common.opened), place)]), common.form)


def prune(
    common: Writing,
    keep_runs: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Spare the latest N runs. By default retention.keep_runs.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Remove the files. Without this they are only listed.")] = False,
) -> None:
    """List the tables and charts of old MLflow runs that can be rebuilt, and with --yes remove them.

    Runs that hold a model version or stand behind a publication are left whole, as is everything that DVC has pinned.
    """
    from ..core import params_file

    if keep_runs is None and (keep_runs := params_file.load(common.opened / PARAMS).params.retention.keep_runs) is None:
        raise UsageError(f"say how many runs to spare: pass --keep-runs N, or set retention.keep_runs in {PARAMS}")
    from ..tasks.tracking import pruning

    with common.opened.writing(common.wait) if yes else nullcontext(), mlflow_errors("the pruning is not finished"):
        records = pruning.prune(common.opened, keep_runs, remove=yes)
    show(records or Rows(["run"], []), common.form)
    files, size = (sum(record[name] for record in records) for name in ("files", "bytes"))
    found = f"{counted(files, 'file')} of {counted(len(records), 'run')}, {size / 2**20:,.1f} MB"
    if not records:
        say(f"Nothing to prune before the latest {counted(keep_runs, 'run')}")
    else:
        say(f"Removed {found}" if yes else f"Would remove {found}. Nothing has changed: add --yes to remove them")
