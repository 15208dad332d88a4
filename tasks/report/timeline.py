"""Choose the trade dates that the page holds, and read a product's results and prices over them."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import accumulate

import pandas as pd

from ...models.bands.flags import LEVEL_FLAGS
from ...models.bands.levels import MarketRange
from ...models.fits.registry import EIA, model_types
from ...models.market.products import Product
from ...sql import read_sql
from ..storage.database import Database
from ..storage.tables import SIMULATED

# EIA issues its forecast some days after the last trade date that it uses.
FORECAST_DELAY_DAYS = 14
FORECAST_LIFE_DAYS = 366
FORECASTERS = {"eia": "EIA’s", SIMULATED: "Simulated"}
BAND_COLUMNS = {"lower": "lower", "upper": "upper", "flags": "flags", "usable": "usable::INTEGER"}
BAND_COLUMNS |= {name: f"round({name}, 3)" for name in MarketRange._fields}
RECENT_DATES = 25
THIN = "thin"
# Stored values that mean nothing one at a time, and stay off the page.
UNCHARTED = r"log_weight_\d+"


@dataclass(frozen=True)
class Timeline:
    """One product's bands, parameters, prices and forecasts up to the report's date.

    `days` are the trade dates that the page holds, in order; the last is the report's date for this product.
    """

    database: Database
    product: Product
    days: Sequence[date]

    def _on_days(self, sql: str, *arguments: object) -> pd.DataFrame:
        return self.database.frame(sql, self.product.code, [str(day) for day in self.days], *arguments)

    def months(self, levels: Sequence[float], stored: Container[float], thin_quotes: int) -> pd.DataFrame:
        """Return a row for each fit, good or not, with its bands at those `levels` that are `stored`.

        `lower0` and `upper0` bound the band at `levels[0]`, with `flags0`, `usable0` and the market's range, and so on.
        `flags` holds only those that no level changes, and THIN for a fit to fewer than `thin_quotes` option prices.
        `settle` is the day's own futures price, given only where the band may be centred on a different one.
        """
        bounds = ", ".join(
            f"max({value}) FILTER (level = '{level!r}'::DOUBLE) AS {name}{index}"
            for index, level in enumerate(levels)
            if level in stored
            for name, value in BAND_COLUMNS.items()
        )
        sql = read_sql("report/months.sql").format(bounds=bounds)
        unquoted = [name for name, model in model_types().items() if model.from_past_prices or model.reads_free_data]
        rows = self._on_days(sql, thin_quotes, THIN, unquoted, sorted(LEVEL_FLAGS), EIA)
        return rows.dropna(axis="columns", how="all")

    def parameters(self) -> pd.DataFrame:
        """Return each date's whole-day parameters, which have no month, and those of its nearest fitted month."""
        return self._on_days(read_sql("report/parameters.sql"), UNCHARTED)

    @cached_property
    def prices(self) -> pd.DataFrame:
        """The daily settle of the nearest contract that was loaded, up to the report's date."""
        return self.database.frame(read_sql("report/prices.sql"), self.product.code, self.days[-1], SIMULATED)

    def monthly_prices(self) -> dict[str, float]:
        """Return the mean of `prices` in each whole month before the report's date."""
        whole = self.prices[self.prices["trade_date"] < pd.Timestamp(self.days[-1].replace(day=1))]
        return dict(whole.groupby(whole["trade_date"].dt.strftime("%Y-%m"))["settle"].mean().items())

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """The price forecasts that the page can show, with a row for each issue and month.

        An issue is shown from `first` to `last`, when its source's next issue replaces it or it grows too old. A
        month is placed at its options' expiry, beside the band for that month.
        """
        sql = read_sql("report/forecasts.sql")
        rows = self.database.frame(sql, self.product.code, self.days[-1], FORECAST_DELAY_DAYS, FORECAST_LIFE_DAYS)
        issues = rows.to_numpy()[:, :2]
        labels = [f"{FORECASTERS.get(source, 'Your')} forecast of {day:%b %Y}" for day, source in issues]
        expiries = {month: self.product.option_expiry(month) for month in set(rows["month"])}
        return rows.assign(label=labels, option_expiry=pd.to_datetime(rows["month"].map(expiries)))

    @property
    def current_forecasts(self) -> list[pd.DataFrame]:
        """Each source's forecast that is current on the report's date, newest first."""
        standing = self.forecasts[self.forecasts["last"] >= pd.Timestamp(self.days[-1])]
        return [issue for _, issue in standing.groupby(["issued", "source"])][::-1]

    @cached_property
    def newest_forecast(self) -> tuple[dict[str, float], str]:
        """The prices by month of the newest current forecast, and its label. Both are empty if there is none."""
        for issue in self.current_forecasts:
            return dict(zip(issue["month"], issue["price"], strict=True)), issue["label"].iloc[0]
        return {}, ""


def within_budget(rows: Mapping[date, int], budget: float) -> list[date]:
    """Choose, in date order, the trade dates whose rows fit in `budget`.

    The latest date is always kept. Recent dates come next, then month ends, week ends and the rest, each newest
    first.
    """
    days = sorted(rows)
    month_ends = {(day.year, day.month): day for day in days}.values()
    week_ends = {day.isocalendar()[:2]: day for day in days}.values()
    tiers = days[-RECENT_DATES:], list(month_ends), list(week_ends), days
    ranked = list(dict.fromkeys(day for tier in tiers for day in reversed(tier)))
    fitting = sum(total <= budget for total in accumulate(rows[day] for day in ranked))
    return sorted(ranked[: max(fitting, 1)])
