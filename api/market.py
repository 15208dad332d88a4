"""`Market`: validated quotes, ready to be fitted."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import pandas as pd

from ..core.errors import StrikebandError, UsageError
from ..core.messages import warn
from ..models.fits.registry import DEFAULT_MODEL
from ..tasks.query import queries
from ..tasks.query.dataset import Dataset
from ..tasks.readers.arguments import parse_day, product_code
from ..tasks.storage.rows import to_frame
from ..tasks.storage.tables import INPUTS
from .fit import Fit


@dataclass(frozen=True)
class Market:
    """Validated quotes, from `read` or `load`."""

    dataset: Dataset

    def table(self, name: str) -> pd.DataFrame:
        """Return an input table, such as `options`, `futures` or `rates`, or the rejected rows (`rejects`)."""
        if name not in (*INPUTS, "rejects"):
            raise UsageError(f"there is no input table {name!r}: choose from {', '.join(INPUTS)} and rejects")
        return to_frame(self.dataset.table(name))

    def fit(
        self,
        model: str = DEFAULT_MODEL,
        product: str | None = None,
        date: "str | date | Literal['all'] | None" = None,
    ) -> Fit:
        """Fit a model to every product on the latest date, or to the product and date given.

        `date="all"` fits every date, and `model="all"` every model listed in the parameters.
        """
        model, keys, params = queries.Selection(model).model, self.dataset.keys, self.dataset.params
        if not keys:
            raise StrikebandError("there are no option quotes to fit: add a file of options, or of vols with futures")
        chosen = [key for key in keys if product is None or key[1] == product_code(product, params)]
        if chosen and date != "all":
            day = parse_day(date, "date") if date else chosen[-1][0]
            chosen = [key for key in chosen if key[0] == day]
        if not chosen:
            held = f"{', '.join(sorted({code for _, code in keys}))} from {keys[0][0]} to {keys[-1][0]}"
            asked = " on ".join(str(part) for part in (product, date) if part not in (None, "all"))
            raise StrikebandError(f"there are no quotes for {asked}: the data holds {held}")
        models = params.models if model == "all" else (model,)
        snapshots = tuple(self.dataset.snapshot(key, name) for key in chosen for name in models)
        if not any(each.fitted for each in snapshots):
            raise StrikebandError(f"`{model}` gives no band there: {snapshots[-1].fits[-1]['reason']}")
        if any("fallback_rate" in chain.flags for each in snapshots for chain in each.day.chains):
            warn(f"no recent rates are loaded, so rates.fallback ({params.rates.fallback:g}) stands in")
        return Fit(snapshots, params)
