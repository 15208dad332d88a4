"""Simulate the monthly prices that a book settles on, and check the book against them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from ...core.params import Params
from ...models.errors import StrikebandError, UsageError, argument
from ...models.market.builtin_products import how_to_switch_on
from ...models.market.calendar import DAYS_PER_YEAR
from ...models.market.history import History
from ...models.market.periods import Period
from ...models.paths.engine import Correlations
from ...models.paths.prices import monthly_prices
from ...models.paths.risk import BadPosition, MonthPrice, Position
from ...models.paths.schedule import Schedule
from ...models.pricing.payoff import discount_factor
from ..calibrate.market_data import atm_history
from ..calibrate.results import Job, at_the_money_rows
from ..query.averages import schedule_of
from ..query.snapshot import Snapshot

# The first follows the quotes by strike. The second needs only the day's at-the-money vols.
MARKET_MODELS = ("spline", "black")
# Past these multiples of the futures price, a figure is in cents, a total, or for a barrel in place of a gallon.
PLAUSIBLE = {"strike": 25, "premium": 2, "basis": 5}


def fits_of(book: Sequence[Position], snapshots: Sequence[Snapshot], params: Params) -> dict[str, Snapshot]:
    """Return the one fit of each of the book's products, by code."""
    fits = {each.day.product.code: each for each in snapshots}
    if len(fits) < len(snapshots):
        raise UsageError(
            f"a book is valued by one model on one day: choose a {argument('model')} and a {argument('date')}"
        )
    if lacking := next((each for each in book if each.product not in fits), None):
        if lacking.product in params.switched_off:
            raise BadPosition(lacking, f"{how_to_switch_on(lacking.product)} when its quotes are read")
        day, held = snapshots[0].day.trade_date, " and ".join(fits)
        cause = f"there is no fit of {lacking.product} on {day}, only of {held}: add its futures and options"
        raise BadPosition(lacking, f"{cause}, and leave out any {argument('product')}")
    return {code: fit for code, fit in fits.items() if code in {each.product for each in book}}


def markets_own(snapshot: Snapshot, params: Params) -> Snapshot:
    """Return the market's own distributions for a fit's day, from which values come whatever model draws the band."""
    if snapshot.model == MARKET_MODELS[0] or not snapshot.day.chains:
        return snapshot
    day = snapshot.day
    history = History(snapshot.past, atm_history(at_the_money_rows([day]), day.product.code))
    for model in MARKET_MODELS:
        tables = Job.of(day, history, params, [model])()
        fit = replace(snapshot, model=model, **{name: tables[name].to_pylist() for name in ("fits", "parameters")})
        if fit.fitted:
            return snapshot if model == snapshot.model else fit
    return snapshot


def schedules_of(book: Sequence[Position], fits: Mapping[str, Snapshot]) -> list[Schedule]:
    """Return a schedule for each product, way of settling and month of the book, or raise `BadPosition`."""
    first_in = {(each.product, each.settle, month): each for each in book[::-1] for month in each.period.months}
    schedules = []
    for (code, settle, month), position in sorted(first_in.items()):
        try:
            schedules.append(schedule := schedule_of(fits[code], Period(month, month), settle))
        except StrikebandError as error:
            raise BadPosition(position, str(error)) from None
        if any(contract.month > (last := max(schedule.curve.prices)) for contract in schedule.contracts):
            cause = f"{position.period} runs past the curve, since {code}'s last contract is {last}"
            raise BadPosition(position, f"{cause}: end it before {month}, or load later futures")
    return schedules


def check_units(book: Sequence[Position], schedules: Sequence[Schedule]) -> None:
    """Raise `BadPosition` for a price so far from the product's own that it must be in another unit."""
    curves = {each.curve.product.code: each.curve for each in schedules}
    usual = {code: float(np.median(np.abs([*curve.prices.values()]))) for code, curve in curves.items()}
    for position in book:
        price, unit = usual[position.product], curves[position.product].product.settings.unit
        for name, multiple in PLAUSIBLE.items():
            size = abs(getattr(position, name) or 0)
            if size > multiple * price or (
                name == "strike" and position.kind == "swap" and 0 < size < price / multiple
            ):
                cause = f"{name} is {size:g}, and {position.product} trades near {price:.3g}: give it in {unit}"
                raise BadPosition(position, cause)


def simulated_months(
    schedules: Sequence[Schedule], fits: Mapping[str, Snapshot], params: Params, correlations: Correlations
) -> list[MonthPrice]:
    """Simulate every schedule's month together. Each is paid on its last settling day."""

    def discount(schedule: Schedule) -> float:
        paid: date = schedule.days[-1].item()
        days = max((paid - schedule.curve.trade_date).days, 0)
        return float(discount_factor(fits[schedule.curve.product.code].day.rates.rate(days), days / DAYS_PER_YEAR))

    prices = monthly_prices(schedules, params.average, correlations)
    return [MonthPrice(schedule, own[0], discount(schedule)) for schedule, own in zip(schedules, prices, strict=True)]
