"""`Market`: validated quotes, ready to be fitted."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import pandas as pd

from ..core.errors import StrikebandError, UsageError
from ..core.messages import warn
from ..models.fits.registry import DEFAULT_MODEL, NO_PROXY, PROXY
from ..tasks.calibrate.market_data import DayKey
from ..tasks.query import proxy, queries
from ..tasks.query.dataset import Dataset, FileDataset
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
        model: str | None = None,
        product: str | None = None,
        date: "str | date | Literal['all'] | None" = None,
    ) -> Fit:
        """Fit a model to every product on the latest date, or to the product and date given.

        The model is by default `eia`, or `proxy` on a day with no option data. `date="all"` fits every date, and
        `model="all"` every model listed in the parameters.
        """
        model, params = None if model is None else queries.Selection(model).model, self.dataset.params
        keys, code = self._days_for(model), product and product_code(product, params)
        chosen = [key for key in keys if code in (None, key[1])]
        if chosen and date != "all":
            day = parse_day(date, "date") if date else chosen[-1][0]
            chosen = [key for key in chosen if key[0] == day]
        if not chosen:
            asked = " on ".join(str(part) for part in (product, date) if part not in (None, "all"))
            raise StrikebandError(self._why_nothing(model, keys, code, asked))
        snapshots = tuple(self.dataset.snapshot(key, name) for key in chosen for name in self._models(model, key))
        if not any(each.fitted for each in snapshots):
            name = model or snapshots[-1].model
            raise StrikebandError(f"`{name}` gives no band there: {snapshots[-1].fits[-1]['reason']}")
        from_options = [each for each in snapshots if not each.is_proxy]
        if any("fallback_rate" in chain.flags for each in from_options for chain in each.day.chains):
            warn(f"no recent rates are loaded, so rates.fallback ({params.rates.fallback:g}) stands in")
        if proxies := [each for each in snapshots if each.is_proxy]:
            fits = [fit for each in proxies for fit in each.fits]
            proxy.announce(fits, proxies[-1].parameters, fell_back=model is None)
        return Fit(snapshots, params)

    def _days_for(self, model: str | None) -> list[DayKey]:
        """List the days that a model can answer for. From files, the proxy is fitted on any day that is asked of it."""
        dataset = self.dataset
        if model == PROXY:
            return sorted(dataset.free.inputs if isinstance(dataset, FileDataset) else dataset.proxied)
        return [key for key in dataset.keys if model in (None, "all") or key in dataset.quoted]

    def _models(self, model: str | None, key: DayKey) -> list[str]:
        is_quoted = key in self.dataset.quoted
        if model == "all":
            names = self.dataset.params.models
            return [name for name in names if (key in self.dataset.proxied if name == PROXY else is_quoted)]
        return [model or (DEFAULT_MODEL if is_quoted else PROXY)]

    def _why_nothing(self, model: str | None, keys: list[DayKey], code: str | None, asked: str) -> str:
        """Explain why no day matches what was asked for."""
        indexed, held = self.dataset.free.histories, sorted({code for _, code in keys})
        if code and code not in (*(indexed or ["CL"]), *held) and (indexed or model == PROXY):
            return f"{code} needs options or a vendor's vols, since {NO_PROXY}"
        if keys:
            return (
                f"there are no quotes for {asked}: the data holds {', '.join(held)} from {keys[0][0]} to {keys[-1][0]}"
            )
        if model != PROXY and self.dataset.proxied:
            return f"there are no option quotes to fit, only the free data of the model `{PROXY}`: ask for that"
        if model == PROXY and self.dataset.free.inputs:
            return "the proxy has not been run here: `strikeband run --set proxy.every_day=true`"
        if indexed or model == PROXY:
            return "the proxy needs OVX and WTI's spot price: add FRED's OVXCLS.csv and DCOILWTICO.csv"
        return "there are no option quotes to fit: add a file of options, or of vols with futures"
