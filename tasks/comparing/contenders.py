"""One side of a comparison: the model and parameters that it stands for, and its fits, made in memory."""

import math
from collections import defaultdict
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
from ...models.market.history import History
from ...models.studies.head_to_head import BAND_COLUMNS, Answers, without_held_out
from ...models.studies.quotes import DistributionLookup
from ...models.studies.samples import FORECAST_KEY
from ..calibrate.market_data import atm_history
from ..calibrate.results import Job, Tables, at_the_money_rows
from ..query.dataset import StoredDataset
from ..query.snapshot import Snapshot
from ..storage.mlflow_store import mlflow_errors
from ..storage.store import Store
from ..studies.data import FittedMonth, Key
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


class Refit:
    """One side's fits of a product, made a few days at a time and in order of date.

    `quoted` is every date that has quotes, and `dates` those to fit. The days, their rates and the history of
    at-the-money vols are all built with the side's own parameters. `reason` says why its latest failed fit failed, and
    `simulated` whether any fit read simulated data.
    """

    def __init__(
        self, contender: Contender, store: Store, product: str, quoted: Sequence[date], dates: Sequence[date]
    ) -> None:
        self.model, self.params, self.product = contender.model, contender.params, product
        self.dataset = StoredDataset(store, self.params)
        back = self.params.model(self.model).lookback.atm_days
        start = date.min if back is None else self.params.calendar_of(product).shift(dates[0], -back - 1)
        rows = at_the_money_rows(self.dataset.days(product, [day for day in quoted if start <= day <= dates[-1]]))
        self.history = History(self.dataset.futures[product], atm_history(rows, product))
        self.reason = "it has no month that the workspace's own settings read"
        self.simulated = False
        self._whole: dict[Key, FittedMonth] = {}
        self._bands: dict[Key, list[float]] = {}

    def answers(self, yardsticks: Sequence[Day], level: float, compute: Compute) -> Answers:
        """Fit these days whole and without their held-out strikes. The answers also cover the day before them."""
        days = list(self.dataset.days(self.product, [day.trade_date for day in yardsticks]))
        both = [*days, *(without_held_out(day, yardstick) for day, yardstick in zip(days, yardsticks, strict=True))]
        outputs = compute([Job.of(day, self.history, self.params, [self.model]) for day in both])
        last = max((day for day, _ in self._bands), default=None)
        self._whole = {key: fit for key, fit in self._whole.items() if key[0] == last}
        self._bands = {key: band for key, band in self._bands.items() if key[0] == last}
        thinned: dict[Key, FittedMonth] = {}
        for day, yardstick, whole, part in zip(days, yardsticks, outputs, outputs[len(days) :], strict=False):
            snapshot, months = self._snapshot(day, whole), _same_months(day, yardstick)
            self.reason = next((fit["reason"] for fit in reversed(snapshot.fits) if fit["reason"]), self.reason)
            self.simulated |= snapshot.is_simulated
            self._whole |= self._fitted(snapshot, months)
            thinned |= self._fitted(self._snapshot(day, part), months)
            self._bands |= self._band_rows(snapshot, months, level)
        bands = pd.DataFrame([[*key, *band] for key, band in self._bands.items()], columns=FORECAST_KEY + BAND_COLUMNS)
        bands = bands.astype({"trade_date": "datetime64[s]"}).set_index(FORECAST_KEY)
        return Answers(self._lookup(self._whole, days), self._lookup(thinned, days), bands)

    def _snapshot(self, day: Day, tables: Tables) -> Snapshot:
        fits, parameters = (tables[name].to_pylist() for name in ("fits", "parameters"))
        return Snapshot(day, self.model, fits, parameters, self.history.futures, self.params.bands)

    def _fitted(self, snapshot: Snapshot, months: set[str]) -> dict[Key, FittedMonth]:
        values: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for row in snapshot.parameters:
            values[row["contract_month"]][row["name"]] = math.nan if row["value"] is None else row["value"]
        return {
            (snapshot.day.trade_date, month): FittedMonth(self.model, distribution.terms, values[month])
            for month, (_, distribution) in snapshot.fitted.items()
            if month in months and distribution.has_option_prices
        }

    def _band_rows(self, snapshot: Snapshot, months: set[str], level: float) -> dict[Key, list[float]]:
        # A flag of the data, such as `simulated`, blocks every model alike and would hide their own failures.
        of_data = {chain.terms.contract_month: chain.flags for chain in snapshot.day.chains}
        rows = {}
        for row in snapshot.bands([level]):
            if (month := row["contract_month"]) in months:
                blocked = blocking(split_flags(row["flags"]) - of_data[month], self.model, self.params.bands.block)
                rows[snapshot.day.trade_date, month] = [row["lower"], row["upper"], row["futures"], not blocked]
        return rows

    def _lookup(self, fitted: dict[Key, FittedMonth], days: Sequence[Day]) -> DistributionLookup:
        """Make a lookup that rebuilds a fit on this side's own terms, since its rate may not be the yardstick's."""
        own = {(day.trade_date, chain.terms.contract_month): chain.terms for day in days for chain in day.chains}

        def find(fitted_on: Terms, priced_on: Terms) -> Distribution | None:
            fit = fitted.get((fitted_on.trade_date, fitted_on.contract_month))
            terms = own.get((priced_on.trade_date, priced_on.contract_month))
            if not fit or not terms:
                return None
            return model_type(self.model).distribution(replace(terms, futures=fit.terms.futures), fit.parameters)

        return find


def _same_months(day: Day, yardstick: Day) -> set[str]:
    """Return the months for which a side fits the very option that is scored, and not another symbol's."""
    mine, scored = ({(c.terms.contract_month, c.symbol) for c in each.chains} for each in (day, yardstick))
    return {month for month, _ in mine & scored}
