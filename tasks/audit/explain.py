"""Show the file lines and the arithmetic behind one published band, from quotes or from free data."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.special import ndtri

from ...core.messages import warn
from ...core.params import Params
from ...models.bands.flags import FLAGS, split_flags
from ...models.bands.levels import MarketRange, month_market
from ...models.errors import StrikebandError
from ...models.fits.eia import days_spanned
from ...models.fits.registry import model_type
from ...models.market.calendar import BUSINESS_DAYS_PER_YEAR, DAYS_PER_YEAR
from ...models.market.chain import Chain
from ...models.market.free_chains import FAR_SHARE, NEAR_EXTRA, ProxySettings, spot_share, tenor_vols
from ...models.market.free_data import FreeHistory, FreeInputs
from ...models.market.implied import at_the_money_pair
from ...models.market.quantile_range import sound_puts, sound_quotes, spread_range
from ..query.dataset import StoredDataset
from ..query.queries import Row
from ..readers.arguments import month_on, product_code
from ..storage.store import Store
from ..storage.tables import TABLES
from ..versioning.code import step_code
from .evidence import Evidence, Sections
from .inputs import Target, rows_between, rows_on

Step = tuple[str, str, float]


def chosen_band(evidence: Evidence, product: str | None, month: str | None, level: float | None) -> Row:
    """Pick one published band, by default the first product's nearest month at its widest level."""
    rows, manifest = evidence.bands, evidence.manifest
    product = product and product_code(product, evidence.params(next(iter(manifest.products))))
    month = month and month_on(month, manifest.trade_date)
    for column, wanted in {"product": product, "contract_month": month, "level": level}.items():
        known = list(dict.fromkeys(row[column] for row in rows))
        if wanted is not None and wanted not in known:
            raise StrikebandError(f"the publication has no {column} {wanted}: it has {', '.join(map(str, known))}")
        rows = [row for row in rows if wanted in (None, row[column])]
    return min(rows, key=lambda row: (row["product"], row["contract_month"], -row["level"]))


def explain(evidence: Evidence, band: Row) -> Sections:
    """Tabulate a band's flags, market range, quotes, rates and arithmetic, warning if the code has changed."""
    product, manifest = band["product"], evidence.manifest
    if manifest.code.models != step_code(manifest.model):
        warn(
            f"the band was made by other code (release {manifest.code.release}), and the working shown with it is "
            "this release's: `--verify` says whether the two agree"
        )
    with evidence.tables(product) as store:
        working = _working(store, evidence.params(product), evidence.target(product), band)
    return {"band": [band]} | tabulated(evidence, band, *working)


def tabulated(evidence: Evidence, band: Row, sources: Sections, steps: Iterable[Step]) -> Sections:
    """Tabulate a band's or an average's flags, starting with those that blocked it, then its sources and arithmetic."""
    blocks = evidence.blocking(band)
    flags = [
        {"flag": name, "grade": "blocks" if name in blocks else "note"}
        | {part: getattr(FLAGS.get(name), part, "") or None for part in ("meaning", "cure")}
        for name in [*blocks, *sorted(split_flags(band["flags"]).difference(blocks))]
    ]
    arithmetic = [{"step": step, "working": working, "value": value} for step, working, value in steps]
    return {"flags": flags, **sources, "arithmetic": arithmetic}


def rows_used(evidence: Evidence, product: str, months: Collection[str]) -> Counter[int]:
    """Count by file's arrival the quotes, prices, rates and expiries that these months' bands were worked out from.

    A month with no quotes uses those of its neighbours. What a fit borrows from other months is not counted.
    """
    params, target = evidence.params(product), evidence.target(product)
    bands = {row["contract_month"]: row for row in evidence.bands_of(product)}
    with evidence.tables(product) as store:
        found = [_working(store, params, target, bands[month])[0] for month in months if month in bands]
        found += [_working(store, params, target, band)[0] for each in found for band in each.get("neighbours", ())]
        listed = rows_between(store, TABLES["expiries"], target.trade_date, date.max, product).to_pylist()
        found.append({"expiries": [row for row in listed if row["contract_month"] in months]})
        if params.model(target.model).from_past_prices:
            span = target.first_dates(params)["futures"], target.trade_date
            return Counter(rows_between(store, TABLES["futures"], *span, product)["arrival"].to_pylist())
    rows = {str(row): row for each in found for table in each.values() for row in table if row.get("used", True)}
    return Counter(row["arrival"] for row in rows.values() if row.get("arrival"))


def _working(store: Store, params: Params, target: Target, band: Row) -> tuple[Sections, list[Step]]:
    """Return the tables of a band's sources, and the steps from those to its bounds."""
    if not (model := params.model(target.model)).reads_free_data:
        return _Month(store, params, target, band).working()
    history = StoredDataset(store, params).free.histories[target.product]
    inputs = history.on(target.trade_date)
    assert inputs is not None
    steps = [*_proxy_steps(inputs, model.settings, target.trade_date, band), *_eia_bounds(band)]
    return {"inputs": list(_proxy_inputs(store, target, history, inputs, band["contract_month"]))}, steps


def _place(row: Row) -> Row:
    """Say where an input row came from. Only the arrival tells apart two files of one name."""
    return {name: row.get(name) for name in ("file", "line", "arrival")}


@dataclass(frozen=True)
class _Month:
    """The working behind one contract month's band, read from the tables that produced it."""

    store: Store
    params: Params
    target: Target
    band: Row

    def _rows(self, table: str, first: date, last: date) -> list[Row]:
        rows = rows_between(self.store, TABLES[table], first, last, self.target.product).to_pylist()
        return [row for row in rows if row["contract_month"] in (None, self.band["contract_month"])]

    def working(self) -> tuple[Sections, list[Step]]:
        """Return the tables of the band's sources, and its arithmetic. For `eia` they cover every day averaged."""
        dataset, target, month = StoredDataset(self.store, self.params), self.target, self.band["contract_month"]
        own = (row for row in target.rows(self.store, "parameters") if row["contract_month"] == month)
        fitted = {row["name"]: row["value"] for row in own}
        days = [target.trade_date]
        if "filled_month" in self.band["flags"]:
            return {"neighbours": self._neighbours()}, list(self._steps([], fitted))
        if target.model == "eia":
            window = self._rows("at_the_money", target.first_dates(self.params)["options"], target.trade_date)
            days = [row["trade_date"] for row in window][-int(fitted["window_days"]) :]
        every = (chain for day in days for chain in dataset.day((day, target.product)).chains)
        chains = [chain for chain in every if chain.terms.contract_month == month]
        allowed = self._market_range(chains[-1])
        sources = {
            "market": list(self._ranges(allowed)),
            "spreads": list(self._spreads(allowed, chains[-1])),
            "futures": [self._futures(chain) for chain in chains],
            "quotes": [quote for chain in chains for quote in self._quotes(dataset, chain)],
            "rates": [row for chain in chains for row in self._rates(dataset, chain)],
        }
        return sources, list(self._steps(chains, fitted))

    def _neighbours(self) -> list[Row]:
        """Return the bands of the two quoted months that a filled month was drawn between."""
        month, rows = self.band["contract_month"], self.target.rows(self.store, "bands")
        quoted = [row for row in rows if row["level"] == self.band["level"] and "filled_month" not in row["flags"]]
        after = sum(row["contract_month"] < month for row in quoted)
        return quoted[after - 1 : after + 1]

    def _market_range(self, chain: Chain) -> MarketRange:
        """Return the range that was published with the band, or work it out if release 0.1.0 published none."""
        if "lower_min" in (band := self.band):
            return MarketRange(*(math.nan if band[name] is None else band[name] for name in MarketRange._fields))
        return month_market(chain, band["level"]).ranges.get(band["level"], MarketRange())

    def _ranges(self, allowed: MarketRange) -> Iterator[Row]:
        """Yield each bound with its range. `inside` is None if no spread limits it, and the gap is in price units."""
        for bound, ends in (("lower", allowed[:2]), ("upper", allowed[2:])):
            least, most = (None if math.isnan(end) else end for end in ends)
            gap = None if least is None and most is None else MarketRange(*ends).gap(self.band[bound], math.nan)
            limits = {"bound": bound, "value": self.band[bound], "market_min": least, "market_max": most}
            yield limits | {"inside": None if gap is None else gap == 0, "gap": gap}

    def _spreads(self, allowed: MarketRange, chain: Chain) -> Iterator[Row]:
        """Yield, for each end of the range, the narrowest put spread that proves it.

        Its puts are undiscounted and European, and their difference over the width is the chance of ending below.
        """
        strikes, puts, level = sound_quotes(chain).strike, sound_puts(chain), self.band["level"]
        for name, end in allowed._asdict().items():
            tail, is_max = (1 + (level if name.startswith("upper") else -level)) / 2, name.endswith("max")
            for at in np.flatnonzero(strikes == end)[:1].tolist():
                pairs = ([other, at] for other in range(at - 1, -1, -1))
                for pair in pairs if is_max else ([at, other] for other in range(at + 1, len(strikes))):
                    if spread_range(strikes[pair], puts[pair], chain.tick, tail)[is_max] == end:
                        (low, high), (cheap, dear) = strikes[pair].tolist(), puts[pair].tolist()
                        legs = {"low_strike": low, "high_strike": high, "low_put": cheap, "high_put": dear}
                        chance, error = (dear - cheap) / (high - low), chain.tick / (high - low)
                        chances = {"chance_below": chance, "give_or_take": error, "bound_chance": round(tail, 12)}
                        lines = {"low_quote": self._line(chain, low), "high_quote": self._line(chain, high)}
                        yield {"sets": name, "at": end} | legs | chances | lines
                        break

    def _options(self, chain: Chain) -> dict[tuple[bool, float], Row]:
        """Return the rows of `options` behind a chain, by whether each is a call and by its strike."""
        rows = self._rows("options", chain.terms.trade_date, chain.terms.trade_date) if chain.priced else []
        return {(row["type"] == "call", row["strike"]): row for row in rows if row["symbol"] == chain.symbol}

    def _line(self, chain: Chain, strike: float) -> str | None:
        """Name the out-of-the-money option behind a spread's leg, with its file and line."""
        quotes = sound_quotes(chain)
        row = self._options(chain).get((quotes.is_call[quotes.strike == strike][0], strike))
        return f"{row['type']} at {row['settle']:g}, {row['file']} line {row['line']}" if row else None

    def _futures(self, chain: Chain) -> Row:
        day = chain.terms.trade_date
        row = next(iter(self._rows("futures", day, day)), {"file": "none: put-call parity gives it"})
        return {"trade_date": day, "settle": chain.terms.futures} | _place(row)

    def _pair(self, chain: Chain) -> list[int]:
        """Return the indices of the quotes between which the at-the-money vol is interpolated."""
        futures = chain.terms.futures
        return at_the_money_pair(chain.quotes, chain.quotes.black_vol, futures, self.params.quotes.atm_range * futures)

    def _quotes(self, dataset: StoredDataset, chain: Chain) -> Iterator[Row]:
        day, quotes = chain.terms.trade_date, chain.quotes
        if not chain.priced:
            names = ("trade_date", "contract_month", "tenor_days", "strike", "moneyness", "vol")
            yield from ({name: row[name] for name in names} | _place(row) for row in self._rows("vol_quotes", day, day))
            return
        sources, is_patched = self._options(chain), chain.flags & {"parity_futures", "atm_outlier"}
        model = self.params.model(self.target.model)
        chosen = model.selected(dataset.day((day, self.target.product)), chain)
        used = quotes.has_vol if chosen is None else quotes.among(chosen)
        for index in self._pair(chain) if model.band_from_atm_vol and not is_patched else range(len(quotes)):
            row = sources[quotes.is_call[index], quotes.strike[index]]
            vol = float(quotes.black_vol[index])
            quote = {name: row[name] for name in ("trade_date", "symbol", "type", "strike", "settle")}
            quote |= {"black_vol": None if math.isnan(vol) else vol, "reason": quotes.reason[index] or None}
            yield quote | _place(row) | {"used": bool(used[index])}

    def _rates(self, dataset: StoredDataset, chain: Chain) -> Iterator[Row]:
        """Yield the rates at the maturities on either side of the option's, then the rate used between them."""
        terms = chain.terms
        table = dataset.table("rates").sort_by([("date", "ascending"), ("maturity_days", "ascending")])
        curve = [table.slice(row, 1).to_pylist()[0] for row in dataset.rates.rows(terms.trade_date)]
        shorter = [row for row in curve if row["maturity_days"] <= terms.days]
        for row in shorter[-1:] + curve[len(shorter) :][:1]:
            yield {name: row[name] for name in ("date", "maturity_days", "rate")} | _place(row)
        origin = "used: linear between the rows above, flat beyond" if curve else "used: rates.fallback in params.yaml"
        if "implied_rate" in chain.flags:
            origin = "used: from put-call parity in the day's European options, linear between their expiries"
        elif self.params.products[self.target.product].options[chain.symbol].margin == "futures":
            origin = "used: none, since these options are margined like futures"
        yield {"date": terms.trade_date, "maturity_days": terms.days, "rate": terms.rate} | _place({"file": origin})

    def _steps(self, chains: list[Chain], fitted: dict[str, float]) -> Iterator[Step]:
        """Yield the name, working and value of each step that leads to the band's bounds."""
        band, model = self.band, self.target.model
        tail = (1 - band["level"]) / 2
        if not model_type(model).band_from_atm_vol:
            yield from ((name, f"fitted by `{model}`", value) for name, value in fitted.items())
            yield "lower", f"the fitted distribution's quantile at {tail:g}", band["lower"]
            yield "upper", f"its quantile at {1 - tail:g}", band["upper"]
            return
        yield from map(self._interpolation, chains)
        if model == "eia":
            yield "F", _mean([chain.terms.futures for chain in chains]), band["futures"]
            yield "vol", _mean([chain.atm_vol for chain in chains]), band["vol"]
            yield from _eia_bounds(band)
        else:
            terms = chains[-1].terms
            yield "t", f"{terms.days} days to {terms.option_expiry} / {DAYS_PER_YEAR}", terms.years
            yield from _bounds(band, terms.years, drift=f"-{band['vol']:.6g}^2 * {terms.years:.6g} / 2 ")

    def _interpolation(self, chain: Chain) -> Step:
        working = "the vendor's vol"
        if pair := self._pair(chain):
            (low, high), (put, call) = chain.quotes.strike[pair], chain.quotes.black_vol[pair]
            share = f"({chain.terms.futures:.8g} - {low:.8g}) / ({high:.8g} - {low:.8g})"
            working = f"{put:.8g} + ({call:.8g} - {put:.8g}) * {share}"
        return f"at-the-money vol on {chain.terms.trade_date}", working, chain.atm_vol


def _eia_bounds(band: Row) -> Iterator[Step]:
    """Yield the steps of EIA's formula, which counts time in business days and has no drift."""
    days = days_spanned(band["futures"], band["vol"], band["upper"], band["level"])
    start, years = " from the date of S" * (days > band["business_days"]), days / BUSINESS_DAYS_PER_YEAR
    yield "t", f"{days} business days{start} to {band['option_expiry']} / {BUSINESS_DAYS_PER_YEAR}", years
    yield from _bounds(band, years, drift="")


def _bounds(band: Row, years: float, drift: str) -> Iterator[Step]:
    """Yield the steps from a futures price and a vol to the bounds of a lognormal band."""
    upper_tail = (1 + band["level"]) / 2
    futures, vol, z = band["futures"], band["vol"], float(ndtri(upper_tail))
    yield "z", f"the standard normal quantile at {upper_tail:g}", z
    for bound, sign in (("lower", "-"), ("upper", "+")):
        yield bound, f"{futures:.8g} * exp({drift}{sign}{z:.6f} * {vol:.8g} * sqrt({years:.8g}))", band[bound]


def _mean(values: list[float]) -> str:
    """Write out the arithmetic of a mean as text."""
    return f"({' + '.join(f'{value:.8g}' for value in values)}) / {len(values)}"


def _proxy_inputs(store: Store, target: Target, history: FreeHistory, inputs: FreeInputs, month: str) -> Iterator[Row]:
    def described(what: str, table: str, day: date, contract: str | None = None) -> Row:
        (row,) = (row for row in rows_on(store, table, day, target.product) if row.get("contract_month") == contract)
        value = next(row[name] for name in ("settle", "price", "value") if name in row)
        dates = {"date": day, "released": row.get("released", day), "age_days": (target.trade_date - day).days}
        return {"input": what, "value": value, **dates, **_place(row)}

    def price(what: str, day: date, is_settle: bool) -> Row:
        if is_settle:
            return described(f"{what}: the front month's settle", "futures", day, history.product.front_month(day))
        return described(f"{what}: spot", "spot_prices", day)

    yield described("OVX", "vol_indexes", inputs.ovx.day)
    if month in inputs.settles or inputs.spot is None:
        yield described("F: the month's settle", "futures", target.trade_date, month)
        return
    yield price("S", inputs.spot.day, inputs.spot_is_settle)
    if curve := inputs.curve:
        yield described("EIA's futures curve", "averaged_curves", curve.as_of, month)
        for each in history.curve_prices(curve, target.trade_date):
            yield price("part of S0", each.day, each not in history.spot.known(each.day, each.day, target.trade_date))


def _proxy_steps(inputs: FreeInputs, settings: ProxySettings, trade_date: date, band: Row) -> Iterator[Step]:
    month, days = band["contract_month"], (date.fromisoformat(band["option_expiry"]) - trade_date).days
    yield "m", f"the mean of ln(OVX / 100) over its last {inputs.ovx_values} values", inputs.mean_log_ovx
    vols = tenor_vols(inputs, settings).tolist()
    tenors = list(zip(settings.tenor_days, settings.a, settings.b, settings.c, vols, strict=True))
    shorter = [each for each in tenors if each[0] <= days]
    for tenor, a, b, c, vol in shorter[-1:] + tenors[len(shorter) :][:1]:
        yield f"vol at {tenor} days", f"exp({a:g} + {b:g} * ln({inputs.ovx.value:g} / 100) + {c:g} * m)", vol
    yield "vol", f"at {days} days: linear in total variance between tenors, and flat outside them", band["vol"]
    if month in inputs.settles or inputs.spot is None:
        yield "F", "the month's settle", band["futures"]
    elif inputs.curve is None:
        yield "F", "S, since there is no curve", band["futures"]
    else:
        share = spot_share(days / DAYS_PER_YEAR)
        yield "S0", "the mean price over the days that the curve averages", inputs.curve_spot
        yield "beta", f"{FAR_SHARE:g} + {NEAR_EXTRA:g} * exp(-{days} / {DAYS_PER_YEAR})", share
        moved = f"({inputs.spot.value:.8g} / {inputs.curve_spot:.8g})^{share:.8g}"
        yield "F", f"{inputs.curve.prices[month]:.8g} * {moved}", band["futures"]
