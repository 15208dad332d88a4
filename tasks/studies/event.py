"""The `event` study shows how the option-implied distributions changed across a given date."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ...models.bands.flags import blocking, split_flags
from ...models.distributions.base import Distribution
from ...models.studies.samples import InsufficientData
from ..charts.chart import Chart
from .data import StudyData
from .findings import Findings, lines, stacked

# Raise this when a change here, in models/studies or in models/stats moves one of the study's figures.
REVISION = 1

# A fitted date further than this from the one wanted, in business days, would reflect some other event.
SLACK_DAYS = 3
CHART_MODELS = ("spline", "mixture", "cubic", "quadratic")
CHART_POINTS, CHART_TAIL = 200, 0.002


def _around(data: StudyData, product: str, fitted: Sequence[date], event: date) -> list[date]:
    """Return the fitted trade dates before, on and after the event.

    An event on a closed day counts from the next open one. The date after is left out if no fit lies near enough.
    """
    settings, calendar = data.settings.event, data.params.calendar_of(product)
    on = bisect_left(fitted, event)

    def is_near(step: int) -> bool:
        inside = 0 <= on + step < len(fitted)
        return inside and calendar.business_days(*sorted([event, fitted[on + step]])) <= abs(step) + SLACK_DAYS

    if not (is_near(-settings.days_before) and is_near(0)):
        held = f"{fitted[0]} to {fitted[-1]}" if fitted else "none"
        raise InsufficientData(f"fits just before and on {event} (fitted dates: {held})")
    return [fitted[on + step] for step in (-settings.days_before, 0, settings.days_after) if is_near(step)]


def _bands_and_tails(distributions: Sequence[Distribution], level: float, move: float) -> Iterator[dict[str, Any]]:
    """Yield a row for each date with its band and its two tail probabilities.

    The tails lie beyond the same prices on every date: the first date's futures price, less and plus the share
    `move`.
    """
    before = distributions[0].terms.futures
    low, high = before - move * abs(before), before + move * abs(before)
    for each in distributions:
        lower, upper = each.band(level)
        row = {"trade_date": each.terms.trade_date, "futures": each.terms.futures, "vol": each.vol}
        row |= {"level": level, "lower": lower, "upper": upper}
        row |= {"low_price": low, "chance_below": each.probability(below=low)}
        yield row | {"high_price": high, "chance_above": each.probability(above=high)}


def _densities(distributions: Sequence[Distribution]) -> pd.DataFrame:
    """Tabulate one month's densities for a chart, on a grid of prices that all the dates share."""
    ends = np.array([each.quantile([CHART_TAIL, 1 - CHART_TAIL]) for each in distributions])
    # A crisis gives a tail so long that it would flatten the rest of the picture.
    highest = min(ends.max(), 3 * max(abs(each.terms.futures) for each in distributions))
    price = np.linspace(ends.min(), highest, CHART_POINTS)
    curves = {
        (each.terms.contract_month, each.terms.trade_date): pd.DataFrame({"price": price, "density": each.pdf(price)})
        for each in distributions
    }
    return stacked(curves, "contract_month", "trade_date")


def _one_event(data: StudyData, product: str, event: date, found: Findings) -> dict[str, pd.DataFrame]:
    """Return one event's tables by name, and add its chart and notes to `found`."""
    settings, levels = data.settings, data.params.bands.levels
    dates = _around(data, product, data.dates(product), event)
    distributions: dict[str, dict[str, list[Distribution]]] = {}
    flags = data.frame("event_flags", product, dates)
    models = data.models(product)
    for model in models:
        fitted = data.fitted(product, model, dates)
        for month in {month for _, month in fitted}:
            if all((day, month) in fitted for day in dates):
                distributions.setdefault(month, {})[model] = [fitted[day, month].distribution() for day in dates]
    if not distributions:
        raise InsufficientData(f"a contract month that is fitted on each of {', '.join(map(str, dates))}")
    months = pd.DataFrame(
        {"model": model, "contract_month": month} | row
        for month in sorted(distributions)
        for model, own in distributions[month].items()
        for level in levels
        for row in _bands_and_tails(own, level, settings.event.move)
    )
    months = months.merge(flags.assign(trade_date=flags["trade_date"].dt.date), "left")
    days_to_go = {month: next(iter(own.values()))[-1].terms.business_days for month, own in distributions.items()}
    month = min((month for month, days in days_to_go.items() if days >= settings.min_days), default=min(days_to_go))
    if absent := [name for name in models if name not in distributions[month]]:
        found.notes.append(f"{', '.join(absent)}: no fit of {month} on some date around {event}; `fits` says why")
    densities = stacked({model: _densities(own) for model, own in distributions[month].items()}, "model")
    model = next(name for name in (*CHART_MODELS, *distributions[month]) if name in distributions[month])
    drawn = densities[densities["model"] == model].set_index("price").groupby("trade_date")["density"]
    unit = data.params.products[product].unit
    found.charts[f"density-{event}"] = Chart(
        f"{month} around {event}", f"Price at expiry ({unit})", "Density", lines(dict(iter(drawn))), f"Model: {model}."
    )
    summary = months[(months["contract_month"] == month) & (months["level"] == levels[-1])]
    before, on = summary[summary["model"] == model].to_dict("records")[:2]
    is_blocked = blocking(split_flags(f"{before['flags']},{on['flags']}"), model, data.params.bands.block)
    found.answer += "; " * bool(found.answer) + (
        f"across {event}, {month} futures went from {before['futures']:.2f} to {on['futures']:.2f} {unit}, and the "
        f"chance of ending below {on['low_price']:.2f} from {before['chance_below']:.1%} to {on['chance_below']:.1%} "
        f"(`{model}`{', on a blocked fit' * bool(is_blocked)})"
    )
    return {"summary": summary, "months": months, "densities": densities}


def study(data: StudyData, product: str) -> Findings:
    """Compare each model's bands, tail probabilities and densities before, on and after each event date."""
    found = Findings()
    if not data.settings.event.dates:
        raise InsufficientData("a date: pass --date, as in `strikeband study event --date 2020-03-09`")
    with np.errstate(all="ignore"):
        events = {event: _one_event(data, product, event, found) for event in sorted(set(data.settings.event.dates))}
    for name in ("summary", "months", "densities"):
        found.tables[name] = stacked({event: tables[name] for event, tables in events.items()}, "event")
    found.notes.append(f"the printed band is the {100 * data.params.bands.levels[-1]:g}% one")
    keys, figures = ["event", "model", "trade_date"], ["lower", "upper", "chance_below", "chance_above"]
    found.measure(found.tables["summary"], keys, figures)
    return found
