"""Reads a workspace's stored results in the shapes that studies need, without fitting any model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from ...core.params import Params
from ...core.workspace import Workspace
from ...models.distributions.base import Distribution
from ...models.fits.registry import MODELS, NO_OPTION_PRICES, model_type
from ...models.market.chain import Terms
from ...models.studies.quotes import DistributionLookup
from ...models.studies.samples import InsufficientData
from ...sql import read_sql
from ..query.dataset import StoredDataset
from ..storage.database import Database
from ..storage.store import Store

Key = tuple[date, str]


@dataclass(frozen=True, slots=True)
class FittedMonth:
    """One model's stored fit of one contract month on one trade date, enough to rebuild its distribution."""

    model: str
    terms: Terms
    parameters: Mapping[str, float]

    def distribution(self, terms: Terms | None = None) -> Distribution:
        """Rebuild the distribution, on its own terms or on `terms`, such as the next day's."""
        return model_type(self.model).distribution(terms or self.terms, self.parameters)


def lookup_in(fitted: Mapping[Key, FittedMonth]) -> DistributionLookup:
    """Return a function that finds the fit for one set of terms and rebuilds it on another, or gives None."""

    def find(fitted_on: Terms, terms: Terms) -> Distribution | None:
        fit = fitted.get((fitted_on.trade_date, fitted_on.contract_month))
        return fit.distribution(terms) if fit else None

    return find


class StudyData:
    """A reader of the stored fits, quotes and prices that studies use."""

    def __init__(self, workspace: Workspace, params: Params) -> None:
        self.params, self.settings = params, params.studies
        self.database, self.dataset = Database(workspace), StoredDataset(Store(workspace), params)

    def frame(self, query: str, product: str, *arguments: Any) -> pd.DataFrame:
        """Run a query of sql/studies, by name, for one product over the studies' date range.

        It takes the product and the first and last dates as $1 to $3, and `arguments` from $4.
        """
        return self.database.frame(read_sql(f"studies/{query}.sql"), product, *self.settings.span, *arguments)

    def whole(self, query: str, *arguments: str) -> pd.DataFrame:
        """Run a query of sql/studies that also reads outside the date range. Its dates all get one resolution."""
        table = self.database.frame(read_sql(f"studies/{query}.sql"), *arguments)
        return table.astype(dict.fromkeys(table.select_dtypes("datetime").columns, "datetime64[us]"))

    def products(self) -> list[str]:
        """List the products that the settings name, or else all that have fits.

        Raise InsufficientData if there are none, or if a named product has no fits.
        """
        if not (fitted := list(self.whole("products")["product"])):
            raise InsufficientData("fitted days: `strikeband run FILE` computes them")
        if missing := [code for code in self.settings.products if code not in fitted]:
            raise InsufficientData(
                f"fits of {missing[0]}, and the workspace has {', '.join(fitted)}: choose another --product"
            )
        return [code for code in fitted if code in (self.settings.products or fitted)]

    def models(self, product: str, *, for_prices: bool = False) -> list[str]:
        """List the models that the settings name, or else all that have a fit, in the registry's order.

        `for_prices` leaves out the models that only forecast, unless they are named. Raise InsufficientData if there
        are none, or if a named model has no fits.
        """
        found = set(self.frame("models", product)["model"])
        if for_prices and any(model_type(name).reads_free_data for name in self.settings.models):
            raise InsufficientData(f"models that price options, and {NO_OPTION_PRICES}")
        for name in self.settings.models:
            if name not in found:
                raise InsufficientData(f"fits of `{name}`: {self.why_unfitted(product, name)}")
        names = self.settings.models or {name for name in found if not (for_prices and model_type(name).only_forecasts)}
        if not names:
            raise InsufficientData("fits on the dates asked for: `strikeband status` shows what is loaded")
        return [name for name in MODELS if name in names]

    def why_unfitted(self, product: str, model: str) -> str:
        """Explain why a model has no fits, as a clause for an error message."""
        reasons = self.frame("last_reason", product, model)["reason"]
        if len(reasons):
            return f"it gave none ({reasons[0]})"
        return "it has none on these dates" if model in self.params.models else "add it with `strikeband run --models`"

    def fitted(
        self, product: str, model: str, dates: Collection[date] | None = None, max_days: int = 10**6
    ) -> dict[Key, FittedMonth]:
        """Return a model's good fits, by trade date and contract month.

        `dates` limits the trade dates, and `max_days` the business days to expiry.
        """
        arguments = product, *self.settings.span, model, max_days, None if dates is None else list(dates)
        return {
            (terms[0], terms[1]): FittedMonth(model, Terms(*terms), dict(zip(names or (), values or (), strict=True)))
            for *terms, names, values in self.database.query(read_sql("studies/fitted.sql"), *arguments).rows
        }

    def forecasts(self, product: str) -> pd.DataFrame:
        """Return each date and month that some model fitted, with the settle at option expiry as `outcome`.

        Only those whose outcome is known count, from `min_days` to the longest horizon before expiry.
        """
        rows = self.frame("forecasts", product, self.settings.min_days, self.settings.horizons[-1])
        if rows.empty:
            raise InsufficientData(
                f"fits made {self.settings.min_days} to {self.settings.horizons[-1]} business days before an option's "
                "expiry, and the futures settle on that expiry day: load a longer history of futures"
            )
        return rows

    def dates(self, product: str, *, priced: bool = False) -> list[date]:
        """List the fitted trade dates in order; with `priced`, only those that have option prices."""
        return list(self.frame("dates", product, priced)["trade_date"].dt.date)

    def parameter_history(self, product: str, model: str) -> pd.DataFrame:
        """Return a model's parameters, with a row for each trade date and a column for each name.

        They are the whole day's parameters, and those of the nearest month that has `min_days` to go.
        """
        rows = self.frame("parameter_history", product, model, self.settings.min_days)
        rows = rows.drop_duplicates(["trade_date", "name"])
        return rows.pivot(index="trade_date", columns="name", values="value").rename_axis(columns=None)
