"""Work out what each side of a comparison stands for: a model, and the parameters to run it with."""

from dataclasses import dataclass
from typing import Any

from ...core import params_file
from ...core.params import Params
from ...core.workspace import Workspace
from ...models.errors import StrikebandError, UsageError
from ...models.fits.registry import MODELS
from ..storage.mlflow_store import mlflow_errors
from ..versioning.code import step_code


@dataclass(frozen=True)
class Contender:
    """One side of a comparison. A model that was named by itself has no `product` and no `version`.

    `version` is MLflow's. `other_release` names the release that made it, if its code is not the installed code.
    """

    name: str
    model: str
    params: Params
    product: str | None = None
    version: Any = None
    other_release: str | None = None

    @property
    def label(self) -> str:
        """The name to show, which says so if the numbers are not the version's own."""
        return f"{self.name} under installed code" if self.other_release else self.name

    def settings(self, product: str) -> dict[str, Any]:
        """Return the model's name and the parameters that its fits of a product depend on."""
        return {"model": self.model} | self.params.dependencies_of(product, self.model)


def contenders(
    workspace: Workspace, params: Params, first: str, second: str, *, installed_code: bool = False
) -> tuple[Contender, Contender]:
    """Look up both sides, refusing a pair that cannot be compared.

    A version that other code made is refused too, unless `installed_code` allows its parameters to be run as they are.
    """
    a, b = (_contender(workspace, params, reference.strip()) for reference in (first, second))
    if a.name == b.name:
        raise UsageError(f"both sides are {a.name}: name two versions or two models")
    if a.product and b.product and a.product != b.product:
        raise UsageError(f"{a.name} is of {a.product} and {b.name} of {b.product}: compare versions of one product")
    if not installed_code and (old := [each for each in (a, b) if each.other_release]):
        causes = (
            f"{each.name} cannot be rerun as it was: release {each.other_release} made it with other code for "
            f"`{each.model}` than is installed\n"
            for each in old
        )
        raise StrikebandError(
            f"{''.join(causes)}add --installed-code to compare the parameters alone, or use `strikeband diff "
            f"{a.name} {b.name}` to see what the code moved on one date"
            if a.version and b.version
            else f"{''.join(causes)}add --installed-code to run its parameters under the installed code"
        )
    return a, b


def _contender(workspace: Workspace, params: Params, reference: str) -> Contender:
    if (model := reference.lower()) in MODELS:
        return Contender(model, model, params)
    from ..tracking.registry import Registry, reference_of

    with mlflow_errors(f"{reference} cannot be read"):
        registry = Registry(workspace)
        try:
            version = registry.find(reference)
        except UsageError as error:
            raise UsageError(f"{error}, or name a model: {', '.join(MODELS)}") from None
        fit = registry.stored_fit(version)
    product, model, name = version.tags["product"], version.tags["model"], reference_of(version)
    if model not in MODELS:
        raise StrikebandError(f"{name} is of `{model}`, which this release lacks: install {fit.code['release']}")
    other_release = None if fit.code["models"] == step_code(model) else fit.code["release"]
    return Contender(name, model, params_file.from_text(fit.params).params, product, version, other_release)
