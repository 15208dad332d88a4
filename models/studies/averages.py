"""How often the bands for an average price held the realised average."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from ..market.calendar import add_months, month_of
from ..market.history import FuturesHistory
from ..market.periods import Period
from ..market.products import Product
from ..paths.average_curve import AverageCurve, NoAverage, front_settles, trading_days
from ..stats import scores
from ..stats.bootstrap import DateBootstrap
from ..stats.settings import BootstrapSettings

NEXT_MONTH, MONTHLY, YEARLY = "next month", "each of the next 12 months", "the next 12 months together"
# Neighbouring days give almost the same forecast, so one a week is scored.
DAYS_A_FORECAST = 5
# Real histories lack the odd day, and would otherwise lose every year that has one.
MOST_DAYS_MISSING = 0.05


def weekly(days: Sequence[date]) -> list[date]:
    """Keep the last of these sorted dates in each week."""
    return list({day.isocalendar()[:2]: day for day in days}.values())


def periods_after(day: date) -> Iterator[tuple[str, Period]]:
    """Yield the periods that are forecast on a day, each with the group that it is scored in."""
    months = [add_months(month_of(day), ahead) for ahead in range(1, 13)]
    yield NEXT_MONTH, Period(months[0], months[0])
    yield from ((MONTHLY, Period(month, month)) for month in months)
    yield YEARLY, Period(months[0], months[-1])


def realised_average(product: Product, futures: FuturesHistory, period: Period) -> float:
    """Return the mean of the front month's settles over a period, or NaN if it has not ended or many are missing."""
    settles = front_settles(futures, *trading_days(product, period))
    is_known = not np.isnan(settles[-1]) and np.isnan(settles).mean() <= MOST_DAYS_MISSING
    return float(np.nanmean(settles)) if is_known else np.nan


def _may_be_reached(curve: AverageCurve, period: Period) -> bool:
    """Tell whether few enough of the period's months lie past the last vol for its band to be usable."""
    spare = math.ceil(curve.settings.max_unquoted_share * len(period.months))
    return bool(curve.vols) and period.last <= add_months(max(curve.vols), spare)


def scored_averages(curves: Iterator[AverageCurve], futures: FuturesHistory, levels: Sequence[float]) -> pd.DataFrame:
    """Return a row for each day, period and level whose outcome is known and which the quotes mostly reach."""
    outcomes: dict[Period, float] = {}
    rows = []
    for curve in curves:
        for group, period in periods_after(curve.trade_date):
            if not _may_be_reached(curve, period):
                continue
            if period not in outcomes:
                outcomes[period] = realised_average(curve.product, futures, period)
            try:
                average = None if np.isnan(outcomes[period]) else curve.average(period)
            except NoAverage:
                continue
            if average and "mostly_unquoted" not in average.flags:
                found = curve.trade_date, group, average.distribution.mean, outcomes[period]
                rows += [(*found, level, *average.distribution.band(level)) for level in levels]
    return pd.DataFrame(rows, columns=["trade_date", "periods", "forward", "outcome", "level", "lower", "upper"])


def summary(scored: Mapping[str, pd.DataFrame], settings: BootstrapSettings) -> pd.DataFrame:
    """Tabulate each model's shares below, inside and above, and its interval score over the forward price."""
    blocks = settings.model_copy(update={"block_days": max(settings.block_days // DAYS_A_FORECAST, 1)})
    rows = []
    for model, every in scored.items():
        for (group, level), own in every.groupby(["periods", "level"], sort=False):
            lower, upper, outcome = ((own[name] / own["forward"]).to_numpy() for name in ("lower", "upper", "outcome"))
            row = {"model": model, "periods": group, "level": level, "forecasts": len(own)}
            row |= {"first": own["trade_date"].min(), "last": own["trade_date"].max()}
            row |= {"below": (outcome < lower).mean(), "above": (outcome > upper).mean()}
            row |= DateBootstrap(own["trade_date"], blocks).named("inside", (lower <= outcome) & (outcome <= upper))
            rows.append(row | {"interval_score": scores.interval_score(lower, upper, outcome, level).mean()})
    return pd.DataFrame(rows)
