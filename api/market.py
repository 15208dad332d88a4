"""`Market`: validated quotes, ready to be fitted."""

import datetime
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from ..core.messages import warn
from ..core.python_calls import python_call
from ..core.warning_classes import FallbackWarning, LeftOutWarning
from ..models.errors import StrikebandError, UsageError, argument
from ..models.fits.registry import SPLINE, default_model
from ..models.market.rates import Curve
from ..tasks.calibrate.market_data import DayKey
from ..tasks.query import proxy, queries
from ..tasks.query.dataset import Dataset, FileDataset
from ..tasks.readers.arguments import product_code
from ..tasks.storage.rows import to_frame
from ..tasks.storage.tables import INPUTS
from . import arguments, summaries
from .arguments import Day, Month
from .fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Market:
    """Validated quotes, from `read` or `load`. It prints as a count of its rows.

    Examples
    --------
    >>> strikeband.read(strikeband.SAMPLE)
    Market with 1 trade date to fit
      table product  rows      first       last
    futures      NG     1 1997-08-29 1997-08-29
    options      NG    25 1997-08-29 1997-08-29
    """

    dataset: Dataset

    def __repr__(self) -> str:
        return summaries.of_market(self.dataset).text()

    def _repr_html_(self) -> str:
        return summaries.of_market(self.dataset).html()

    @python_call
    def table(self, name: str) -> pd.DataFrame:
        """Return an input table, or the rows that were rejected.

        Parameters
        ----------
        name : str
            Such as "options", "futures", "vol_quotes", "rates" or "rejects".

        Returns
        -------
        DataFrame
            The table's own columns, and then each row's `source`, `file`, `line` and `arrival`. Prices are in the
            product's unit, and vols and rates are decimals. "rejects" gives each bad line with its `reason`.

        Examples
        --------
        >>> strikeband.read(strikeband.SAMPLE).table("options")[["type", "strike", "settle", "line"]].head(2)
           type  strike  settle  line
        0  call     2.0   0.723     2
        1  call     2.2   0.531     3
        """
        if arguments.text(name, "name") not in (*INPUTS, "rejects"):
            raise UsageError(f"there is no input table {name!r}: choose from {', '.join(INPUTS)} and rejects")
        return to_frame(self.dataset.table(name))

    @python_call
    def fit(self, model: str | None = None, product: str | None = None, date: Day | None = None) -> Fit:
        """Fit a model to each contract month.

        Parameters
        ----------
        model : str, optional
            A model's name, such as "black", or "all" for each one in the parameters. By default "spline" where there
            are prices or vols by strike, "eia" where there are only at-the-money vols, and "proxy" on free data.
        product : str, optional
            Such as "CL" or "WTI". By default every product that has quotes on the date. If no date is given, one whose
            data ends earlier is named in a `LeftOutWarning`.
        date : str or date, optional
            A trade date, or "all". By default the latest.

        Returns
        -------
        Fit
            A distribution for each month that could be fitted, and the reason for each other.

        Examples
        --------
        >>> market = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524})
        >>> market.fit("black", product="NG", date="1997-08-29").summary()["status"].tolist()
        ['ok']
        """
        model = arguments.text(model, "model", 'one name, like "spline", or "all"')
        product = arguments.text(product, "product", 'one code, like "CL"')
        wanted = None if (is_all := isinstance(date, str) and date.lower() == "all") else arguments.day(date, "date")
        model, params = queries.Selection(model).model, self.dataset.params
        params.require_switched_on(product or "")
        keys, code = self.dataset.keys_for(model), product and product_code(product, params)
        chosen = [key for key in keys if code in (None, key[1])]
        if chosen and not is_all:
            day, ends = wanted or chosen[-1][0], {each: last for last, each in chosen}
            chosen = [key for key in chosen if key[0] == day]
            for each, last in ends.items():
                if last < day and not wanted:
                    warn(
                        f"{each} is left out, since its data ends on {last}: pass {argument('product', each)}",
                        LeftOutWarning,
                    )
        if not chosen:
            raise StrikebandError(self._why_nothing(model, code, wanted))
        snapshots = tuple(self.dataset.snapshot(key, name) for key in chosen for name in self._models(model, key))
        if not any(each.fitted for each in snapshots):
            name = model or snapshots[-1].model
            raise StrikebandError(f"`{name}` gives no band there: {snapshots[-1].fits[-1]['reason']}")
        quoted = (chain for each in snapshots if not each.is_from_free_data for chain in each.day.chains)
        if any("fallback_rate" in chain.flags for chain in quoted):
            rate = Curve.fallback(params.rates.fallback).rate(0)
            warn(f"no recent rates are loaded, so rates.fallback ({rate:g}) stands in", FallbackWarning)
        parameters = {(each.day.trade_date, each.day.product.code, each.model): each.parameters for each in snapshots}
        proxy.announce(
            (fit for each in snapshots for fit in each.fits),
            lambda fit: parameters[fit["trade_date"], fit["product"], fit["model"]],
            is_default=model is None,
        )
        return Fit(snapshots, params)

    @python_call
    def plot(self, model: str | None = None) -> "Figure":
        """Draw the fan chart of the latest date, as `fit(model).plot()` does.

        Parameters
        ----------
        model : str, optional
            As for `fit`.

        Returns
        -------
        matplotlib.figure.Figure
            A chart for each product.

        Examples
        --------
        >>> strikeband.read(strikeband.SAMPLE).plot().savefig("fan.png")
        """
        return self.fit(model).plot()

    @python_call
    def plot_smile(self, month: Month | None = None, model: str | None = None) -> "Figure":
        """Draw the latest date's implied vols against the strike, with a model's smile through them.

        Parameters
        ----------
        month : str, optional
            One contract month. By default up to five, from near to far.
        model : str, optional
            By default "spline", which follows the quotes. In a workspace that has not run it, its first model.

        Returns
        -------
        matplotlib.figure.Figure
            A chart for each product, with vols in percent.

        Examples
        --------
        >>> strikeband.read(strikeband.SAMPLE).plot_smile("1997-10").savefig("smile.png")
        """
        return self.fit(model or self._closest_model()).plot_smile(month)

    @python_call
    def plot_density(self, month: Month | None = None, model: str | None = None) -> "Figure":
        """Draw the density of the price at expiry that the latest date's quotes imply.

        Parameters
        ----------
        month, model
            As for `plot_smile`.

        Returns
        -------
        matplotlib.figure.Figure
            A chart for each product.

        Examples
        --------
        >>> strikeband.read(strikeband.SAMPLE).plot_density().savefig("density.png")
        """
        return self.fit(model or self._closest_model()).plot_density(month)

    def _closest_model(self) -> str | None:
        """Name the model that best shows the quotes, or None for the default one if there are no quotes."""
        models = self.dataset.params.models
        if not self.dataset.quoted:
            return None
        return SPLINE if isinstance(self.dataset, FileDataset) or SPLINE in models else models[0]

    def _models(self, model: str | None, key: DayKey) -> list[str]:
        if model == "all":
            return self.dataset.models_on(key)
        return [model or self.dataset.default_model(key)]

    def _why_nothing(self, model: str | None, code: str | None, day: datetime.date | None) -> str:
        """Explain why no day matches what was asked for."""
        dataset, keys = self.dataset, self.dataset.keys_for(model)
        there = (key for key in dataset.keys if code in (None, key[1]) and day in (None, key[0]))
        # Any model of quotes would have answered for a day that has them.
        models = [default_model(has_quotes=key in dataset.quoted) for key in there]
        products, has_price = sorted({key[1] for key in dataset.keys}), bool(keys or dataset.free.inputs)
        if cause := proxy.why_no_answer(model, code, products, models, list(dataset.free.histories), has_price):
            return cause
        if not keys:
            return "there are no option quotes to fit: add a file of options, or of vols with futures"
        asked, span = " on ".join(str(part) for part in (code, day) if part), f"from {keys[0][0]} to {keys[-1][0]}"
        return f"there are no quotes for {asked}: the data holds {', '.join(products)} {span}"
