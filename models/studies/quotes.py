"""Option quotes as one long table, for which each model supplies columns of prices and deltas."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..distributions.base import Distribution
from ..market.chain import Day, Quotes, Terms
from .samples import InsufficientData

QUOTE_KEY = ["contract_month", "is_call", "strike"]
# Looks up the fit for the first terms, and rebuilds its distribution under the second. Returns None if there is none.
DistributionLookup = Callable[[Terms, Terms], Distribution | None]


@dataclass(frozen=True)
class PanelMonth:
    """One chain's quotes that have a vol.

    `before` holds the month's terms on the previous business day, or None if it was not quoted then.
    """

    terms: Terms
    before: Terms | None
    quotes: Quotes


class Panel:
    """The option settles of many days as one `table`, with a row for each quote that has a vol.

    Chains built from a vendor's vols are left out, because they have no market prices.
    """

    def __init__(self, days: Iterable[Day]) -> None:
        self.months: list[PanelMonth] = []
        latest: dict[str, Terms] = {}
        heads = []
        for day in days:
            for chain in day.chains:
                terms, quotes = chain.terms, chain.quotes[chain.quotes.has_vol]
                if not chain.priced or not len(quotes):
                    continue
                before = latest.get(terms.contract_month)
                if before and day.product.calendar.business_days(before.trade_date, day.trade_date) > 1:
                    before = None
                self.months.append(PanelMonth(terms, before, quotes))
                latest[terms.contract_month] = terms
                day_before = before and before.trade_date
                heads.append(vars(terms) | {"day_before": day_before, "years": terms.years, "tick": chain.tick})
        if not self.months:
            raise InsufficientData("option prices, which a vendor's vols do not give: ingest settlement files")
        dates = dict.fromkeys(["trade_date", "day_before"], "datetime64[s]")
        chains = pd.DataFrame(heads)[[*dates, "contract_month", "futures", "years", "rate", "tick"]].astype(dates)
        rows = chains.take(np.repeat(chains.index, [len(month.quotes) for month in self.months]))
        names = ("is_call", "strike", "settle", "volume")
        columns = {name: np.concatenate([getattr(month.quotes, name) for month in self.months]) for name in names}
        self.table = rows.reset_index(names="chain").assign(**columns)

    def _column(self, values: Callable[[PanelMonth], Floats | float]) -> Floats:
        """Join each month's values into one column of the table, with NaN for any that is infinite."""
        with np.errstate(all="ignore"):
            column = np.concatenate([np.full(len(month.quotes), values(month)) for month in self.months])
        return np.where(np.isfinite(column), column, np.nan)

    def _same_day(self, distribution_of: DistributionLookup, measure: Literal["price", "delta"]) -> Floats:
        def measured(month: PanelMonth) -> Floats | float:
            distribution = distribution_of(month.terms, month.terms)
            return getattr(distribution, measure)(month.quotes.strike, month.quotes.is_call) if distribution else np.nan

        return self._column(measured)

    def prices(self, distribution_of: DistributionLookup) -> Floats:
        """Return each quote's price under the same day's fit, or NaN where there is no fit."""
        return self._same_day(distribution_of, "price")

    def deltas(self, distribution_of: DistributionLookup) -> Floats:
        """Return each quote's delta under the same day's fit, or NaN where there is no fit."""
        return self._same_day(distribution_of, "delta")

    def next_day_prices(self, distribution_of: DistributionLookup) -> Floats:
        """Return each quote's price under the previous business day's fit, or NaN where there is none.

        The fit is applied at today's time to expiry and rate, and its smile moves in proportion to the futures price.
        """

        def carried(month: PanelMonth) -> Floats | float:
            before, quotes = month.before, month.quotes
            distribution = before and distribution_of(before, replace(month.terms, futures=before.futures))
            if not (before and distribution):
                return np.nan
            growth = month.terms.futures / before.futures
            return growth * distribution.price(quotes.strike / growth, quotes.is_call)

        return self._column(carried)

    def next_rows(self) -> pd.Series:
        """Map each quote's row to that of the same option on the next business day, omitting those with none."""
        rows = self.table[["trade_date", "day_before", *QUOTE_KEY]].reset_index()
        later = rows.drop(columns="trade_date").rename(columns={"day_before": "trade_date", "index": "next"}).dropna()
        return rows.merge(later, on=["trade_date", *QUOTE_KEY]).set_index("index")["next"]
