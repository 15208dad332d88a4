"""Commands that list, promote and roll back the model versions in MLflow's registry."""

from typing import Annotated

import typer

from ..core.messages import say
from ..core.workspace import Workspace
from ..tasks.storage.database import Rows
from ..tasks.storage.mlflow_store import mlflow_errors
from .options import HERE, Format, FormatOption, ProductOption, WorkspaceOption, model_name, products_in
from .output import show

commands = typer.Typer()


@commands.command()
def versions(
    product: ProductOption = None,
    model: Annotated[str | None, typer.Option(help="A model's name. By default all.")] = None,
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
) -> None:
    """List the model versions in MLflow's registry. Those of one `identity` share parameters and code."""
    folder = Workspace.open(workspace)
    from ..tasks.tracking.registry import Registry

    with mlflow_errors("the versions cannot be listed"):
        records = Registry(folder).records(product and products_in(folder, [product])[0], model and model_name(model))
    if not records:
        say("No version matches: `strikeband run` registers one for each product and model")
    show(Rows.from_dicts(records) if records else Rows(["version"], []), form)


@commands.command()
def promote(
    version: Annotated[str, typer.Argument(help="A version, as CL-eia/3; CL-eia alone means the latest run's.")],
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
) -> None:
    """Make a version `production`: the one whose parameters the schedule publishes."""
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
