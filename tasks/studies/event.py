"""The `event` study: what options said before, on and after a date."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from strikeband.models.fits.distribution import Distribution
from strikeband.models.studies.event import bands_and_tails, density_curves
from strikeband.models.studies.samples import Needs
from strikeband.tasks.report.chart import Chart
from strikeband.tasks.studies.findings import Findings, lines
from strikeband.tasks.studies.source import IN_SPAN, Source

# A fitted date further than this from the one wanted, in business days, tells of some other event.
SLACK_DAYS = 3
CHART_MODELS = ("mixture", "cubic", "quadratic")
FLAGS = f"""
SELECT model, contract_month, trade_date, flags FROM fits WHERE {IN_SPAN} AND trade_date IN (SELECT unnest($4::DATE[]))
"""


def _around(source: Source, fitted: Sequence[date], event: date) -> list[date]:
    """The trade dates before, on and after the event. On a closed day, the event counts from the next open one."""
    settings, calendar = source.settings.event, source.params.exchange_calendar
    on = bisect_left(fitted, event)
    steps = (-settings.days_before, 0, settings.days_after)
    for step in steps:
        inside = 0 <= on + step < len(fitted)
        near = inside and calendar.business_days(*sorted([event, fitted[on + step]])) <= abs(step) + SLACK_DAYS
        if not near and step <= 0:
            held = f"{fitted[0]} to {fitted[-1]}" if fitted else "none"
            raise Needs(f"fits just before and on {event} (fitted dates: {held})")
        if not near:
            return [fitted[on - settings.days_before], fitted[on]]
    return [fitted[on + step] for step in steps]


def _one_event(source: Source, product: str, event: date, found: Findings) -> dict[str, pd.DataFrame]:
    settings, levels = source.settings, source.params.bands.levels
    dates = _around(source, source.dates(product), event)
    laws: dict[str, dict[str, list[Distribution]]] = {}
    flags = source.frame(FLAGS, product, dates)
    models = source.models(product)
    for model in models:
        fitted = source.fitted(product, model, dates)
        for month in {month for _, month in fitted}:
            if all((day, month) in fitted for day in dates):
                laws.setdefault(month, {})[model] = [source.law(fitted[day, month]) for day in dates]
    if not laws:
        raise Needs(f"a contract month that is fitted on each of {', '.join(map(str, dates))}")
    months = pd.DataFrame(
        {"model": model, "contract_month": month} | row
        for month in sorted(laws)
        for model, own in laws[month].items()
        for level in levels
        for row in bands_and_tails(own, level, settings.event.move)
    )
    months = months.merge(flags.assign(trade_date=flags["trade_date"].dt.date), "left")
    month = min((month for month in laws if _days_to_go(laws[month]) >= settings.min_days), default=min(laws))
    if absent := [name for name in models if name not in laws[month]]:
        found.notes.append(f"{', '.join(absent)}: no fit of {month} on some date around {event}; `fits` says why")
    densities = density_curves(laws[month])
    model = next(name for name in (*CHART_MODELS, *laws[month]) if name in laws[month])
    drawn = densities[densities["model"] == model].set_index("price").groupby("trade_date")["density"]
    unit = source.params.products[product].unit
    found.charts[f"density-{event}"] = Chart(
        f"{month} around {event}", f"Price at expiry ({unit})", "Density", lines(dict(iter(drawn))), f"Model: {model}."
    )
    summary = months[(months["contract_month"] == month) & (months["level"] == levels[-1])]
    tables = {"summary": summary, "months": months, "densities": densities}
    return {name: table.assign(event=event)[["event", *table.columns]] for name, table in tables.items()}


def _days_to_go(laws: Mapping[str, Sequence[Distribution]]) -> int:
    return next(iter(laws.values()))[-1].terms.business_days


def study(source: Source, product: str) -> Findings:
    found = Findings()
    if not source.settings.event.dates:
        raise Needs("a date: pass --date, as in `strikeband study event --date 2020-03-09`")
    with np.errstate(all="ignore"):
        events = [_one_event(source, product, event, found) for event in sorted(set(source.settings.event.dates))]
    found.tables = {name: pd.concat(tables[name] for tables in events) for name in events[0]}
    found.notes.append(f"the printed band is the {100 * source.params.bands.levels[-1]:g}% one")
    keys, figures = ["event", "model", "trade_date"], ["lower", "upper", "chance_below", "chance_above"]
    found.measure(found.tables["summary"], keys, figures)
    return found
