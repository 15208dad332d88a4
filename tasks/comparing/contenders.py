"""One side of a comparison: the model and parameters that it stands for, and its fits, made in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pandas as pd

from ...core import params_file
from ...core.params import Params
from ...core.workspace import Workspace
from ...models.bands.flags import blocking, split_flags
from ...models.distributions.base import Distribution
from ...models.errors import StrikebandError, UsageError
from ...models.fits.registry import MODELS, model_type
from ...models.market.chain import Day, Terms
from ...models.studies.head_to_head import BAND_COLUMNS, Answers, without_held_out
from ...models.studies.quotes import DistributionLookup
from ...models.studies.samples import FORECAST_KEY
from ..calibrate.results import Job, Tables, history_of
from ..query.dataset import StoredDataset
from ..query.snapshot import Snapshot, parameters_by_month
from ..storage.mlflow_store import mlflow_errors
from ..storage.store import Store
from ..studies.data import Key
from ..versioning.code import step_code

# Runs jobs, and returns each one's rows.
Compute = Callable[[Sequence[Job]], list[Tables]]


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
        causes = "".join(
            f"{each.name} cannot be rerun as it was: release {each.other_release} made it with other code for "
            f"`{each.model}` than is installed\n"
            for each in old
        )
        diff = f"compare the parameters alone, or use `strikeband diff {a.name} {b.name}` to see what the code moved"
        cure = f"{diff} on one date" if a.version and b.version else "run its parameters under the installed code"
        raise StrikebandError(f"{causes}add --installed-code to {cure}")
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


class Refit:
    """One side's fits of a product, made a few days at a time.

    `quoted` is every date that has quotes, and `dates` those to fit. The days, their rates and the history of
    at-the-money vols are all built with the side's own parameters. `reason` says why its latest failed fit failed, and
    `simulated` whether any fit read simulated data.
    """

    def __init__(
        self, contender: Contender, store: Store, product: str, quoted: list[date], dates: list[date], compute: Compute
    ) -> None:
        self.model, self.params, self.product = contender.model, contender.params, product
        self.name, self.dataset, self.compute = contender.name, StoredDataset(store, self.params), compute
        back = self.params.model(self.model).lookback.atm_days
        start = date.min if back is None else self.params.calendar_of(product).shift(dates[0], -back - 1)
        days = self.dataset.days(product, [day for day in quoted if start <= day <= dates[-1]])
        self.history = history_of(product, self.dataset.futures[product], days)
        self.reason = "it has no month that the workspace's own settings read"
        self.simulated = False

    def answers(self, yardsticks: Sequence[Day], level: float) -> Answers:
        """Fit these days whole and without their held-out strikes."""
        days = list(self.dataset.days(self.product, [day.trade_date for day in yardsticks]))
        both = [*days, *(without_held_out(day, yardstick) for day, yardstick in zip(days, yardsticks, strict=True))]
        jobs = [Job(day, self.history.until(day.trade_date), self.params, [self.model]) for day in both]
        snapshots = [self._snapshot(day, tables) for day, tables in zip(days * 2, self.compute(jobs), strict=True)]
        whole, thinned = snapshots[: len(days)], snapshots[len(days) :]
        for snapshot in whole:
            self.reason = next((fit["reason"] for fit in reversed(snapshot.fits) if fit["reason"]), self.reason)
            self.simulated |= snapshot.is_simulated
        # A month counts only where this side fits the very option that is scored, and not another symbol's.
        scored = {(day, month) for day, month, _ in _options(days) & _options(yardsticks)}
        return Answers(self._lookup(whole, scored), self._lookup(thinned, scored), self._bands(whole, scored, level))

    def _snapshot(self, day: Day, tables: Tables) -> Snapshot:
        fits, parameters = (tables[name].to_pylist() for name in ("fits", "parameters"))
        return Snapshot(day, self.model, fits, parameters, self.history.futures, self.params.bands)

    def _bands(self, snapshots: Sequence[Snapshot], scored: set[Key], level: float) -> pd.DataFrame:
        rows = []
        for snapshot in snapshots:
            # A flag of the data, such as `simulated`, blocks every model alike and would hide their own failures.
            of_data = {chain.terms.contract_month: chain.flags for chain in snapshot.day.chains}
            for row in snapshot.bands([level]):
                if (key := (snapshot.day.trade_date, row["contract_month"])) in scored:
                    blocked = blocking(split_flags(row["flags"]) - of_data[key[1]], self.model, self.params.bands.block)
                    rows.append([*key, row["lower"], row["upper"], row["futures"], not blocked])
        bands = pd.DataFrame(rows, columns=FORECAST_KEY + BAND_COLUMNS)
        return bands.astype({"trade_date": "datetime64[s]"}).set_index(FORECAST_KEY)

    def _lookup(self, snapshots: Sequence[Snapshot], scored: set[Key]) -> DistributionLookup:
        """Make a lookup that rebuilds a fit on this side's own terms, since its rate may not be the yardstick's."""
        by_date = {snapshot.day.trade_date: snapshot for snapshot in snapshots}
        own = {_key(chain.terms): chain.terms for snapshot in snapshots for chain in snapshot.day.chains}
        values = {day: parameters_by_month(snapshot.parameters) for day, snapshot in by_date.items()}

        def find(fitted_on: Terms, priced_on: Terms) -> Distribution | None:
            _, fit = by_date[fitted_on.trade_date].fitted.get(fitted_on.contract_month, (None, None))
            terms = own.get(_key(priced_on))
            if not (fit and fit.has_option_prices and terms and _key(fitted_on) in scored):
                return None
            terms = replace(terms, futures=fit.terms.futures)
            return model_type(self.model).distribution(terms, values[fitted_on.trade_date][fitted_on.contract_month])

        return find


def _options(days: Sequence[Day]) -> set[tuple[date, str, str]]:
    return {(day.trade_date, chain.terms.contract_month, chain.symbol) for day in days for chain in day.chains}


def _key(terms: Terms) -> Key:
    return terms.trade_date, terms.contract_month
