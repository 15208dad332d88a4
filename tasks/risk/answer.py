"""Answer for a book, as rows: the band of its cash with and without its hedges, and its values and deltas."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from ...core.params import Params
from ...models.arrays import Bools, Floats, floats
from ...models.bands.flags import FLAGS, blocking, flag_text
from ...models.errors import Refused, StrikebandError, UsageError, argument
from ...models.market.builtin_products import how_to_switch_on
from ...models.market.calendar import DAYS_PER_YEAR
from ...models.market.chain import flags_where
from ...models.market.periods import Period
from ...models.paths.correlations import correlated_pairs, correlations_of
from ...models.paths.curve import NoPaths
from ...models.paths.prices import Outcomes, monthly_prices
from ...models.paths.risk import BadPosition, MonthPrice, Position, Pricer, solved
from ...models.paths.schedule import Schedule
from ...models.pricing.payoff import discount_factor
from ..calibrate.results import Job, history_of
from ..query.averages import judge, schedule_of
from ..query.queries import Row
from ..query.snapshot import Snapshot
from .book_file import Book

# These describe a whole period, so they are worked out again for it, and not taken from its months.
PERIOD_FLAGS = {"mostly_unquoted", "already_fixed"}
ENDS = ("lowest", "highest")
# A value rests on the whole distribution, and is judged by the months' bands at this level.
VALUE_LEVEL = 0.95
# The first follows the quotes by strike. The second needs only the day's at-the-money vols.
MARKET_MODELS = ("spline", "black")
# Past these multiples of the futures price, a figure is in cents, a total, or for a barrel in place of a gallon.
PLAUSIBLE = {"strike": 25, "premium": 2, "basis": 5}


class Risk:
    """One book on one day. `fits` draw the bands, and `markets` give the values, both by product."""

    def __init__(self, book: Book, snapshots: Sequence[Snapshot], params: Params) -> None:
        self.params = params
        try:
            self.fits = _fits_of(book.positions, snapshots, params)
            self.markets = {code: _markets_own(fit, params) for code, fit in self.fits.items()}
            self._schedules, schedules = (_schedules_of(book.positions, fits) for fits in (self.fits, self.markets))
            _check_units(book.positions, self.markets)
            self.pairs = correlated_pairs([fit.curve for fit in self.markets.values()])
            months = self._simulated(schedules, "correlation")
            self.book = solved(book.positions, months)
        except (BadPosition, NoPaths) as error:
            raise Refused(book.file, str(error), getattr(error, "line", None)) from None
        self.trade_date = snapshots[0].day.trade_date
        self._valuer = Pricer(self.book, months)
        is_physical = np.array([each.kind == "physical" for each in self.book])
        self.parts = {"unhedged": is_physical, "hedges": ~is_physical, "hedged": np.full(len(self.book), True)}
        self._every_month = np.full(len(months), True)
        self._day_counts = floats([(len(s.days), s.unquoted_days, len(s.coming)) for s in self._schedules]).T
        self._judged = cache(self._judge)

    def _simulated(self, schedules: Sequence[Schedule], which: str) -> list[MonthPrice]:
        """Simulate these months together, at the pairs' `correlation`, `lowest` or `highest`."""
        prices, months = monthly_prices(schedules, self.params.average, correlations_of(self.pairs, which)), []
        for schedule, (own,) in zip(schedules, prices, strict=True):
            # Each month is paid on its last settling day.
            days = max((schedule.days[-1].item() - schedule.curve.trade_date).days, 0)
            rate = self.fits[schedule.curve.product.code].day.rates.rate(days)
            months.append(MonthPrice(schedule, own, float(discount_factor(rate, days / DAYS_PER_YEAR))))
        return months

    @cached_property
    def _pricers(self) -> dict[str, Pricer]:
        """The pricer of the bands at the correlations used, and for several products at each end of their range."""

        def at(which: str) -> Pricer:
            return Pricer(self.book, self._simulated(self._schedules, which))

        used = self._valuer if _models(self.fits) == _models(self.markets) else at("correlation")
        return {"used": used} | {end: at(end) for end in ENDS if self.pairs}

    def _periods(self, by: str | None) -> dict[str, Bools]:
        """Mark the months of each month or quarter, or of the whole book, by the period's name."""
        months = [each.period.first for each in self._schedules]
        if by == "quarter":
            months = [f"{month[:4]}-Q{(int(month[5:]) + 2) // 3}" for month in months]
        elif by is None:
            months = [str(Period(min(months), max(months)))] * len(months)
        return {name: np.array(months) == name for name in sorted(set(months))}

    def total(self, part: str) -> Outcomes:
        """Return the outcomes of the whole cash of one of the book's `parts`."""
        return Outcomes(self._pricers["used"].cash(self.parts[part], self._every_month))

    def table(
        self, level: float | None, by: str | None, below: float | None, *, positions: bool, deltas: bool
    ) -> list[Row]:
        """Return the rows that a user's choices ask for, or raise `UsageError` if they do not go together."""
        if by not in (None, "month", "quarter"):
            raise UsageError(f"{argument('by')} is {by!r}: choose month or quarter")
        if not (positions or deltas):
            return self.bands(level, by, below)
        if by == "quarter" or (positions and deltas) or below is not None:
            raise UsageError(
                f"{argument('positions')} and {argument('deltas')} each give a table of their own: "
                f"ask for one, with no {argument('below')} or {argument('by', 'quarter')}"
            )
        if (deltas or by) and not self._lots:
            raise StrikebandError(f"every month of the book has settled by {self.trade_date}, so it has no deltas")
        return self.net_deltas() if deltas else self.deltas() if by else self.positions()

    def bands(self, level: float | None = None, by: str | None = None, below: float | None = None) -> list[Row]:
        """Return a row for each period, part of the book and level, with the chance of less cash than `below`."""
        found, correlations = [], "; ".join(f"{pair.first}/{pair.second} {pair.correlation:.2f}" for pair in self.pairs)
        for period, months in self._periods(by).items():
            for name, rows in self.parts.items():
                cash = {which: Outcomes(pricer.cash(rows, months)) for which, pricer in self._pricers.items()}
                used, is_spread = cash.pop("used"), self._valuer.is_calendar_spread(rows, months)
                for each in [level] if level else self.params.bands.levels:
                    row: Row = {"trade_date": self.trade_date, "period": period, "book": name, "level": each}
                    row["mean"], (row["lower"], row["upper"]) = used.mean, used.band(each)
                    row["shortfall"] = used.mean_of_worst((1 - each) / 2)
                    row |= self._trust(rows, months, each, flags_where(calendar_spread=is_spread))
                    row |= {"model": _models(self.fits), "values_from": _models(self.markets)}
                    if below is not None:
                        # Cash that is fixed at the amount does not fall short of it by a rounding error.
                        row |= {"below": below, "probability": used.probability(below=below - 0.005)}
                    for end, outcomes in cash.items():
                        row[f"lower_at_{end}"], row[f"upper_at_{end}"] = outcomes.band(each)
                    found.append(row | ({"correlations": correlations} if cash else {}))
        return found

    def _trust(self, rows: Bools, months: Bools, level: float, own: frozenset[str], is_band: bool = True) -> Row:
        """Return `flags` and `usable` for these positions in these months, from every fit that they rest on."""
        holds, is_hedged = self._valuer.holds[rows] & months, self.parts["hedges"][rows].any()
        days, unquoted, coming = self._day_counts @ holds.T
        is_unquoted = (unquoted > self.params.average.max_unquoted_share * days).any()
        own |= flags_where(mostly_unquoted=is_unquoted, already_fixed=days.any() and not coming.any())
        sources = [True] * is_band + [False] * bool(is_hedged or not is_band)
        judged = [self._judged(each, level)[index] for each in sources for index in np.flatnonzero(holds.any(axis=0))]
        blocks = blocking(own, "", self.params.bands.block) or any(each for _, each in judged)
        return {"flags": flag_text(own.union(*(flags for flags, _ in judged))), "usable": not blocks}

    def _value_trust(self, rows: Bools) -> Row:
        return self._trust(rows, self._every_month, VALUE_LEVEL, frozenset(), is_band=False)

    def _judge(self, is_band: bool, level: float) -> list[tuple[frozenset[str], list[str]]]:
        """Return each month's flags at a level and those that block, by the bands' fit or else the market's."""
        fits, found = self.fits if is_band else self.markets, []
        for schedule in self._schedules if is_band else [month.schedule for month in self._valuer.months]:
            fit = fits[schedule.curve.product.code]
            flags = judge(fit, schedule, level, self.params)[0] - PERIOD_FLAGS
            found.append((flags, blocking(flags, fit.model, self.params.bands.block)))
        return found

    def positions(self) -> list[Row]:
        """Return each position with its solved strike and premium, its value today, and its delta in lots."""
        values, found = self._valuer.values(), []
        is_settled = self._day_counts[2] == 0
        for index, each in enumerate(self.book):
            row: Row = {"line": each.line, "name": each.name, "product": each.product, "period": str(each.period)}
            row |= {name: getattr(each, name) for name in ("kind", "side", "volume", "strike", "premium")}
            row |= {"value": float(values[index].sum()), "delta": sum(self._own_lots(index).values(), 0.0)}
            row |= self._value_trust(np.arange(len(self.book)) == index)
            row |= {"settled": float(values[index] @ is_settled), "settle": each.settle, "basis": each.basis}
            row |= {"trade_date": self.trade_date, "model": self.markets[each.product].model}
            by_month = (f"{month} {lots:.6g}" for month, lots in self._own_lots(index).items())
            found.append(row | {"deltas": "; ".join(by_month)})
        return found

    @cached_property
    def _lots(self) -> dict[tuple[str, str], Floats]:
        """Each position's delta in futures lots, by product and contract month in order."""
        deltas = self._valuer.deltas().items()
        lots = {(each.product.code, each.month): own / each.product.lot_size for each, own in deltas}
        return {key: lots[key] for key in sorted(lots)}

    def _own_lots(self, index: int) -> dict[str, float]:
        own = self.book[index].product
        return {month: float(lots[index]) for (code, month), lots in self._lots.items() if code == own and lots[index]}

    def deltas(self) -> list[Row]:
        """Return each position's delta in lots to each contract month that it still rests on."""
        return [
            {name: row[name] for name in ("line", "name", "product", "kind", "side")}
            | {"contract_month": month, "delta": lots}
            | {name: row[name] for name in ("flags", "usable", "trade_date", "model")}
            for index, row in enumerate(self.positions())
            for month, lots in self._own_lots(index).items()
        ]

    def net_deltas(self) -> list[Row]:
        """Return the delta in lots to each contract month: unhedged, of the hedges alone, and hedged."""
        return [
            {"product": code, "contract_month": month}
            | {name: float(lots[rows].sum()) for name, rows in self.parts.items()}
            | self._value_trust(lots != 0)
            | {"trade_date": self.trade_date, "model": self.markets[code].model}
            for (code, month), lots in self._lots.items()
        ]

    def notes(self) -> Iterator[str]:
        """Yield the sentences that go with the numbers: what they rest on, and the correlations used."""
        fits = self.fits.values()
        if any(fit.is_simulated for fit in fits):
            yield "Simulated data, not market prices."
        yield from (fit.caveat for fit in fits if fit.caveat)
        for code in (code for code, fit in self.fits.items() if np.isnan(fit.day.product.lot_size)):
            yield f"{code} has no deltas, since the size of its lot is not known: set `products.{code}.lot_size`."
        if (band := _models(self.fits)) != (values := _models(self.markets)):
            yield f"Bands take the tails of `{band}`. Values, strikes and premiums are the market's, from `{values}`."
        if self._valuer.is_calendar_spread(self.parts["hedged"], self._every_month):
            yield f"Hedged, {FLAGS['calendar_spread'].meaning}."
        for pair in self.pairs:
            yield (
                f"{pair.first} with {pair.second}: correlation {pair.correlation:.2f} ({pair.source}), and over three "
                f"years from {pair.lowest:.2f} to {pair.highest:.2f}"
                + (f" ({pair.range_source})." if pair.range_source != pair.source else ".")
            )


def _fits_of(book: Sequence[Position], snapshots: Sequence[Snapshot], params: Params) -> dict[str, Snapshot]:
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


def _markets_own(snapshot: Snapshot, params: Params) -> Snapshot:
    """Return the market's own distributions for a fit's day, from which values come whatever model draws the band."""
    if snapshot.model == MARKET_MODELS[0] or not snapshot.day.chains:
        return snapshot
    history = history_of(snapshot.day.product.code, snapshot.past, [snapshot.day])
    for model in MARKET_MODELS:
        tables = Job(snapshot.day, history, params, [model])()
        fit = replace(snapshot, model=model, **{name: tables[name].to_pylist() for name in ("fits", "parameters")})
        if fit.fitted:
            return snapshot if model == snapshot.model else fit
    return snapshot


def _schedules_of(book: Sequence[Position], fits: Mapping[str, Snapshot]) -> list[Schedule]:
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


def _check_units(book: Sequence[Position], fits: Mapping[str, Snapshot]) -> None:
    """Raise `BadPosition` for a price so far from the product's own that it must be in another unit."""
    usual = {code: float(np.median(np.abs([*fit.curve.prices.values()]))) for code, fit in fits.items()}
    for position in book:
        price, unit = usual[position.product], fits[position.product].day.product.settings.unit
        for name, multiple in PLAUSIBLE.items():
            least = price / multiple if name == "strike" and position.kind == "swap" else 0
            if (size := abs(getattr(position, name) or 0)) > multiple * price or 0 < size < least:
                cause = f"{name} is {size:g}, and {position.product} trades near {price:.3g}: give it in {unit}"
                raise BadPosition(position, cause)


def _models(fits: Mapping[str, Snapshot]) -> str:
    return ",".join(sorted({fit.model for fit in fits.values()}))
