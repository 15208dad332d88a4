"""The `compare` command, which runs two models or model versions on the same dates and data."""

from typing import Annotated

import typer

from ..core.messages import say
from ..core.workspace import PARAMS, Workspace
from ..models.errors import check_level
from ..tasks.storage.database import Rows
from ..tasks.storage.mlflow_store import mlflow_errors
from . import options
from .options import HERE, Format, FormatOption, FromOption, ProductOption, ToOption, WorkspaceOption
from .output import show

commands = typer.Typer()
SIDE_HELP = "A version, as CL-mixture/1 or CL-mixture@production, or a model's name, as spline."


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
