"""A product's stored results and prices over time, as tables for the page."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import pandas as pd

from strikeband.models.market.products import Product
from strikeband.tasks.database import Database
from strikeband.tasks.report.wording import FROM_PAST_PRICES, THIN
from strikeband.tasks.tables import SIMULATED

ON_DATES = "product = $1 AND trade_date IN (SELECT unnest($2::DATE[]))"
# EIA issues its forecast some days after the last trade date that it uses.
FORECAST_DELAY_DAYS = 14
FORECAST_LIFE_DAYS = 366
FORECASTERS = {"eia": "EIA’s", SIMULATED: "Simulated"}


@dataclass(frozen=True)
class Timeline:
    """`days` are the trade dates that the page holds, in order; the last is the report's date for this product."""

    database: Database
    product: Product
    days: Sequence[date]

    def _on_days(self, sql: str) -> pd.DataFrame:
        return self.database.frame(sql, self.product.code, [str(day) for day in self.days])

    def months(self, levels: Sequence[float], thin_quotes: int) -> pd.DataFrame:
        """A row for each fit, good or not. `lower0` and `upper0` bound its band at `levels[0]`, and so on.

        `settle` is the day's own futures price, where the band is drawn around another.
        """
        bounds = ", ".join(
            f"max({side}) FILTER (level = '{level!r}'::DOUBLE) AS {side}{index}"
            for index, level in enumerate(levels)
            for side in ("lower", "upper")
        )
        thin = f"status = 'ok' AND quotes < {thin_quotes} AND NOT contains(flags, 'vendor_vols')"
        thin += f" AND model NOT IN {FROM_PAST_PRICES}"
        rows = self._on_days(f"""
            WITH banded AS (
                SELECT trade_date, model, contract_month, max(futures) AS centre, max(vol) AS vol, {bounds}
                FROM bands WHERE {ON_DATES} GROUP BY ALL
            )
            SELECT trade_date, model, contract_month, option_expiry, status, reason,
                concat_ws(',', nullif(flags, ''), if({thin}, '{THIN}', NULL)) AS flags,
                coalesce(centre, futures) AS futures, if(abs(futures - centre) > 1e-9, futures, NULL) AS settle,
                banded.* EXCLUDE (trade_date, model, contract_month, centre)
            FROM (FROM fits WHERE {ON_DATES}) LEFT JOIN banded USING (trade_date, model, contract_month)
            ORDER BY model, contract_month, trade_date""")
        return rows.dropna(axis="columns", how="all")

    def parameters(self) -> pd.DataFrame:
        """Those that belong to a whole day, which have no month, and those of its nearest fitted month."""
        return self._on_days(f"""
            WITH nearest AS (
                SELECT trade_date, model, min(contract_month) AS month
                FROM fits WHERE {ON_DATES} AND status = 'ok' GROUP BY ALL
            )
            SELECT trade_date, model, contract_month, name, printf('%.7g', value)::DOUBLE AS value
            FROM (FROM parameters WHERE {ON_DATES}) JOIN nearest USING (trade_date, model)
            WHERE coalesce(contract_month, month) = month
            ORDER BY model, contract_month NOT NULL, name, trade_date""")

    @cached_property
    def prices(self) -> pd.DataFrame:
        """Each day's settle of the nearest contract that was loaded."""
        sql = f"""
            SELECT trade_date, min(contract_month) AS contract_month, arg_min(settle, contract_month) AS settle,
                (arg_min(source, contract_month) = '{SIMULATED}')::INTEGER AS simulated
            FROM futures WHERE product = ? AND trade_date <= ? GROUP BY ALL ORDER BY trade_date"""
        return self.database.frame(sql, self.product.code, self.days[-1])

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """Each issue is shown from `first` to `last`, when its source's next one or its age retires it.

        A month is placed at its options' expiry, beside the band for that month.
        """
        sql = f"""
            WITH issues AS (
                SELECT DISTINCT source, issued, least(issued, $2) AS first
                FROM forecasts WHERE product = $1 AND issued <= $2 + {FORECAST_DELAY_DAYS}
            ), spans AS (
                SELECT *, least(lead(first) OVER same_source - 1, first + {FORECAST_LIFE_DAYS}) AS last
                FROM issues WINDOW same_source AS (PARTITION BY source ORDER BY issued)
            )
            SELECT issued, source, first, last, month, price FROM forecasts JOIN spans USING (source, issued)
            WHERE product = $1 ORDER BY issued, source, month"""
        rows = self.database.frame(sql, self.product.code, self.days[-1])
        labels = [
            f"{FORECASTERS.get(source, 'Your')} forecast of {day:%b %Y}" for day, source in rows.to_numpy()[:, :2]
        ]
        expiries = {month: self.product.option_expiry(month) for month in set(rows["month"])}
        return rows.assign(label=labels, option_expiry=pd.to_datetime(rows["month"].map(expiries)))
