"""The `hedging` study tests whether a better model sizes a better hedge."""

from datetime import date

import numpy as np
import pandas as pd

from ...models.studies import hedging
from ...models.studies.hedging import PRODUCER, UNHEDGED
from ...models.studies.samples import InsufficientData, common_sample
from ...models.studies.settings import Exposure
from ..charts.chart import Chart
from .data import StudyData
from .findings import Findings, lines, stacked


def _opened(data: StudyData, product: str, exposure: Exposure) -> pd.DataFrame:
    """List the hedges opened on each week's first trade date: the producer's put and the buyer's call.

    Only those whose futures settle at expiry is known are kept.
    """
    weekly: dict[tuple[int, int], date] = {}
    for trade_date in data.dates(product):
        weekly.setdefault(trade_date.isocalendar()[:2], trade_date)
    futures = data.futures(product)
    settles = dict(
        zip(zip(futures["trade_date"].dt.date, futures["contract_month"], strict=True), futures["settle"], strict=True)
    )
    rows = []
    for day in data.dataset.days(product, weekly.values()):
        for hedger, is_call in ((PRODUCER, False), (exposure.buyer, True)):
            hedge = hedging.choose(day, is_call, exposure, data.settings.hedging)
            if hedge and (key := ((terms := hedge.chain.terms).option_expiry, terms.contract_month)) in settles:
                month = {name: getattr(terms, name) for name in ("trade_date", "contract_month", "option_expiry")}
                option = {"is_call": is_call, "strike": hedge.strike, "premium": hedge.premium}
                market = {"priced": hedge.chain.priced, "futures": terms.futures, "discount": terms.discount}
                rows.append({"hedger": hedger, **month, **option, **market, "outcome": settles[key]})
    return pd.DataFrame(rows)


def _deltas(data: StudyData, product: str, model: str, hedges: pd.DataFrame) -> pd.Series:
    fitted, deltas = data.fitted(product, model, set(hedges["trade_date"])), np.full(len(hedges), np.nan)
    strike, is_call = hedges["strike"].to_numpy(), hedges["is_call"].to_numpy()
    for key, rows in hedges.groupby(["trade_date", "contract_month"]).indices.items():
        if key in fitted:
            deltas[rows] = data.distribution(fitted[key]).delta(strike[rows], is_call[rows])
    return pd.Series(deltas)


def study(data: StudyData, product: str) -> Findings:
    """Compare the dollar results at expiry of option hedges sized by each model's delta, and of no hedge."""
    settings, found = data.settings.hedging, Findings()
    if (exposure := settings.exposures.get(product)) is None:
        raise InsufficientData(f"a quantity to hedge: add {product} under `studies.hedging.exposures` in params.yaml")
    models, hedges = data.models(product, for_prices=True), _opened(data, product, exposure)
    short = InsufficientData(
        f"{data.settings.min_sample} weeks with options about {exposure.months} months from expiry, "
        "and the futures settle on each expiry day"
    )
    if hedges.empty:
        raise short
    with np.errstate(all="ignore"):
        deltas = {model: _deltas(data, product, model, hedges).to_numpy() for model in models}
    counts = {model: hedging.contracts(delta, exposure, settings) for model, delta in deltas.items()}
    common = common_sample({model: np.isfinite(count) for model, count in counts.items()}, data.settings)
    found.note_left_out(common)
    results = pd.DataFrame(
        {UNHEDGED: hedging.unhedged_result(hedges, exposure)}
        | {model: hedging.hedged_result(hedges, counts[model], exposure, settings) for model in common.models}
    )

    summaries, tests = {}, {}
    for hedger, own in hedges[common.rows].groupby("hedger"):
        if len(own) < data.settings.min_sample:
            found.notes.append(f"the {hedger} is left out, with {len(own)} hedges")
            continue
        dollars, overlap = results.loc[own.index], hedging.overlap(own)
        summaries[hedger] = hedging.summary(dollars, exposure, settings).assign(expiries=own["option_expiry"].nunique())
        tests[hedger] = hedging.tests(dollars, common.models, overlap)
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
    each = {
        model: hedges.assign(delta=deltas[model], contracts=counts[model], unhedged=results[UNHEDGED])
        .assign(result=results[model])
        .loc[common.rows]
        for model in common.models
    }
    found.tables = {
        "summary": stacked(summaries, "hedger"),
        "tests": stacked(tests, "hedger"),
        "hedges": stacked(each, "model"),
    }
    found.measure(found.tables["summary"], ["hedger", "hedge"], ["mean", "deviation", "deviation_ratio"])
    return found
