"""List the fits that there are, and pick those that a question asks for.

Stored bands need no more than this, so it loads neither pandas, Arrow nor the readers.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date
from functools import cached_property
from typing import Literal

from ...core.messages import LeftOutWarning, warn
from ...core.params import Params
from ...core.workspace import Workspace
from ...models.errors import StrikebandError, argument
from ...models.fits.registry import EIA, SPLINE, default_model
from ...models.market.builtin_products import how_to_switch_on
from ...sql import read_sql
from ..readers.arguments import month_on, product_code
from ..storage.database import Database, Rows
from ..storage.tables import AT_THE_MONEY
from .queries import FitKey

DayKey = tuple[date, str]
DayAsked = date | Literal["all"] | None


class Catalogue(ABC):
    """The days that have fits, or can have them, with each day's models."""

    def __init__(self, params: Params) -> None:
        self.params, self.named_default = params, params.default_model

    @abstractmethod
    def keys_for(self, model: str | None) -> list[DayKey]:
        """List the (trade date, product) pairs that a model can answer for, in order. "all" and None mean any."""

    @cached_property
    def keys(self) -> list[DayKey]:
        """The pairs that any model can answer for, in order."""
        return self.keys_for(None)

    @property
    @abstractmethod
    def quoted(self) -> Collection[DayKey]:
        """The pairs that have option prices, or a vendor's vols with futures."""

    @abstractmethod
    def models_on(self, key: DayKey) -> list[str]:
        """List the models that a day has fits of, or can have."""

    @abstractmethod
    def _is_fitted(self, key: DayKey, model: str) -> bool:
        """Tell whether one of a day's models fits any month."""

    def default_model(self, key: DayKey) -> str:
        """Name the model that answers for a day when the user names none, even if it was not run."""
        models = self.models_on(key)
        has_strikes = SPLINE in models and (EIA not in models or self._is_fitted(key, SPLINE))
        return default_model(self.named_default, has_quotes=key in self.quoted, has_strikes=has_strikes)

    def matching(self, model: str | None, product: str | None, day: DayAsked) -> list[FitKey]:
        """List the fits asked for, in date order.

        No model means each day's default one, and no product means every one. No date means the latest, even if its
        fits failed, and a product whose data ends before it is named in a warning.
        """
        if product and (off := self.params.switched_off_named(product)):
            raise StrikebandError(f"{how_to_switch_on(off)} when its files are read")
        code = product and product_code(product, self.params)
        keys = [key for key in self.keys_for(model) if code in (None, key[1])]
        if keys and day is None:
            day = keys[-1][0]
            for each, last in {each: last for last, each in keys}.items():
                if last < day:
                    cure = f"pass {argument('product', each)}"
                    warn(f"{each} is left out, since its data ends on {last}: {cure}", LeftOutWarning)
        keys = [key for key in keys if day in ("all", key[0])]
        if model == "all":
            return [(*key, name) for key in keys for name in self.models_on(key)]
        return [(*key, model or self.default_model(key)) for key in keys]


class StoredCatalogue(Catalogue):
    """The fits that a workspace has stored."""

    def __init__(self, workspace: Workspace, params: Params) -> None:
        super().__init__(params)
        self.workspace = workspace
        if workspace.format in (1, 2):
            # An earlier format answers as it always did, until a run upgrades it.
            self.named_default = EIA

    @cached_property
    def database(self) -> Database:
        """The workspace's tables."""
        return Database(self.workspace)

    @cached_property
    def _run(self) -> dict[DayKey, dict[str, bool]]:
        """Each day's models, with whether each fitted any month. The days are in order."""
        found = defaultdict[DayKey, dict[str, bool]](dict)
        sql = "SELECT trade_date, product, model, bool_or(status = 'ok') FROM fits GROUP BY ALL ORDER BY ALL"
        for day, product, model, is_fitted in self.database.query(sql).rows:
            found[day, product][model] = is_fitted
        return dict(found)

    def keys_for(self, model: str | None) -> list[DayKey]:
        """List the pairs that a model was run on."""
        return [key for key, models in self._run.items() if model in (None, "all", *models)]

    @cached_property
    def quoted(self) -> set[DayKey]:
        """The pairs whose at-the-money vols were computed."""
        return {(day, code) for code, day in self.database.query(read_sql("query/fitted_days.sql"), AT_THE_MONEY).rows}

    def models_on(self, key: DayKey) -> list[str]:
        """List the models that were run on a day, with the parameters' first and in their order."""
        run = self._run.get(key, {})
        return [name for name in dict.fromkeys([*self.params.models, *run]) if name in run]

    def _is_fitted(self, key: DayKey, model: str) -> bool:
        return self._run[key][model]

    def default_models(self) -> dict[DayKey, str]:
        """Map each pair, in order, to its default model, if that was run on it."""
        return {key: model for key in self.keys if (model := self.default_model(key)) in self._run[key]}

    def bands(self, keys: Sequence[FitKey], month: str | None, level: float | None) -> Rows:
        """Return the stored bands of the chosen fits, for one month or all, and at one level or all."""
        names, month = [f"{code} {day} {model}" for day, code, model in keys], month and month_on(month, keys[-1][0])
        return self.database.query(read_sql("query/bands.sql"), keys[0][0], names, month, level)
