"""`Fit`: a model's bands, probabilities, surfaces and densities, as DataFrames and plots."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from ..core.params import Params
from ..models.bands.levels import MarketRange
from ..models.distributions.base import Distribution
from ..models.errors import UsageError
from ..models.fits.registry import NO_OPTION_PRICES, model_type
from ..models.market.products import Settle
from ..tasks.query import averages, chances, queries, scenarios
from ..tasks.query.choice import fitted_months, month_bands
from ..tasks.query.snapshot import Snapshot
from ..tasks.readers.arguments import parse_cash, parse_contract_argument, product_code
from . import arguments, summaries
from .arguments import Month

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Periods = str | int | Sequence[str | int]


def _frame(records: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Build a DataFrame from rows, with its date columns as `datetime64`."""
    frame = pd.DataFrame(records)
    dates = [name for name in ("trade_date", "option_expiry", "futures_expiry") if name in frame]
    ranges = [name for name in MarketRange._fields if name in frame]
    return frame.astype(dict.fromkeys(dates, "datetime64[s]") | dict.fromkeys(ranges, "float64"))


@arguments.python_calls
@dataclass(frozen=True, repr=False)
class Fit(summaries.Summarised):
    """The fitted distributions of each model, product, date and contract month that was asked for.

    `Market.fit` gives one. It prints as its nearest bands.

    Examples
    --------
    >>> strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("eia")
    Fit of eia (a five-day average) to Henry Hub natural gas, 1997-08-29: 95% bands in $/MMBtu
    contract_month option_expiry  futures   vol  lower  upper  usable
           1997-10    1997-09-25    2.714 0.568  2.016  3.654   False
    Blocked by short_window.
    """

    snapshots: tuple[Snapshot, ...]
    params: Params

    def _summary(self) -> summaries.Summary:
        return summaries.of_fit(self.snapshots, max(self.params.bands.levels))

    def band_records(self, level: float | str | None = None, month: Month | None = None) -> list[queries.Row]:
        """Return the bands as dictionaries.

        Parameters
        ----------
        level : float or str, optional
            The chance of ending inside, like 0.95 or "95%". By default each of `bands.levels`.
        month : str, optional
            A contract month, like "2020-06" or "CLM0". By default every fitted month.

        Returns
        -------
        list of dict
            One for each row of `bands`, by column.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("eia")
        >>> round(fit.band_records(0.95, "1997-10")[0]["lower"], 3)
        2.016
        """
        return month_bands(self.snapshots, self.params, arguments.level(level), arguments.month(month))

    def bands(self, level: float | str | None = None) -> pd.DataFrame:
        """Return the range that each month's futures price should end in, on its options' expiry day.

        Parameters
        ----------
        level : float or str, optional
            The chance of ending inside, like 0.95 or "95%". By default each of `bands.levels`.

        Returns
        -------
        DataFrame
            A row for each month and level, with these columns:

            - `trade_date`, `product`, `model`, `contract_month`, `option_expiry`, `business_days`, `level`.
            - `futures`, `lower`, `upper`: in the product's unit, such as $/bbl.
            - `vol`: annual, as a decimal. That of "normal" is in the product's unit.
            - `flags`, `usable`: the doubts about the band, and False if one of them blocks it.
            - `lower_min`, `lower_max`, `upper_min`, `upper_max`: the range that put spreads allow each bound, or NaN.
            - `lower_error`, `upper_error`: each bound's standard error, which only "mixture" gives.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("eia")
        >>> fit.bands()[["level", "lower", "upper", "usable"]].round(3)
           level  lower  upper  usable
        0   0.68  2.334  3.156   False
        1   0.95  2.016  3.654   False
        """
        return _frame(self.band_records(level))

    def average(
        self, period: Periods, level: float | str | None = None, *, settle: Settle | None = None
    ) -> pd.DataFrame:
        """Return the band for the average price over a period.

        Parameters
        ----------
        period : str, int or list of them
            A month like "2020-06", a quarter like "2020-Q3", a year, or a strip like "2020-11:2021-03".
        level : float or str, optional
            The chance of ending inside, like 0.95 or "95%". By default each of `bands.levels`.
        settle : str, optional
            "daily" averages the front month's settle on every trading day, as oil swaps do. "last-day" averages each
            delivery month's last settle, as gas swaps do. By default the product's own.

        Returns
        -------
        DataFrame
            A row for each period and level: `trade_date`, `product`, `period`, `level`, `flags`, `usable`, `model`,
            `settle`, and in the product's unit the expected average `forward`, `lower` and `upper`.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("black")
        >>> fit.average("1997-10", 0.95)[["period", "forward", "settle"]]
            period  forward    settle
        0  1997-10    2.714  last-day
        """
        periods, level, settle = arguments.periods(period), arguments.level(level), arguments.settle(settle)
        return _frame(averages.average_bands(self.snapshots, self.params, periods, level, settle))

    def monthly_averages(
        self, period: Periods | None = None, level: float | str | None = None, *, settle: Settle | None = None
    ) -> pd.DataFrame:
        """Return the band for each month's average price.

        Parameters
        ----------
        period : str, int or list of them, optional
            The months, as for `average`. By default the next 24, as far as the quotes reach.
        level, settle : optional
            As for `average`.

        Returns
        -------
        DataFrame
            The columns of `average`, with a row for each month and level.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("black")
        >>> fit.monthly_averages(level=0.95)[["period", "forward"]]
            period  forward
        0  1997-10    2.714
        """
        levels = [found] if (found := arguments.level(level)) else self.params.bands.levels
        return _frame([row for each in self.snapshots for row in self._monthly(each, period, levels, settle)])

    def _monthly(
        self, snapshot: Snapshot, period: Periods | None, levels: Sequence[float], settle: Settle | None
    ) -> list[queries.Row]:
        periods = [] if period is None else arguments.periods(period)
        return averages.monthly_bands(snapshot, self.params, periods, levels, arguments.settle(settle))

    def probability(
        self,
        month: Month | None = None,
        *,
        above: float | None = None,
        below: float | None = None,
        period: Periods | None = None,
        settle: Settle | None = None,
        ever: bool = False,
    ) -> pd.DataFrame:
        """Return the chance that the price ends above a level, below one, or between the two.

        Parameters
        ----------
        month : str, optional
            A contract month, like "2020-06" or "CLM0". By default every fitted month.
        above, below : float, optional
            Prices in the product's unit. Give one or both.
        period : str, int or list of them, optional
            As for `average`, in place of a month. The chance is then that of the average price.
        settle : str, optional
            As for `average`.
        ever : bool, optional
            Ask for the chance that the front month settles beyond the price on some day of the period, past days
            included. With both prices, it is the chance of going above the one or below the other.

        Returns
        -------
        DataFrame
            A row for each month or period: `trade_date`, `product`, `model`, `above`, `below`, `probability` from 0
            to 1, `flags` and `usable`. A month also has `contract_month`, `option_expiry` and `futures`.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("black")
        >>> fit.probability(above=3.0)[["contract_month", "probability"]].round(3)
          contract_month  probability
        0        1997-10        0.234
        """
        above, below = arguments.number(above, "above"), arguments.number(below, "below")
        periods = [] if period is None else arguments.periods(period)
        asked = arguments.month(month), periods, above, below, arguments.settle(settle), bool(ever)
        return _frame(chances.probabilities(self.snapshots, self.params, *asked))

    def paths(
        self, period: str | int, count: int = 10_000, seed: int = 0, *, daily: bool = False, settle: str | None = None
    ) -> pd.DataFrame:
        """Return equally likely scenarios of every product's prices. The fit must be of one date and one model.

        Parameters
        ----------
        period, settle
            As for `average`, with one period.
        count, seed : int
            The number of paths, and the seed of their random numbers.
        daily : bool
            Whether to give the front month's settle on each day, in place of each month's price.

        Returns
        -------
        DataFrame
            A row for each `path` and `product`, a column for each month or day, and then what made the paths, such as
            `model`, `trade_date`, `flags`, `usable`, `seed` and `correlations`.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("black")
        >>> fit.paths("1997-10", count=1000)["1997-10"].mean().round(1).item()
        2.7
        """
        wanted, count = scenarios.one_period(arguments.periods(period)), arguments.count(count, "count") or 10_000
        if not isinstance(seed := arguments.plain(seed), int) or not 0 <= seed <= 2**32:
            raise arguments.wrong(seed, "seed", "a whole number from 0 to 2**32")
        asked = scenarios.Scenarios(self.snapshots, self.params, wanted, count, seed, daily, arguments.settle(settle))
        return pa.concat_tables(asked.tables("DataFrame")).to_pandas()

    def risk(
        self,
        book: arguments.Source,
        level: float | str | None = None,
        *,
        by: str | None = None,
        below: float | str | None = None,
        positions: bool = False,
        deltas: bool = False,
        output: str | Path | None = None,
        sheet: str | None = None,
    ) -> pd.DataFrame:
        """Return the band of a book's cash, unhedged and hedged, or its values and deltas, as `strikeband risk` does.

        Parameters
        ----------
        book : path or DataFrame
            Rows of `product`, `period`, `kind`, `side`, `volume` a month and `strike`. It is never stored.
        level : float or str, optional
            The chance of ending inside, like 0.95 or "95%". By default each of `bands.levels`.
        by : {"month", "quarter"}, optional
            Splits the cash by period. With `positions`, "month" splits the deltas by contract month.
        below : float or str, optional
            An amount, like 45e6 or "45m". It adds the `probability` of less cash than that.
        positions, deltas : bool
            Give each row's value, delta and solved strike, or the book's delta by contract month, in futures lots.
        output : path, optional
            Where to save a workbook (.xlsx) or the chart (.png, .svg or .pdf).
        sheet : str, optional
            Which sheet of a workbook is the book.

        Returns
        -------
        DataFrame
            By default a row for each `book` and `level`, with `mean`, `lower`, `upper` and `shortfall` in dollars
            received, `flags` and `usable`. This fit's model draws the band, and values are always the market's.

        Examples
        --------
        >>> import pandas as pd
        >>> swap = dict(product="NG", period="1997-10", kind="swap", side="sell", volume=30_000)
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit()
        >>> fit.risk(pd.DataFrame([swap]), positions=True)[["strike", "delta"]].round(3)
           strike  delta
        0   2.714 -2.988
        """
        from ..tasks.risk import answer, book_file, exports

        level, amount = arguments.level(level), arguments.number(below, "below", parse_cash)
        target = None if output is None else arguments.path(output, "output")
        source = book if isinstance(book, pd.DataFrame) else arguments.path(book, "book")
        with arguments.as_files([source]) as (path, *others):
            if others:
                raise UsageError("`book` matches several files: name one")
            if target:
                queries.check_output(target, exports.SUFFIXES, [path])
            read = book_file.read_book(path, self.params, arguments.text(sheet, "sheet"))
        risk = answer.Risk(read, self.snapshots, self.params)
        rows = risk.table(level, by, amount, positions=positions, deltas=deltas)
        if target:
            exports.save(risk, target, level, amount)
        return _frame(rows)

    def distribution(self, month: Month, *, product: str | None = None, model: str | None = None) -> Distribution:
        """Return one month's distribution, which gives quantiles, densities, option prices and Greeks.

        Parameters
        ----------
        month : str
            A contract month, like "2020-06" or "CLM0".
        product, model : str, optional
            Which one is meant, if the fit holds several. It must hold only one trade date.

        Returns
        -------
        Distribution
            The distribution of the futures price on the options' expiry day.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("black")
        >>> print(fit.distribution("1997-10").price(3.0, "put").round(3))
        0.353
        """
        if not (named := arguments.month(month)):
            raise arguments.wrong(month, "month", 'a month like "2020-06"')
        product = arguments.text(product, "product") or parse_contract_argument(named, "month")[0]
        code = product and product_code(product, self.params)
        name = (name := arguments.text(model, "model")) and name.lower()
        chosen = [
            each for each in self.snapshots if code in (None, each.day.product.code) and name in (None, each.model)
        ]
        if not chosen:
            asked = " by ".join(filter(None, [code, name]))
            raise UsageError(f"this fit does not hold {asked}: summary() lists what it does")
        if len(chosen) > 1:
            raise UsageError(
                "this fit spans several products or dates, or several models: pass `product` and `model` here, and "
                "one date to `fit`"
            )
        ((snapshot, months),) = fitted_months(chosen, named, self.params)
        return snapshot.distribution(months[0])

    def summary(self) -> pd.DataFrame:
        """Return how each month's fit went.

        Returns
        -------
        DataFrame
            The rows of the table `fits`, whose main columns are:

            - `trade_date`, `product`, `model`, `contract_month`, `flags`.
            - `status`, `reason`: "ok", or why there is no fit.
            - `rmse`: the error of the model's option prices, in the product's unit.
            - `mean`, `deviation`, `skew`, `kurtosis`: the moments of the price at expiry.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("black")
        >>> fit.summary()[["contract_month", "status", "rmse"]].round(4)
          contract_month status    rmse
        0        1997-10     ok  0.0038
        """
        return _frame([row for each in self.snapshots for row in each.fits])

    def parameters(self) -> pd.DataFrame:
        """Return the fitted parameters, one to a row.

        Returns
        -------
        DataFrame
            `trade_date`, `product`, `model`, `contract_month`, `name` and `value`. A row with no month belongs to a
            fit across the day's months. The manual's page on each model gives the names and units.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("black")
        >>> fit.parameters()[["name", "value"]].round(3)
          name  value
        0  vol  0.568
        """
        return _frame([row for each in self.snapshots for row in each.parameters])

    def _stacked(self, rows_of: Callable[[Snapshot], pd.DataFrame]) -> pd.DataFrame:
        """Concatenate one frame per snapshot, each labelled with its date, product and model."""
        frames = []
        for each in self.snapshots:
            rows, day = rows_of(each), each.day
            key = {"trade_date": pd.Timestamp(day.trade_date), "product": day.product.code, "model": each.model}
            frames.append(rows.assign(**key)[[*key, *rows.columns]])
        return pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)

    def _of_options(self, rows_of: Callable[[Snapshot], pd.DataFrame]) -> pd.DataFrame:
        """Concatenate tables of option prices or vols, or raise if every fit is from free data, which has none."""
        if all(each.is_from_free_data for each in self.snapshots):
            raise UsageError(NO_OPTION_PRICES)
        return self._stacked(rows_of)

    def surface(self, by: str = "moneyness") -> pd.DataFrame:
        """Return the Black vols of the model's prices, across each month's smile.

        Parameters
        ----------
        by : {"moneyness", "delta"}
            Strikes from 0.6 to 1.4 times the futures price, or from the 5-delta put to the 5-delta call. A delta is
            Black's, undiscounted, at the strike's own vol.

        Returns
        -------
        DataFrame
            `trade_date`, `product`, `model`, `contract_month`, `moneyness` (strike over futures price), `strike`, and
            `vol` as an annual decimal. By delta there is also `delta`, which is -0.25 for the 25-delta put.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("black")
        >>> fit.surface()[["moneyness", "strike", "vol"]].head(2).round(3)
           moneyness  strike    vol
        0       0.60   1.628  0.568
        1       0.65   1.764  0.568
        """
        if by not in ("moneyness", "delta"):
            raise arguments.wrong(by, "by", '"moneyness" or "delta"')
        return self._of_options(Snapshot.surface_by_delta if by == "delta" else Snapshot.surface)

    def residuals(self) -> pd.DataFrame:
        """Return the model's error on each out-of-the-money option that has an implied vol.

        Returns
        -------
        DataFrame
            `trade_date`, `product`, `model`, `contract_month`, `type`, `strike`, `moneyness`, `market_vol`, and in
            the product's unit `settle`, `model_price` and `residual`, which is the first less the second.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("black")
        >>> round(float(fit.residuals()["residual"].abs().max()), 3)
        0.007
        """
        return self._of_options(Snapshot.residuals)

    def quotes(self) -> pd.DataFrame:
        """Return every option with the model's price and Greeks.

        Returns
        -------
        DataFrame
            `trade_date`, `product`, `model`, `contract_month`, `type`, `strike`, `settle`, `model_price`, `delta`,
            `gamma`, `vega` per 1.00 of vol, `theta` per year, and the `reason` if the model did not use the option.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("black")
        >>> fit.quotes()[["type", "strike", "settle", "model_price", "delta"]].head(2).round(3)
           type  strike  settle  model_price  delta
        0  call     2.0   0.723        0.714  0.976
        1  call     2.2   0.531        0.527  0.921
        """
        return self._of_options(lambda each: each.quotes(self.params.model(each.model)))

    def densities(self) -> pd.DataFrame:
        """Return each month's density at 201 evenly spaced prices across its 99.8% band.

        Returns
        -------
        DataFrame
            `trade_date`, `product`, `model`, `contract_month`, `price`, `pdf` per unit of price, and `cdf`.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("black")
        >>> fit.densities()["cdf"].iloc[[0, -1]].round(3).tolist()
        [0.001, 0.999]
        """
        return self._stacked(Snapshot.densities)

    def local_vols(self) -> pd.DataFrame:
        """Return the nodes of the implied trees of "dvf-atm" and "dvf-sigma0".

        Returns
        -------
        DataFrame
            `trade_date`, `product`, `model`, `contract_month`, and each node's `step`, `years`, `price`,
            `probability_up`, `arrow_debreu`, `local_vol` as an annual decimal, and whether it was `repaired`.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"dvf-atm.drop_prompt": False}).fit("dvf-atm")
        >>> fit.local_vols()[["step", "price"]].head(1)
           step  price
        0     0  2.714
        """
        if not any(model_type(each.model).has_tree for each in self.snapshots):
            raise UsageError("local vols come from an implied tree: fit `dvf-atm` or `dvf-sigma0`")
        return self._stacked(Snapshot.local_vols)

    def plot(self) -> "Figure":
        """Draw the fan chart: the 68% and 95% bands around the forward curve.

        Returns
        -------
        matplotlib.figure.Figure
            A chart for each product and model, of its latest date. It shows itself in a notebook.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("eia")
        >>> fit.plot().savefig("fan.png")
        """
        from ..tasks.charts import figure, fit_charts

        return figure.draw([fit_charts.fan_chart(each) for each in self._latest()])

    def plot_averages(self, period: Periods | None = None, *, settle: Settle | None = None) -> "Figure":
        """Draw the fan of monthly averages, at 68% and 95%.

        Parameters
        ----------
        period, settle : optional
            As for `monthly_averages`.

        Returns
        -------
        matplotlib.figure.Figure
            A chart for each product and model, of its latest date. It shows itself in a notebook.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("black")
        >>> fit.plot_averages().savefig("budget.png")
        """
        from ..tasks.charts import figure, fit_charts

        fans = ((each, self._monthly(each, period, list(fit_charts.FAN_LEVELS), settle)) for each in self._latest())
        return figure.draw([fit_charts.averages_chart(*fan) for fan in fans])

    def plot_smile(self, month: Month | None = None) -> "Figure":
        """Draw the model's Black vols and the market's against the strike.

        Parameters
        ----------
        month : str, optional
            One contract month. By default up to five, from near to far.

        Returns
        -------
        matplotlib.figure.Figure
            A chart for each product and model, of its latest date. It shows itself in a notebook.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("spline")
        >>> fit.plot_smile().savefig("smile.png")
        """
        from ..tasks.charts import figure, fit_charts

        if not (priced := [each for each in self._latest(month) if not each.is_from_free_data]):
            raise UsageError(NO_OPTION_PRICES)
        return figure.draw([fit_charts.surface_chart(each, each.surface(), each.residuals()) for each in priced])

    def plot_density(self, month: Month | None = None) -> "Figure":
        """Draw the probability density of the price at expiry.

        Parameters
        ----------
        month : str, optional
            One contract month. By default up to five, from near to far.

        Returns
        -------
        matplotlib.figure.Figure
            A chart for each product and model, of its latest date. It shows itself in a notebook.

        Examples
        --------
        >>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("spline")
        >>> fit.plot_density("1997-10").savefig("density.png")
        """
        from ..tasks.charts import figure, fit_charts

        return figure.draw([fit_charts.density_chart(each) for each in self._latest(month)])

    def _latest(self, month: Month | None = None) -> list[Snapshot]:
        """Return each product and model's latest fit, cut down to one month if that is given."""
        chosen = fitted_months(self.snapshots, arguments.month(month), self.params)
        latest = {(each.day.product.code, each.model): (each, months) for each, months in chosen}
        return [
            each if month is None else replace(each, fits=[each.fitted[months[0]][0]])
            for each, months in latest.values()
        ]
