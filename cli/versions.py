"""Commands that list, compare, promote and roll back the model versions in MLflow's registry."""

from typing import Annotated

import typer

from ..core.messages import say
from ..core.workspace import Workspace
from ..tasks.storage.database import Rows
from ..tasks.storage.mlflow_store import mlflow_errors
from . import compare
from .options import HERE, Format, FormatOption, ProductOption, WorkspaceOption, model_name, products_in
from .output import show

commands = typer.Typer()
commands.add_typer(compare.commands)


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
    from ..tasks.tracking.registry import Registry

    with mlflow_errors("the versions cannot be listed"):
        records = Registry(folder).records(product and products_in(folder, [product])[0], model and model_name(model))
    records = [record for record in records if not distinct or record["alias"] or not record["same_as"]]
    if not records:
        say("No version matches: `strikeband run` registers one for each product and model")
    show(Rows.from_dicts(records) if records else Rows(["version"], []), form)


@commands.command()
def promote(
    version: Annotated[str, typer.Argument(help="A version, as CL-eia/3; CL-eia alone means the latest run's.")],
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
    refit: Annotated[
        bool, typer.Option("--refit", help="Promote a new version with this one's parameters and the installed code.")
    ] = False,
) -> None:
    """Make a version `production`: the one whose parameters the schedule publishes."""
    if refit:
        from ..tasks.audit import publishing

        version = publishing.refit(Workspace.open(workspace), version)
    _move_alias(Workspace.open(workspace), version, form, back=False)


@commands.command()
def rollback(
    name: Annotated[str, typer.Argument(help="A registered model, as CL-eia.")],
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
) -> None:
    """Give `production` back to the version that had it before."""
    _move_alias(Workspace.open(workspace), name, form, back=True)


def _move_alias(workspace: Workspace, reference: str, form: Format, *, back: bool) -> None:
    from ..tasks.tracking.registry import PRODUCTION, Registry, reference_of

    with mlflow_errors("the alias has not moved"):
        registry = Registry(workspace)
        version = registry.roll_back(reference) if back else registry.promote(reference)
    show(Rows(["version", "alias"], [(reference_of(version), PRODUCTION)]), form)
