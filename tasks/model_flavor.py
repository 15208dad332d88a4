"""A model version as `mlflow.pyfunc` loads it: one product's fit on one date, as JSON. Nothing is pickled."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.messages import StaleResultsWarning, warn
from ..core.python_calls import python_call
from ..models.bands.flags import blocking, split_flags
from ..models.bands.levels import Band, MarketRange
from ..models.distributions.base import Distribution
from ..models.errors import StrikebandError, check_level
from .calibrate.results import band_row
from .query.queries import SHAPE_FLAGS, Row
from .query.snapshot import Fitted, distributions
from .storage.tables import TABLES
from .versioning.publication import TOLERANCE

FOLDER, DATA = "model", "fit.json"
DATE_COLUMNS = ("trade_date", "option_expiry", "futures_expiry")
# Every stored model version names this module, so it cannot move.
# No requirements are listed, so that MLflow never tries to install a package by this project's name.
MLMODEL = f"""artifact_path: {FOLDER}
flavors:
  python_function:
    loader_module: strikeband.tasks.model_flavor
    data: {DATA}
"""
INPUTS = {
    "contract_month": "string",
    "level": "double",
    "strike": "double",
    "trade_date": "string",
    "product": "string",
}
MLFLOW_TYPES = {"string": "string", "double": "double", "bool": "boolean", "date32[day]": "datetime"}


@dataclass(frozen=True)
class StoredFit:
    """One product's fit by one model on one date, as a registered model version stores it.

    `settings` are the parameters that the fit depends on, and `params` the whole file that they came from.
    """

    trade_date: str
    product: str
    model: str
    settings: dict[str, Any]
    params: str
    pins: dict[str, str]
    code: dict[str, Any]
    bands: list[Row]
    fits: list[Row]
    parameters: list[Row]

    def files(self) -> dict[str, str]:
        """Return the text of the `MLmodel` file and of the fit's JSON, by artifact path."""
        return {f"{FOLDER}/MLmodel": MLMODEL + _signature(), f"{FOLDER}/{DATA}": json.dumps(vars(self), default=str)}

    @classmethod
    def read(cls, path: str | Path) -> "StoredFit":
        """Load a fit from its JSON file, parsing the dates in its rows."""
        saved = json.loads(Path(path).read_bytes())
        return cls(**saved | {name: list(map(_with_dates, saved[name])) for name in ("bands", "fits", "parameters")})

    @python_call
    def predict(self, model_input: Any = None, params: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Return a band for each `contract_month` and `level` asked for, or the stored bands if there is no input.

        Either column may be left out. A `strike` column adds the model's Black vol there, as `strike_vol`.
        """
        asked = pd.DataFrame(model_input)
        if unknown := set(asked.columns) - set(INPUTS):
            raise StrikebandError(f"there is no input {unknown.pop()!r}: give contract_month, level or strike")
        rows = [row for query in asked.to_dict("records") or [{}] for row in self._answer(query)]
        return pd.DataFrame(rows).astype(dict.fromkeys(DATE_COLUMNS[:2], "datetime64[s]"))

    def _answer(self, query: Row) -> list[Row]:
        month, level = query.get("contract_month"), query.get("level")
        check_level(level)
        bands = [row for row in self.bands if month in (None, row["contract_month"])]
        own = {"trade_date": self.trade_date, "product": self.product}
        if not bands or any(not str(query.get(name, value)).startswith(value) for name, value in own.items()):
            months = ", ".join(dict.fromkeys(row["contract_month"] for row in self.bands)) or "no month"
            raise StrikebandError(f"this version holds {self.product} on {self.trade_date} for {months}: ask for those")
        stored = [row for row in bands if level in (None, row["level"])]
        if stored and "strike" not in query:
            return stored
        fitted = distributions([fit for fit in self.fits if month in (None, fit["contract_month"])], self.parameters)
        self._warn_if_rebuilt_differently(fitted)
        if level is not None and not stored:
            stored = [self._band_at(fit, distribution, level) for fit, distribution in fitted.values()]
        if "strike" not in query:
            return stored
        vols = {name: float(distribution.smile(query["strike"])) for name, (_, distribution) in fitted.items()}
        return [row | {"strike": query["strike"], "strike_vol": vols[row["contract_month"]]} for row in stored]

    def _band_at(self, fit: Row, distribution: Distribution, level: float) -> Row:
        """Compute a band at a level that is not stored.

        A version holds no quotes, so the checks that need them are taken from the next wider stored level, or the
        widest. Whatever blocks that band blocks this one.
        """
        own = [band for band in self.bands if band["contract_month"] == fit["contract_month"]]
        nearest = min(own, key=lambda band: (band["level"] < level, abs(band["level"] - level)))
        checked, also = split_flags(nearest["flags"]), self.settings["bands"].get("block", ())
        lower, upper = distribution.band(level)
        flags = (checked - SHAPE_FLAGS) | distribution.band_flags(lower, upper)
        flags = flags.union(blocking(checked, self.model, also))
        band = Band(lower, upper, *distribution.band_errors(level), MarketRange(), flags)
        row = band_row(fit, distribution.futures, distribution.vol, level, band, also)
        # A version of an earlier release answers in the columns that it stored.
        return {name: row[name] for name in nearest}

    def _warn_if_rebuilt_differently(self, fitted: Fitted) -> None:
        """Warn if this release does not turn the stored parameters into the stored bands."""
        for band in (band for band in self.bands if band["contract_month"] in fitted):
            bounds = fitted[band["contract_month"]][1].band(band["level"])
            if not np.allclose(bounds, (band["lower"], band["upper"]), rtol=TOLERANCE, atol=TOLERANCE):
                warn(
                    f"this release's `{self.model}` differs from the one that made this version: the stored levels "
                    f"are release {self.code['release']}'s, and other levels and vols are worked out by this one. "
                    "Install that release to get its answers throughout",
                    StaleResultsWarning,
                )
                return


def _signature() -> str:
    """Write the inputs, all optional, and the columns returned, as lines of the `MLmodel` file."""
    inputs = [{"name": name, "type": kind, "required": False} for name, kind in INPUTS.items()]
    outputs = [
        {"name": column.name, "type": MLFLOW_TYPES.get(str(column.type), "long"), "required": True}
        for column in TABLES["bands"].schema
    ]
    outputs += [{"name": name, "type": "double", "required": False} for name in ("strike", "strike_vol")]
    signature = json.dumps({"inputs": json.dumps(inputs), "outputs": json.dumps(outputs)})
    # This leaves the inputs for `predict` to check. MLflow would drop a mistyped column, and refuse a strike of 60.
    return f"signature: {signature}\nis_signature_from_type_hint: true\n"


def _with_dates(row: Row) -> Row:
    return row | {name: date.fromisoformat(row[name]) for name in DATE_COLUMNS if row.get(name)}


_load_pyfunc = StoredFit.read
