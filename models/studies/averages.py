"""How often the bands for an average price held the realised average."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from ..market.calendar import add_months, month_of
from ..market.history import FuturesHistory
from ..market.periods import Period
from ..market.products import Product
from ..paths.curve import Curve, NoPaths
from ..paths.prices import Outcomes, monthly_prices
from ..paths.schedule import Schedule, settling_days
from ..paths.settings import AverageSettings
from ..settings import BootstrapSettings
from ..stats import scores
from ..stats.bootstrap import DateBootstrap

NEXT_MONTH, MONTHLY, YEARLY = "next month", "each of the next 12 months", "the next 12 months together"
# Neighbouring days give almost the same forecast, so one a week is scored.
DAYS_A_FORECAST = 5
# Real histories lack the odd day, and would otherwise lose every year that has one.
MOST_DAYS_MISSING = 0.05
# A bound's own error matters little beside that of counting outcomes.
PATHS = 4096


def weekly(days: Sequence[date]) -> list[date]:
    """Keep each week's date that is listed last."""
    return list({day.isocalendar()[:2]: day for day in days}.values())


def realised_average(product: Product, futures: FuturesHistory, period: Period) -> float:
    """Return the mean of the settles that a period settled on, or NaN if it has not ended or many are missing."""
    settles = futures.settles(*settling_days(product, period)[:2])
    is_known = not np.isnan(settles[-1]) and np.isnan(settles).mean() <= MOST_DAYS_MISSING
    return float(np.nanmean(settles)) if is_known else np.nan


def _forecasts(
    curve: Curve, periods: Sequence[Period], settings: AverageSettings
) -> Iterator[tuple[str, Period, Outcomes]]:
    """Yield the forecasts of a year and its months that the quotes mostly reach and that are not yet fixed."""
    try:
        year, *months = schedules = [Schedule.of(curve, period) for period in periods]
    except NoPaths:
        return
    scored = [each for each in schedules if not each.flags(settings) & {"mostly_unquoted", "already_fixed"}]
    drawn = months if year in scored else scored
    prices = monthly_prices(drawn, settings, count=PATHS) if drawn else []
    for month, (own,) in zip(drawn, prices, strict=True):
        if month in scored:
            groups = (NEXT_MONTH, MONTHLY) if month is months[0] else (MONTHLY,)
            yield from ((group, month.period, Outcomes(own)) for group in groups)
    if year in scored:
        yield YEARLY, year.period, Outcomes(year.month_weights @ np.vstack(prices))


def scored_averages(
    curves: Iterable[Curve], futures: FuturesHistory, levels: Sequence[float], settings: AverageSettings
) -> pd.DataFrame:
    """Return a row for each day, period and level whose outcome is known and which the quotes mostly reach."""
    outcomes: dict[Period, float] = {}
    rows = []
    for curve in curves:
        months = [add_months(month_of(curve.trade_date), ahead) for ahead in range(1, 13)]
        periods = [Period(months[0], months[-1]), *map(Period, months, months)]
        outcomes |= {each: realised_average(curve.product, futures, each) for each in periods if each not in outcomes}
        if all(np.isnan(outcomes[each]) for each in periods):
            continue
        for group, period, average in _forecasts(curve, periods, settings):
            if not np.isnan(outcomes[period]):
                found = curve.trade_date, group, average.mean, outcomes[period]
                rows += [(*found, level, *average.band(level)) for level in levels]
    return pd.DataFrame(rows, columns=["trade_date", "periods", "forward", "outcome", "level", "lower", "upper"])


def summary(
    scored: Mapping[str, pd.DataFrame], settings: BootstrapSettings, days_apart: int = DAYS_A_FORECAST
) -> pd.DataFrame:
    """Tabulate each model's shares below, inside and above, and its interval score over the forward price."""
    blocks = settings.model_copy(update={"block_days": max(settings.block_days // days_apart, 1)})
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
