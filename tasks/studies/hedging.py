"""The `hedging` study tests whether a better model sizes a better hedge (Byers, 2004, section 4.4).

The hedges are options, sized by each model's delta and held to expiry.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from itertools import product as pairs
from typing import Any

import numpy as np
import pandas as pd

from ...models.arrays import Floats, floats
from ...models.market.calendar import DAYS_PER_YEAR, add_months
from ...models.market.chain import Chain, Day
from ...models.pricing.payoff import intrinsic_value
from ...models.stats.hypothesis import diebold_mariano, squared_ranks
from ...models.studies.averages import weekly
from ...models.studies.samples import CommonSample, InsufficientData, common_sample
from ...models.studies.settings import Exposure, HedgingSettings, StudySettings
from ..charts.chart import Chart
from .data import StudyData
from .findings import Findings, lines, spread, stacked

# Raise this when a change here, in models/studies or in models/stats moves one of the study's figures.
REVISION = 2

UNHEDGED, FUTURES, PRODUCER = "unhedged", "futures", "producer"
EARLIER = "months_earlier"


def choose(
    day: Day, is_call: bool, exposure: Exposure, settings: HedgingSettings, months_earlier: int = 0
) -> dict[str, Any] | None:
    """Return the option that a hedger buys on this day as a row, or None if no expiry and strike are near enough.

    Its month is the one that ends nearest the horizon, or the contract `months_earlier` than that, for a strip. The
    option is the same for every model; a model only sets how many are bought.
    """

    def distance(chain: Chain) -> float:
        return abs(chain.terms.days - exposure.months * DAYS_PER_YEAR / 12)

    last = min(day.chains, key=distance, default=None)
    if last is None or distance(last) > settings.expiry_tolerance_days:
        return None
    month = add_months(last.terms.contract_month, -months_earlier)
    chain = next((chain for chain in day.chains if chain.terms.contract_month == month), None)
    if chain is None or not chain.terms.futures > 0:
        return None
    quotes = chain.quotes[chain.quotes.has_vol & (chain.quotes.is_call == is_call)]
    wanted = 1 + settings.out_of_the_money if is_call else 1 - settings.out_of_the_money
    gaps = np.abs(quotes.strike / chain.terms.futures - wanted)
    if not len(gaps) or gaps.min() > settings.strike_tolerance:
        return None
    row = {"trade_date": day.trade_date, "contract_month": month, "option_expiry": chain.terms.option_expiry}
    row |= {"is_call": is_call, "strike": quotes.strike[gaps.argmin()], "premium": quotes.settle[gaps.argmin()]}
    return row | {"priced": chain.priced, "futures": chain.terms.futures, "discount": chain.terms.discount}


def contracts(delta: Floats, exposure: Exposure, settings: HedgingSettings) -> Floats:
    """Return the whole number of options whose delta offsets the exposure, or NaN for a delta under `min_delta`."""
    usable = np.where(np.abs(delta) >= settings.min_delta, np.abs(delta), np.nan)
    return floats(np.round(exposure.quantity / exposure.contract_size / usable))


def unhedged_result(hedges: pd.DataFrame, exposure: Exposure) -> Floats:
    """Return the dollars gained on the exposure alone, against the futures price when the hedge was opened."""
    held = np.where(hedges["is_call"], -exposure.quantity, exposure.quantity)
    return floats(held * (hedges["outcome"] - hedges["futures"]))


def hedged_result(hedges: pd.DataFrame, count: Floats, exposure: Exposure, settings: HedgingSettings) -> Floats:
    """Return the dollars gained on the exposure plus `count` options held to expiry, net of premium and fees.

    The premium is financed to expiry. An option that ends in the money becomes a futures contract and pays that fee
    too.
    """
    payoff = intrinsic_value(hedges["outcome"], hedges["strike"], hedges["is_call"])
    fees = settings.option_fee + settings.futures_fee * (payoff > 0)
    each = (payoff - floats(hedges["premium"] / hedges["discount"])) * exposure.contract_size - fees
    return floats(unhedged_result(hedges, exposure) + count * each)


def strip_results(legs: pd.DataFrame, results: pd.DataFrame, months: int) -> pd.DataFrame:
    """Add up the results of each hedger's legs by the date opened, with NaN unless all `months` legs have one."""
    return results.groupby([legs["hedger"], legs["trade_date"]]).sum(min_count=months)


def summary(results: pd.DataFrame, exposure: Exposure, settings: HedgingSettings, months: int = 1) -> pd.DataFrame:
    """Tabulate each hedge's mean, standard deviation and worst result, and its deviation over the unhedged one.

    `results` has a column of dollars for each hedge of `months` months' quantity. A futures hedge is added, whose only
    result is its fees.
    """
    fees = months * settings.futures_fee * math.ceil(exposure.quantity / exposure.contract_size)
    results = results.assign(**{FUTURES: -fees})
    columns = {"hedges": len(results), "mean": results.mean(), "deviation": results.std(), "worst": results.min()}
    ratio = results.std() / results[UNHEDGED].std()
    return pd.DataFrame(columns).assign(deviation_ratio=ratio).rename_axis("hedge").reset_index()


def most_overlapping(hedges: pd.DataFrame) -> int:
    """Return the largest number of hedges opened within the life of any one, itself included."""
    opened = hedges["trade_date"].to_numpy()
    return int((np.searchsorted(opened, hedges["option_expiry"].to_numpy()) - np.arange(len(opened))).max())


def tests(results: pd.DataFrame, names: Sequence[str], horizon: int) -> pd.DataFrame:
    """Compare every pair of hedges, and each with no hedge, by squared ranks and by Diebold-Mariano.

    The Diebold-Mariano loss is the squared result, and `horizon` is the number of hedges that overlap.
    """
    rows: list[dict[str, Any]] = []
    for against, hedge in combinations([UNHEDGED, *names], 2):
        first, second = results[hedge].to_numpy(), results[against].to_numpy()
        row = {"hedge": hedge, "against": against, "hedges": len(results), "overlap": horizon}
        row |= squared_ranks(first, second).named("squared_ranks")
        rows.append(row | diebold_mariano(first**2 - second**2, horizon).named("diebold_mariano"))
    return pd.DataFrame(rows)


def _opened(data: StudyData, product: str, exposure: Exposure) -> pd.DataFrame:
    """List the hedges opened on each week's first trade date: the producer's put and the buyer's call.

    Each has a leg for every month up to the horizon, at which `months_earlier` is 0. Only the legs whose futures settle
    at expiry is known are kept.
    """
    settles = {(day.date(), month): settle for day, month, settle in data.whole("futures", product).to_numpy()}
    rows = []
    newest_first = data.dates(product)[::-1]
    for day in data.dataset.days(product, weekly(newest_first)):
        for (hedger, is_call), earlier in pairs(((PRODUCER, False), (exposure.buyer, True)), range(exposure.months)):
            leg = choose(day, is_call, exposure, data.settings.hedging, earlier)
            if leg and (expiry := (leg["option_expiry"], leg["contract_month"])) in settles:
                rows.append({"hedger": hedger, **leg, "outcome": settles[expiry], EARLIER: earlier})
    return pd.DataFrame(rows)


def _sized(data: StudyData, product: str, model: str, legs: pd.DataFrame, exposure: Exposure) -> pd.DataFrame:
    """Add to each leg the model's delta, the options bought, and the dollar results without and with them."""
    fitted, delta = data.fitted(product, model, set(legs["trade_date"])), np.full(len(legs), np.nan)
    strike, is_call = legs["strike"].to_numpy(), legs["is_call"].to_numpy()
    with np.errstate(all="ignore"):
        for key, rows in legs.groupby(["trade_date", "contract_month"]).indices.items():
            if key in fitted:
                delta[rows] = fitted[key].distribution().delta(strike[rows], is_call[rows])
    count = contracts(delta, exposure, data.settings.hedging)
    result = hedged_result(legs, count, exposure, data.settings.hedging)
    return legs.assign(delta=delta, contracts=count, unhedged=unhedged_result(legs, exposure), result=result)


def _add_strips(
    found: Findings, settings: StudySettings, sized: dict[str, pd.DataFrame], results: pd.DataFrame, exposure: Exposure
) -> None:
    """Add the tables of Byers's portfolios, which hedge the quantity in every month up to the horizon."""
    legs, keys = next(iter(sized.values())), ["hedger", "trade_date"]
    totals = strip_results(legs, results, exposure.months).dropna(subset=UNHEDGED)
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
    models, kept, summaries, tested = common.models, legs.set_index(keys).index.isin(totals.index), {}, {}
    for hedger, dollars in totals.groupby("hedger"):
        last_legs = legs[kept & (legs["hedger"] == hedger) & (legs[EARLIER] == 0)]
        summaries[hedger] = summary(dollars, exposure, settings.hedging, exposure.months).assign(months=exposure.months)
        tested[hedger] = tests(dollars, models, most_overlapping(last_legs))
    found.tables |= {
        "strips": stacked(summaries, "hedger"),
        "strip_tests": stacked(tested, "hedger"),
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
    has = {model: each["result"][hedges.index].notna().to_numpy() for model, each in sized.items()}
    common = found.common_sample(has, data.settings)
    sized, shared = {model: sized[model] for model in common.models}, hedges[common.rows]
    results = pd.DataFrame({model: each["result"] for model, each in sized.items()})
    results.insert(0, UNHEDGED, unhedged_result(legs, exposure))

    summaries, tested, left = {}, {}, []
    for hedger, own in shared.groupby("hedger"):
        if len(own) < data.settings.min_sample:
            found.notes.append(f"the {hedger} is left out, with {len(own)} hedges")
            continue
        dollars, overlap = results.loc[own.index], most_overlapping(own)
        summaries[hedger] = summary(dollars, exposure, settings).assign(expiries=own["option_expiry"].nunique())
        tested[hedger] = tests(dollars, common.models, overlap)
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
        f"the hedges overlap, and end on {shared['option_expiry'].nunique()} days: "
        "the squared-ranks test takes them as independent, so its p-values are too small"
    )
    found.tables = {
        "summary": stacked(summaries, "hedger"),
        "tests": stacked(tested, "hedger"),
        "hedges": stacked({model: sized[model].loc[shared.index].drop(columns=EARLIER) for model in sized}, "model"),
    }
    found.answer = f"beside no hedge, the standard deviation with options was {', and '.join(left)}"
    _add_strips(found, data.settings, sized, results, exposure)
    found.measure(found.tables["summary"], ["hedger", "hedge"], ["mean", "deviation", "deviation_ratio"])
    return found
