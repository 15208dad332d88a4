"""`Market`: validated quotes, ready to be fitted."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..models.errors import UsageError
from ..models.fits.registry import SPLINE
from ..tasks.query import choice, proxy
from ..tasks.query.dataset import Dataset, FileDataset
from ..tasks.query.queries import checked_model
from ..tasks.storage.rows import to_frame
from ..tasks.storage.tables import INPUTS
from . import arguments, summaries
from .arguments import Day, Month
from .fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@arguments.python_calls
@dataclass(frozen=True, repr=False)
class Market(summaries.Summarised):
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

    def _summary(self) -> summaries.Summary:
        return summaries.of_market(self.dataset)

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
        day: Any = "all" if isinstance(date, str) and date.lower() == "all" else arguments.day(date, "date")
        model = None if model is None else checked_model(model)
        snapshots = choice.snapshots_of(self.dataset, choice.choose(self.dataset, model, product, day))
        choice.warn_of_fallback_rate(snapshots, self.dataset.params)
        fits = (fit for each in snapshots for fit in each.fits)
        proxy.announce(fits, self.dataset.fit_rows, is_default=model is None)
        return Fit(snapshots, self.dataset.params)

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
