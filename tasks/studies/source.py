"""A workspace's stored results, in the shapes that studies read. Nothing here fits a model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from datetime import date
from typing import Any

import pandas as pd

from strikeband.models.fits.distribution import Distribution
from strikeband.models.fits.registry import MODELS, model_type
from strikeband.models.market.chain import Terms
from strikeband.models.studies.quotes import LawOf
from strikeband.models.studies.samples import Needs
from strikeband.params import Params
from strikeband.tasks.database import Database
from strikeband.tasks.dataset import StoredDataset
from strikeband.tasks.store import Store
from strikeband.tasks.tables import SIMULATED
from strikeband.workspace import Workspace

IN_SPAN = "product = $1 AND trade_date BETWEEN $2 AND $3"
FITTED = f"""
WITH chosen AS (
    FROM fits WHERE {IN_SPAN} AND model = $4 AND status = 'ok' AND business_days <= $5
        AND ($6::DATE[] IS NULL OR trade_date IN (SELECT unnest($6::DATE[])))
), listed AS (
    SELECT trade_date, contract_month, list(name) AS names, list(coalesce(value, 'NaN')) AS numbers
    FROM parameters SEMI JOIN chosen USING (trade_date, product, model, contract_month) GROUP BY ALL
)
SELECT {", ".join(field.name for field in fields(Terms))}, names, numbers
FROM chosen LEFT JOIN listed USING (trade_date, contract_month) ORDER BY trade_date, contract_month
"""
FORECASTS = f"""
WITH made AS (
    SELECT trade_date, product, contract_month, min(option_expiry) AS option_expiry,
        min(business_days) AS business_days, min(futures) AS futures
    FROM fits WHERE {IN_SPAN} AND status = 'ok' AND business_days BETWEEN $4 AND $5 AND futures > 0 GROUP BY ALL
)
SELECT made.* EXCLUDE (product), settled.settle AS outcome
FROM made JOIN futures AS settled ON (settled.trade_date, settled.product, settled.contract_month)
    = (made.option_expiry, made.product, made.contract_month)
ORDER BY ALL
"""
HISTORY = f"""
WITH nearest AS (
    SELECT trade_date, product, model, min(contract_month) AS nearest FROM fits
    WHERE {IN_SPAN} AND model = $4 AND status = 'ok' AND business_days >= $5 GROUP BY ALL
)
SELECT trade_date, name, value FROM parameters JOIN nearest USING (trade_date, product, model)
WHERE coalesce(contract_month, nearest) = nearest ORDER BY contract_month NULLS FIRST
"""
# Its prices and deltas are those of `black`, so it adds nothing to a study of them.
ONLY_FORECASTS = ("calibrated",)

Key = tuple[date, str]


@dataclass(frozen=True, slots=True)
class Fitted:
    model: str
    terms: Terms
    parameters: Mapping[str, float]


class Source:
    def __init__(self, workspace: Workspace, params: Params) -> None:
        self.params, self.settings = params, params.studies
        self.database, self.dataset = Database(workspace), StoredDataset(Store(workspace), params)
        self._types = {name: model_type(name) for name in MODELS}

    def frame(self, sql: str, product: str, *arguments: Any) -> pd.DataFrame:
        """`sql` takes the product and the first and last dates as $1 to $3."""
        return self.database.frame(sql, product, *self.settings.span, *arguments)

    def products(self) -> list[str]:
        fitted = [code for (code,) in self.database.query("SELECT DISTINCT product FROM fits ORDER BY 1").rows]
        if not fitted:
            raise Needs("fitted days: `strikeband run FILE` computes them")
        if missing := [code for code in self.settings.products if code not in fitted]:
            raise Needs(f"fits of {missing[0]}, and the workspace has {', '.join(fitted)}: choose another --product")
        return [code for code in fitted if code in (self.settings.products or fitted)]

    def is_simulated(self, product: str) -> bool:
        sql = f"SELECT 1 FROM fits WHERE {IN_SPAN} AND contains(flags, $4) LIMIT 1"
        return len(self.frame(sql, product, SIMULATED)) > 0

    def models(self, product: str, *, for_prices: bool = False) -> list[str]:
        """Those that the settings name, or else all that have a fit."""
        found = set(self.frame(f"SELECT DISTINCT model FROM fits WHERE {IN_SPAN} AND status = 'ok'", product)["model"])
        for name in self.settings.models:
            if name not in found:
                raise Needs(f"fits of `{name}`: {self.why_unfitted(product, name)}")
        names = self.settings.models or found - set(ONLY_FORECASTS if for_prices else ())
        if not names:
            raise Needs("fits on the dates asked for: `strikeband status` shows what is loaded")
        return [name for name in MODELS if name in names]

    def why_unfitted(self, product: str, model: str) -> str:
        sql = f"SELECT reason FROM fits WHERE {IN_SPAN} AND model = $4 ORDER BY trade_date DESC, contract_month LIMIT 1"
        reasons = self.frame(sql, product, model)["reason"]
        if len(reasons):
            return f"it gave none ({reasons[0]})"
        return "it has none on these dates" if model in self.params.models else "add it with `strikeband run --models`"

    def fitted(
        self, product: str, model: str, dates: Collection[date] | None = None, max_days: int = 10**6
    ) -> dict[Key, Fitted]:
        arguments = product, *self.settings.span, model, max_days, None if dates is None else list(dates)
        return {
            (terms[0], terms[1]): Fitted(model, Terms(*terms), dict(zip(names or (), values or (), strict=True)))
            for *terms, names, values in self.database.query(FITTED, *arguments).rows
        }

    def law(self, fit: Fitted, terms: Terms | None = None) -> Distribution:
        return self._types[fit.model].distribution(terms or fit.terms, fit.parameters)

    def law_of(self, product: str, model: str) -> LawOf:
        fitted = self.fitted(product, model)

        def find(fitted_on: Terms, terms: Terms) -> Distribution | None:
            fit = fitted.get((fitted_on.trade_date, fitted_on.contract_month))
            return self.law(fit, terms) if fit else None

        return find

    def forecasts(self, product: str) -> pd.DataFrame:
        """Each date and month that some model fitted and whose outcome is known."""
        rows = self.frame(FORECASTS, product, self.settings.min_days, self.settings.horizons[-1])
        if rows.empty:
            raise Needs(
                f"fits made {self.settings.min_days} to {self.settings.horizons[-1]} business days before an option's "
                "expiry, and the futures settle on that expiry day: load a longer history of futures"
            )
        return rows

    def futures(self, product: str) -> pd.DataFrame:
        sql = "SELECT trade_date, contract_month, settle FROM futures WHERE product = ? ORDER BY ALL"
        return self.database.frame(sql, product)

    def dates(self, product: str, *, priced: bool = False) -> list[date]:
        """Fitted trade dates; with `priced`, only those that have option prices."""
        having = "AND trade_date IN (SELECT trade_date FROM options WHERE product = $1)" if priced else ""
        rows = self.frame(f"SELECT DISTINCT trade_date FROM fits WHERE {IN_SPAN} {having} ORDER BY 1", product)
        return list(rows["trade_date"].dt.date)

    def parameter_history(self, product: str, model: str, names: Collection[str] | None = None) -> pd.DataFrame:
        """By trade date: the whole day's parameters, and those of the nearest month that has `min_days` to go."""
        rows = self.frame(HISTORY, product, model, self.settings.min_days).drop_duplicates(["trade_date", "name"])
        wide = rows.pivot(index="trade_date", columns="name", values="value").rename_axis(columns=None)
        return wide if names is None else wide.reindex(columns=list(names))
