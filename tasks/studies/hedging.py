"""The `hedging` study tests whether a better model sizes a better hedge."""

from datetime import date
from itertools import product as pairs

import numpy as np
import pandas as pd

from ...models.studies import hedging
from ...models.studies.hedging import PRODUCER, UNHEDGED
from ...models.studies.samples import CommonSample, InsufficientData, common_sample
from ...models.studies.settings import Exposure
from ..charts.chart import Chart
from .data import StudyData
from .findings import Findings, lines, spread, stacked

# Raise this when a change here or in models/studies moves one of the study's figures.
REVISION = 2

EARLIER = "months_earlier"


def _opened(data: StudyData, product: str, exposure: Exposure) -> pd.DataFrame:
    """List the hedges opened on each week's first trade date: the producer's put and the buyer's call.

    Each has a leg for every month up to the horizon, at which `months_earlier` is 0. Only the legs whose futures settle
    at expiry is known are kept.
    """
    weekly: dict[tuple[int, int], date] = {}
    for trade_date in data.dates(product):
        weekly.setdefault(trade_date.isocalendar()[:2], trade_date)
    settles = {(day.date(), month): settle for day, month, settle in data.futures(product).to_numpy()}
    rows = []
    for day in data.dataset.days(product, weekly.values()):
        for (hedger, is_call), earlier in pairs(((PRODUCER, False), (exposure.buyer, True)), range(exposure.months)):
            hedge = hedging.choose(day, is_call, exposure, data.settings.hedging, earlier)
            if hedge and (key := ((terms := hedge.chain.terms).option_expiry, terms.contract_month)) in settles:
                month = {name: getattr(terms, name) for name in ("trade_date", "contract_month", "option_expiry")}
                option = {"is_call": is_call, "strike": hedge.strike, "premium": hedge.premium}
                market = {"priced": hedge.chain.priced, "futures": terms.futures, "discount": terms.discount}
                rows.append({"hedger": hedger, **month, **option, **market, "outcome": settles[key], EARLIER: earlier})
    return pd.DataFrame(rows)


def _sized(data: StudyData, product: str, model: str, legs: pd.DataFrame, exposure: Exposure) -> pd.DataFrame:
    """Add to each leg the model's delta, the options bought, and the dollar results without and with them."""
    fitted, delta = data.fitted(product, model, set(legs["trade_date"])), np.full(len(legs), np.nan)
    strike, is_call = legs["strike"].to_numpy(), legs["is_call"].to_numpy()
    with np.errstate(all="ignore"):
        for key, rows in legs.groupby(["trade_date", "contract_month"]).indices.items():
            if key in fitted:
                delta[rows] = data.distribution(fitted[key]).delta(strike[rows], is_call[rows])
    count = hedging.contracts(delta, exposure, data.settings.hedging)
    result = hedging.hedged_result(legs, count, exposure, data.settings.hedging)
    return legs.assign(delta=delta, contracts=count, unhedged=hedging.unhedged_result(legs, exposure), result=result)


def _results(sized: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return each leg's dollars with no hedge, and with each model's."""
    unhedged = next(iter(sized.values()))[UNHEDGED]
    return pd.DataFrame({UNHEDGED: unhedged} | {model: legs["result"] for model, legs in sized.items()})


def _add_strips(found: Findings, data: StudyData, sized: dict[str, pd.DataFrame], exposure: Exposure) -> None:
    """Add the tables of Byers's portfolios, which hedge the quantity in every month up to the horizon."""
    legs, keys, settings = next(iter(sized.values())), ["hedger", "trade_date"], data.settings
    totals = hedging.strip_results(legs, _results(sized), exposure.months).dropna(subset=UNHEDGED)
    try:
        common = common_sample({model: totals[model].notna().to_numpy() for model in sized}, settings)
    except InsufficientData:
        common = CommonSample([], np.zeros(len(totals), bool), [])
    if common.left_out:
        found.notes.append(f"{', '.join(common.left_out)}: left out of the strips, for too few dates in common")
    totals = totals.loc[common.rows, [UNHEDGED, *common.models]]
    totals = totals[totals.groupby("hedger")[UNHEDGED].transform("size") >= settings.min_sample]
    if short := [name for name in (PRODUCER, exposure.buyer) if name not in totals.index.get_level_values("hedger")]:
        found.notes.append(
            f"no strips for the {' or the '.join(short)}: they need {settings.min_sample} weeks with options and fits "
            f"in each of {exposure.months} consecutive months"
        )
    models, kept, summaries, tests = common.models, legs.set_index(keys).index.isin(totals.index), {}, {}
    for hedger, dollars in totals.groupby("hedger"):
        last_legs = legs[kept & (legs["hedger"] == hedger) & (legs[EARLIER] == 0)]
        summary = hedging.summary(dollars, exposure, settings.hedging, exposure.months)
        summaries[hedger] = summary.assign(months=exposure.months)
        tests[hedger] = hedging.tests(dollars, models, hedging.overlap(last_legs))
    found.tables |= {
        "strips": stacked(summaries, "hedger"),
        "strip_tests": stacked(tests, "hedger"),
        "strip_legs": stacked({model: sized[model][kept] for model in models}, "model"),
    }


def study(data: StudyData, product: str) -> Findings:
    """Compare the dollar results at expiry of option hedges sized by each model's delta, and of no hedge."""
    settings, found = data.settings.hedging, Findings()
    if (exposure := settings.exposures.get(product)) is None:
        raise InsufficientData(f"a quantity to hedge: add {product} under `studies.hedging.exposures` in params.yaml")
    models, legs = data.models(product, for_prices=True), _opened(data, product, exposure)
    short = InsufficientData(
        f"{data.settings.min_sample} weeks with options about {exposure.months} months from expiry, "
        "and the futures settle on each expiry day"
    )
    if legs.empty or (hedges := legs[legs[EARLIER] == 0]).empty:
        raise short
    sized = {model: _sized(data, product, model, legs, exposure) for model in models}
    single = {model: each.loc[hedges.index].drop(columns=EARLIER) for model, each in sized.items()}
    common = common_sample({model: each["result"].notna().to_numpy() for model, each in single.items()}, data.settings)
    found.note_left_out(common)
    sized = {model: sized[model] for model in common.models}

    summaries, tests, left = {}, {}, []
    for hedger, own in hedges[common.rows].groupby("hedger"):
        if len(own) < data.settings.min_sample:
            found.notes.append(f"the {hedger} is left out, with {len(own)} hedges")
            continue
        dollars, overlap = _results(sized).loc[own.index], hedging.overlap(own)
        summaries[hedger] = hedging.summary(dollars, exposure, settings).assign(expiries=own["option_expiry"].nunique())
        tests[hedger] = hedging.tests(dollars, common.models, overlap)
        ratios = summaries[hedger].set_index("hedge")["deviation_ratio"][common.models]
        left.append(f"{spread(ratios, '.0%')} for the {hedger}")
        if len(own) < 2 * overlap:
            found.notes.append(f"Diebold-Mariano needs {2 * overlap} of the {hedger}'s hedges, since {overlap} overlap")
        curves = dict((dollars.set_axis(pd.DatetimeIndex(own["trade_date"])) / 1000).items())
        found.charts[str(hedger).replace(" ", "_")] = Chart(
            f"the {hedger}'s result at expiry", "Date opened", "Thousand dollars", lines(curves)
        )
    if not summaries:
        raise short
    if not hedges["priced"].all():
        found.notes.append("where only vols are loaded, premiums are Black prices at those vols")
    found.notes.append(
        f"the hedges overlap, and end on {hedges['option_expiry'][common.rows].nunique()} days: "
        "the squared-ranks test takes them as independent, so its p-values are too small"
    )
    found.tables = {
        "summary": stacked(summaries, "hedger"),
        "tests": stacked(tests, "hedger"),
        "hedges": stacked({model: single[model][common.rows] for model in common.models}, "model"),
    }
    found.answer = f"beside no hedge, the standard deviation with options was {', and '.join(left)}"
    _add_strips(found, data, sized, exposure)
    found.measure(found.tables["summary"], ["hedger", "hedge"], ["mean", "deviation", "deviation_ratio"])
    return found
