"""The `event` study shows how the option-implied distributions changed across a given date."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from ...models.distributions.base import Distribution
from ...models.studies.event import bands_and_tails, density_curves
from ...models.studies.samples import InsufficientData
from ...sql import read_sql
from ..charts.chart import Chart
from .data import StudyData
from .findings import Findings, lines

# Raise this when a change here or in models/studies moves one of the study's figures.
REVISION = 1

# A fitted date further than this from the one wanted, in business days, would reflect some other event.
SLACK_DAYS = 3
CHART_MODELS = ("mixture", "cubic", "quadratic")
FLAGS = read_sql("studies/event_flags.sql")


def _around(data: StudyData, product: str, fitted: Sequence[date], event: date) -> list[date]:
    """Return the fitted trade dates before, on and after the event.

    An event on a closed day counts from the next open one. The date after is left out if no fit lies near enough.
    """
    settings, calendar = data.settings.event, data.params.calendar_of(product)
    on = bisect_left(fitted, event)
    steps = (-settings.days_before, 0, settings.days_after)
    for step in steps:
        inside = 0 <= on + step < len(fitted)
        near = inside and calendar.business_days(*sorted([event, fitted[on + step]])) <= abs(step) + SLACK_DAYS
        if not near and step <= 0:
            held = f"{fitted[0]} to {fitted[-1]}" if fitted else "none"
            raise InsufficientData(f"fits just before and on {event} (fitted dates: {held})")
        if not near:
            return [fitted[on - settings.days_before], fitted[on]]
    return [fitted[on + step] for step in steps]


def _one_event(data: StudyData, product: str, event: date, found: Findings) -> dict[str, pd.DataFrame]:
    """Return one event's tables by name, and add its chart and notes to `found`."""
    settings, levels = data.settings, data.params.bands.levels
    dates = _around(data, product, data.dates(product), event)
    distributions: dict[str, dict[str, list[Distribution]]] = {}
    flags = data.frame(FLAGS, product, dates)
    models = data.models(product)
    for model in models:
        fitted = data.fitted(product, model, dates)
        for month in {month for _, month in fitted}:
            if all((day, month) in fitted for day in dates):
                distributions.setdefault(month, {})[model] = [data.distribution(fitted[day, month]) for day in dates]
    if not distributions:
        raise InsufficientData(f"a contract month that is fitted on each of {', '.join(map(str, dates))}")
    months = pd.DataFrame(
        {"model": model, "contract_month": month} | row
        for month in sorted(distributions)
        for model, own in distributions[month].items()
        for level in levels
        for row in bands_and_tails(own, level, settings.event.move)
    )
    months = months.merge(flags.assign(trade_date=flags["trade_date"].dt.date), "left")
    month = min(
        (month for month in distributions if _days_to_go(distributions[month]) >= settings.min_days),
        default=min(distributions),
    )
    if absent := [name for name in models if name not in distributions[month]]:
        found.notes.append(f"{', '.join(absent)}: no fit of {month} on some date around {event}; `fits` says why")
    densities = density_curves(distributions[month])
    model = next(name for name in (*CHART_MODELS, *distributions[month]) if name in distributions[month])
    drawn = densities[densities["model"] == model].set_index("price").groupby("trade_date")["density"]
    unit = data.params.products[product].unit
    found.charts[f"density-{event}"] = Chart(
        f"{month} around {event}", f"Price at expiry ({unit})", "Density", lines(dict(iter(drawn))), f"Model: {model}."
    )
    summary = months[(months["contract_month"] == month) & (months["level"] == levels[-1])]
    tables = {"summary": summary, "months": months, "densities": densities}
    return {name: table.assign(event=event)[["event", *table.columns]] for name, table in tables.items()}


def _days_to_go(distributions: Mapping[str, Sequence[Distribution]]) -> int:
    """Return a month's business days to expiry on the last date around the event."""
    return next(iter(distributions.values()))[-1].terms.business_days


def study(data: StudyData, product: str) -> Findings:
    """Compare each model's bands, tail probabilities and densities before, on and after each event date."""
    found = Findings()
    if not data.settings.event.dates:
        raise InsufficientData("a date: pass --date, as in `strikeband study event --date 2020-03-09`")
    with np.errstate(all="ignore"):
        events = [_one_event(data, product, event, found) for event in sorted(set(data.settings.event.dates))]
    found.tables = {name: pd.concat(tables[name] for tables in events) for name in events[0]}
    found.notes.append(f"the printed band is the {100 * data.params.bands.levels[-1]:g}% one")
    keys, figures = ["event", "model", "trade_date"], ["lower", "upper", "chance_below", "chance_above"]
    found.measure(found.tables["summary"], keys, figures)
    return found
