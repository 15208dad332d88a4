"""`Fit`: a model's bands, probabilities, surfaces and densities, as DataFrames and plots."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..core.errors import UsageError
from ..core.params import Params
from ..models.fits.bands import MarketRange
from ..models.fits.distribution import Distribution
from ..models.fits.registry import NO_OPTION_PRICES
from ..tasks.query import averages, queries
from ..tasks.query.snapshot import Snapshot
from ..tasks.readers.arguments import month_on, parse_contract_argument, product_code

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _frame(records: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Build a DataFrame from rows, with its date columns as `datetime64`."""
    frame = pd.DataFrame(records)
    dates = [name for name in ("trade_date", "option_expiry", "futures_expiry") if name in frame]
    ranges = [name for name in MarketRange._fields if name in frame]
    return frame.astype(dict.fromkeys(dates, "datetime64[s]") | dict.fromkeys(ranges, "float64"))


@dataclass(frozen=True, repr=False)
class Fit:
    """The fitted distributions of each model, product, date and contract month that was asked for."""

    snapshots: tuple[Snapshot, ...]
    params: Params

    def __repr__(self) -> str:
        lines = (f"{each.model}: {each.title}, {len(each.fitted)} months" for each in self.snapshots[-10:])
        return f"<Fit {'; '.join(lines)}>"

    def band_records(self, level: float | None = None, month: str | None = None) -> list[queries.Row]:
        """Return the rows of `bands` as dictionaries, for one month or for all."""
        queries.check_level(level)
        levels = [level] if level else self.params.bands.levels
        wanted = {tuple(fit[name] for name in queries.FIT_KEY) for fit, _ in self._fitted(month)}
        rows = (row for each in self.snapshots for row in each.bands(levels))
        return [row for row in rows if tuple(row[name] for name in queries.FIT_KEY) in wanted]

    def _fitted(self, month: str | None) -> list[tuple[queries.Row, Distribution]]:
        """List the good fits of one month, or of all. A month that has none raises an error that says why."""
        if not month:
            return [fitted for each in self.snapshots for fitted in each.fitted.values()]
        root, parsed = parse_contract_argument(month, "month")
        snapshots = [
            each for each in self.snapshots if not root or each.day.product.code == product_code(root, self.params)
        ]
        if not snapshots:
            raise UsageError(f"{month} is a contract of {root}, which this fit does not hold: write the month alone")
        months = [(each, month_on(parsed, each.day.trade_date)) for each in snapshots]
        found = [each.fitted[name] for each, name in months if name in each.fitted]
        if not found:
            snapshots[-1].distribution(months[-1][1])
        return found

    def bands(self, level: float | None = None) -> pd.DataFrame:
        """Return each month's band at `level`, or at each of `bands.levels`, in the columns of the `bands` table."""
        return _frame(self.band_records(level))

    def average(self, period: str | int | Sequence[str | int], level: float | None = None) -> pd.DataFrame:
        """Return the band for the front month's average settle over a period, or over each of several.

        A period is a month like "2020-06", a quarter like "2020-Q3", a year, or a strip like "2020-11:2021-03".
        """
        queries.check_level(level)
        return _frame(averages.average_bands(self.snapshots, self.params, averages.parse_periods(period), level))

    def probability(
        self,
        month: str | None = None,
        *,
        above: float | None = None,
        below: float | None = None,
        period: str | int | Sequence[str | int] | None = None,
    ) -> pd.DataFrame:
        """Return the chance that the futures price at option expiry is above a price, below one, or between the two.

        With no `month`, every fitted month has a row. With a `period`, the chance is that of its average price.
        """
        queries.check_bounds(above, below)
        if period is not None:
            if month:
                raise UsageError("give a contract month or a period, not both")
            periods = averages.parse_periods(period)
            return _frame(averages.average_probabilities(self.snapshots, self.params, periods, above, below))
        return _frame([queries.probability_record(*fitted, above, below) for fitted in self._fitted(month)])

    def distribution(self, month: str) -> Distribution:
        """Return one month's distribution, with its `quantile`, `cdf`, `pdf`, `price`, `delta` and `moments`.

        The fit must be of a single model, product and date.
        """
        if len(self.snapshots) > 1:
            raise UsageError("this fit spans several products or dates, or several models: pass one of each to `fit`")
        return self._fitted(month)[0][1]

    def summary(self) -> pd.DataFrame:
        """Return the rows of the `fits` table: each month's status, error, flags, moments and arbitrage checks."""
        return _frame([row for each in self.snapshots for row in each.fits])

    def parameters(self) -> pd.DataFrame:
        """Return the fitted parameters, one to a row.

        A row with no month belongs to a fit across the day's months.
        """
        return _frame([row for each in self.snapshots for row in each.parameters])

    def _stacked(self, rows_of: Callable[[Snapshot], pd.DataFrame]) -> pd.DataFrame:
        """Concatenate one frame per snapshot, each labelled with its date, product and model."""
        frames = [_keyed(each, rows_of(each)) for each in self.snapshots]
        return pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)

    def _of_options(self, rows_of: Callable[[Snapshot], pd.DataFrame]) -> pd.DataFrame:
        """Do what `_stacked` does, for a table of option prices or vols, which the proxy alone cannot give."""
        if all(each.is_proxy for each in self.snapshots):
            raise UsageError(NO_OPTION_PRICES)
        return self._stacked(rows_of)

    def surface(self) -> pd.DataFrame:
        """Return the Black vols of the model's prices, by month and at strikes from 0.6 to 1.4 times the futures."""
        return self._of_options(Snapshot.surface)

    def residuals(self) -> pd.DataFrame:
        """Return the settle minus the model's price for each out-of-the-money option that has an implied vol."""
        return self._of_options(Snapshot.residuals)

    def quotes(self) -> pd.DataFrame:
        """Return every option with the model's price and delta, and the `reason` if the model could not use it."""
        return self._of_options(lambda each: each.quotes(self.params.model(each.model)))

    def densities(self) -> pd.DataFrame:
        """Return each month's density and cumulative probability at evenly spaced prices across its 99.8% band."""
        return self._stacked(Snapshot.densities)

    def local_vols(self) -> pd.DataFrame:
        """Return the price and local vol at each node of the implied trees of `dvf-atm` and `dvf-sigma0`."""
        if not any(each.model.startswith("dvf") for each in self.snapshots):
            raise UsageError("local vols come from an implied tree: fit `dvf-atm` or `dvf-sigma0`")
        return self._stacked(Snapshot.local_vols)

    def plot(self) -> "Figure":
        """Draw the fan chart of each product's latest date."""
        from ..tasks.charts import figure, fit_charts

        latest = {each.day.product.code: each for each in self.snapshots}
        return figure.draw([fit_charts.fan_chart(each) for each in latest.values()])


def _keyed(snapshot: Snapshot, rows: pd.DataFrame) -> pd.DataFrame:
    """Put the snapshot's trade date, product and model in front of the columns of `rows`."""
    key = {"trade_date": pd.Timestamp(snapshot.day.trade_date), "product": snapshot.day.product.code}
    key["model"] = snapshot.model
    return rows.assign(**key)[[*key, *rows.columns]]
