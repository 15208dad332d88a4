"""Infer a file's units: dollars or cents for prices and strikes, percent or decimals for vols and rates.

A conversion that is inferred is reported in a note, and a file that stays ambiguous is refused.
"""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from ....models.errors import argument
from ....models.market.builtin_products import BUILTIN_PRODUCTS
from ..cells.spellings import OPTION_TYPES
from ..hints import Offer, choices
from ..reading import Reading
from .lookalikes import says_realised
from .prices import is_quote

USUAL_PRICE = {code: product.usual_price for code, product in BUILTIN_PRODUCTS.items()}
# No price in dollars has been this many times the usual one.
IN_CENTS = 15
# No chain's middle strike has been this many times the usual price.
FAR = 6
# No positive price has been under this share of the usual one. Crude closed at 10.01 on 2020-04-21.
LOWEST = 0.12
# In like units an option's price moves by no more than its strike does.
STEEPEST = 2
SAMPLED_CHAINS = 7
# A strike that lacks its decimal point gets it back only if it then lies within this factor of the usual price,
NEAR_USUAL = 2.6
# and is not both `DEEP` times into the money and priced under the share `CHEAP` of its strike.
DEEP, CHEAP = 1.9, 0.05
LEAST_STRIKE_IN_CENTS = 100
# No market's usual vol is above 250%, or below 8%. Between those a file could mean either.
MOST_DECIMAL_VOL, LEAST_PERCENT_VOL = 2.5, 8.0
MOST_DECIMAL_RATE = 0.25
# Dollar rates have stayed under 9% since 1991, and bills stayed far under 3% through the years of zero rates.
HIGHEST_RATE, HIGH_RATES_UNTIL = 0.09, "1990-12-31"
HIGHEST_IN_ZERO_YEARS, ZERO_YEARS = 0.03, (("2009-01-01", "2016-12-31"), ("2020-03-16", "2022-02-28"))
# Bills stayed under this too. But so low a rate may be the user's own assumption, so it only gets a note.
HIGH_IN_ZERO_YEARS = 0.012
BASIS_POINTS = 10_000
EITHER = choices("quoted_in", ("percent", "decimal"))


def _sampled_chains(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Return a few of one symbol's chains, spread evenly through its rows."""
    picks = rows.iloc[np.linspace(0, len(rows) - 1, SAMPLED_CHAINS).astype(int)]
    contracts = picks[["trade_date", "contract_month"]].drop_duplicates().itertuples(index=False)
    priced = rows[rows["trade_date"].isin(picks["trade_date"])].dropna(subset=["strike", "settle"])
    return [priced[(priced["trade_date"] == day) & (priced["contract_month"] == month)] for day, month in contracts]


def _by_strike(chain: pd.DataFrame, kind: str) -> pd.Series:
    own = (chain["type"] == kind).to_numpy()
    strikes, firsts = np.unique(chain["strike"].to_numpy()[own], return_index=True)
    return pd.Series(chain["settle"].to_numpy()[own][firsts], strikes)


def _scale_by_parity(chain: pd.DataFrame) -> float:
    """Estimate the strike scale from put-call parity, or return NaN if the chain does not show it.

    The put price less the call price rises by one discounted dollar for each dollar of strike.
    """
    gap = (_by_strike(chain, "put") - _by_strike(chain, "call")).dropna()
    rise = np.median(np.diff(gap) / np.diff(gap.index)) if len(gap) > 1 else 0
    return float(1 / rise) if rise > 0 else math.nan


def _scale_by_futures(chain: pd.DataFrame) -> float:
    """Estimate the strike scale as the median strike over the futures price, or NaN without a positive price."""
    futures = chain["futures"].median() if "futures" in chain else math.nan
    return float(chain["strike"].median() / futures) if futures > 0 else math.nan


def _slopes(chain: pd.DataFrame) -> list[float]:
    """Return the absolute slopes of price against strike between neighbouring calls, and neighbouring puts."""
    sides = (_by_strike(chain, kind) for kind in ("call", "put"))
    return [float(slope) for side in sides for slope in np.abs(np.diff(side) / np.diff(side.index))]


def _median(measure: Callable[[pd.DataFrame], float], chains: list[pd.DataFrame]) -> float:
    values = [value for chain in chains if (value := measure(chain)) > 0]
    return float(np.median(values)) if values else math.nan


def _power_of_ten(ratio: float) -> float:
    return float(10.0 ** round(math.log10(ratio)))


def _cents(what: str, example: pd.Series, column: str, reading: Reading) -> float:
    """Return 100 if --quoted-in confirms that prices which look like cents are so, and otherwise refuse them."""
    if reading.hints.quoted_in == "cents":
        reading.use_hint("quoted_in")
        reading.note(f"its {what} are in cents, and are divided by 100")
        return 100
    unit = reading.params.products[example["product"]].unit
    cause = f"its {what}, such as {example[column]:g}, look like cents, and {example['product']} is in {unit}"
    reading.refuse_since(2, f"{cause}: check the product", int(example["line"]), choices("quoted_in", ["cents"]))
    return 1


def futures_in_dollars(rows: pd.DataFrame, column: str, reading: Reading) -> pd.DataFrame:
    """Refuse futures prices that can only be cents, or convert them if --quoted-in says that they are."""
    for product, middle in rows.groupby("product")[column].median().items():
        if middle > IN_CENTS * USUAL_PRICE.get(str(product), math.inf):
            own = rows["product"] == product
            divisor = _cents("futures prices", rows[own].dropna(subset=column).iloc[0], column, reading)
            rows = rows.assign(**{column: rows[column].mask(own, (rows[column] / divisor).round(10))})
            middle /= divisor
        _note_unheard_of(str(product), "futures prices", middle, reading)
    return rows


def _note_unheard_of(product: str, what: str, middle: float, reading: Reading) -> None:
    """Warn of prices that a product has never traded at, which are likely to be another product's."""
    ratio = middle / USUAL_PRICE.get(product, math.nan)
    if 0 < ratio < LOWEST or ratio > FAR:
        unit = reading.params.products[product].unit
        cause = f"its {what}, around {middle:.4g}, are far from any that {product} has had in {unit}"
        reading.suspect(f"{cause}: check the product and the unit")


def note_unheard_of_strikes(rows: pd.DataFrame, reading: Reading) -> None:
    """Warn of chains without futures prices whose strikes all lie far from the product's usual price."""
    if "futures" not in rows or rows["futures"].isna().all():
        for product, strikes in rows.groupby("product")["strike"]:
            usual = USUAL_PRICE.get(str(product), math.nan)
            if strikes.max() < LOWEST * usual or strikes.min() > FAR * usual:
                _note_unheard_of(str(product), "strikes", strikes.median(), reading)


def _option_units(rows: pd.DataFrame, reading: Reading) -> tuple[float, float]:
    """Return what to divide one symbol's strikes and premiums by, given futures prices in dollars.

    Parity gives the strikes' unit in terms of the premiums', and the futures price or the product's usual price tells
    which of the two is not in dollars. --strike-scale serves where parity is silent.
    """
    chains = [chain for chain in _sampled_chains(rows) if len(chain)]
    middle = _median(lambda chain: float(chain["strike"].median()), chains)
    if not middle > 0:
        return reading.use_hint("strike_scale") or 1, 1
    example = chains[0].iloc[len(chains[0]) // 2]
    over_futures = _median(_scale_by_futures, chains)
    over_usual = middle / USUAL_PRICE.get(example["product"], math.nan)
    # Futures can be near zero, as in April 2020. So compare the strikes with whichever price is nearer to them.
    level = min((over_futures, over_usual), key=lambda ratio: abs(math.log(ratio)) if ratio > 0 else math.inf)

    parity = _median(_scale_by_parity, chains)
    if parity > 0 and 0.5 < parity / _power_of_ten(parity) < 2:
        relative = _power_of_ten(parity)
        in_cents = level / relative > IN_CENTS and (relative < 0.05 or level > IN_CENTS)
        premiums = _cents("premiums", example, "settle", reading) if in_cents else 1
        scale = _power_of_ten(relative * premiums)
        # A few stale prices can mimic a power of ten, so take the scale only if it brings the strikes nearer the price.
        if scale == 1 or not abs(math.log(level / scale)) > abs(math.log(level)):
            if reading.hints.strike_scale not in (None, scale):
                reading.note(
                    f"{argument('strike_scale', reading.hints.strike_scale)} is overruled: parity shows {scale:g}"
                )
            return _noted(scale, "put-call parity", example, reading), premiums

    steps = [slope for chain in chains for slope in _slopes(chain) if slope > 0]
    slope = float(np.median(steps)) if len(steps) > 1 else 0
    scale = reading.use_hint("strike_scale") or _without_parity(level, over_futures, slope, example, reading)
    # A premium cannot be many times both the strike and the futures price, nor move faster than the strike.
    dear = rows["settle"].median() > FAR * max(middle / scale, middle / level if level > 0 else math.inf)
    return scale, _cents("premiums", example, "settle", reading) if dear or slope * scale > STEEPEST else 1


def _without_parity(level: float, over_futures: float, slope: float, example: pd.Series, reading: Reading) -> float:
    """Return the strike scale that the futures price shows. If it shows none, refuse strikes of an unlikely size."""
    strike, line = example["strike"], int(example["line"])
    if level > FAR and over_futures > FAR and (over_futures > 2 * IN_CENTS or over_futures < IN_CENTS):
        return _noted(_power_of_ten(over_futures), "the futures price", example, reading)
    unknown = math.isnan(level) and strike >= 1000 and slope < STEEPEST / 100
    worthless = example["type"] == "call" and over_futures < 1 / FAR and example["settle"] < strike
    if level > FAR or unknown or (level < 1 / FAR and (slope > STEEPEST or worthless)):
        scale = 100 if unknown else _power_of_ten(level)
        size = (
            "in cents" if scale == 100 else f"{max(scale, 1 / scale):g} times too {'large' if scale > 1 else 'small'}"
        )
        cause = f"its strikes, such as {strike:g}, may be {size}, and nothing in it tells"
        offers = [Offer({"strike_scale": scale}), Offer({"strike_scale": 1}, "if they are not")]
        raise reading.refusal(cause, line, offers)
    return 1


def _noted(scale: float, why: str, example: pd.Series, reading: Reading) -> float:
    if scale != 1:
        change = f"divided by {scale:g}" if scale > 1 else f"multiplied by {1 / scale:g}"
        reading.note(f"{example['symbol']} strikes are {change}, as {why} shows they must be")
    return scale


def strike_from_code(digits: float, product: str, rows: pd.DataFrame, reading: Reading) -> float:
    """Put the decimal point back into a strike from an option's code, such as the 90 of `CLX6 900C`."""
    given = reading.hints.strike
    if given and digits and given > 0 and round(math.log10(digits / given), 9).is_integer():
        return float(reading.use_hint("strike"))
    if reading.hints.strike_scale or not digits:
        return digits
    usual = USUAL_PRICE.get(product)
    strike = digits / 10 ** round(math.log10(digits / usual)) if usual else digits
    if not usual or not 1 / NEAR_USUAL < strike / usual < NEAR_USUAL or _is_too_cheap(rows, strike, usual):
        other = strike * 10 if usual and strike < usual else strike / 10
        cause = f"the strike in its name, {digits:g}, has no decimal point"
        raise reading.refusal(cause, None, choices("strike", (strike, other)))
    reading.note(
        f"the {digits:g} in its name is taken as the strike {strike:g}; {argument('strike')} moves the decimal point"
    )
    return strike


def _is_too_cheap(rows: pd.DataFrame, strike: float, usual: float) -> bool:
    """Tell whether an option would be deep in the money at the product's usual price, and yet is worth little."""
    is_put = "type" in rows and OPTION_TYPES.get(str(rows["type"].iloc[0]).lower()) == "put"
    is_deep = strike > DEEP * usual if is_put else strike < usual / DEEP
    return is_deep and bool(rows["settle"].median() < CHEAP * strike)


def in_price_units(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Convert each symbol's strikes and premiums, and the futures prices beside them, to the product's unit."""
    if "futures" in rows:
        rows = futures_in_dollars(rows, "futures", reading)
    symbols = rows["symbol"].unique()
    for symbol in (symbol for symbol in symbols if f"{symbol} strikes" not in reading.scales):
        if (own := rows[(rows["symbol"] == symbol) & is_quote(rows)]).empty:
            continue
        units = (_first_strike_scale(own, reading), 1) if reading.predates(2) else _option_units(own, reading)
        reading.scales[f"{symbol} strikes"], reading.scales[f"{symbol} premiums"] = units
    for column, what in (("strike", "strikes"), ("settle", "premiums")):
        scales = {symbol: reading.scales.get(f"{symbol} {what}", 1) for symbol in symbols}
        if not set(scales.values()) <= {1}:
            scaled = rows[column] / rows["symbol"].map(scales)
            rows = rows.assign(**{column: scaled if reading.predates(2) else scaled.round(10)})
    return rows


def _first_strike_scale(rows: pd.DataFrame, reading: Reading) -> float:
    """Infer one symbol's strike scale as release 0.1.0 did, which looked only for strikes in cents or less."""
    if given := reading.use_hint("strike_scale"):
        return float(given)
    if not rows["strike"].median() >= LEAST_STRIKE_IN_CENTS:
        return 1
    chains = _sampled_chains(rows)
    for measure, why in ((_scale_by_parity, "put-call parity"), (_scale_by_futures, "the futures price")):
        if (ratio := _median(measure, chains)) > 0:
            scale = _power_of_ten(ratio)
            return _noted(scale, why, rows.iloc[0], reading) if scale >= LEAST_STRIKE_IN_CENTS else 1
    # That release refused the strikes that were still in doubt, so those of a file that it accepted are in dollars.
    return 1


def _quoted_in(reading: Reading) -> str | None:
    """Return what --quoted-in says of vols and rates, on which `cents` has no bearing."""
    return None if reading.hints.quoted_in == "cents" else reading.hints.quoted_in


def _divisor(reading: Reading, what: str, marked: bool, evidence: str | None) -> float:
    """Return 100 if the values are in percent and otherwise 1, deciding once per file.

    Percent signs in the file outrank `--quoted-in`, which outranks `evidence`.
    """
    if what not in reading.scales:
        said = reading.use_hint("quoted_in") if _quoted_in(reading) and not marked else None
        if marked or (evidence and not said):
            reading.note(f"{what} are in percent, since {'they are marked so' if marked else evidence}")
        in_percent = said == "percent" if said else bool(evidence)
        reading.scales[what] = 100 if marked or in_percent else 1
    return reading.scales[what]


def decimal_vols(vols: pd.Series, marked: bool, reading: Reading) -> pd.Series:
    """Return vols as decimals, dividing by 100 if they are `marked` as percent, or a flag or their size says so."""
    table, middle = reading.account.current, vols.median()
    if "vol" not in reading.params.columns and says_realised(*table.descriptions()):
        cause = "holds realised vols, by its name or heading, and a band needs the vols that options imply"
        reading.refuse_since(3, f"{cause}: if they are implied, head them `implied vol`")
    settled = marked or _quoted_in(reading) or "vols" in reading.scales
    if not settled and MOST_DECIMAL_VOL < middle < LEAST_PERCENT_VOL:
        raise reading.refusal(f"its vols, around {middle:.3g}, may be percent or decimals", None, EITHER)
    evidence = f"their median is {middle:.3g}" if middle >= LEAST_PERCENT_VOL else None
    return vols / _divisor(reading, "vols", marked, evidence)


def decimal_rates(
    rates: pd.Series, marked: bool, reading: Reading, bill_dates: pd.Series, basis_points: bool
) -> pd.Series:
    """Return rates as decimals, from percent or from a column that is headed as `basis_points`.

    `marked` says that they are written as percent. `bill_dates` has the dates of those that run for a year or less.
    """
    if basis_points and not reading.keeps_fault(2, "its rates are in basis points, but were not read so"):
        reading.note("rates are in basis points, since they are marked so")
        return rates / BASIS_POINTS
    too_high = (rates > MOST_DECIMAL_RATE).mean()
    if not (marked or _quoted_in(reading) or "rates" in reading.scales):
        if reading.params.validation.max_bad_share < too_high <= 0.5:
            raise reading.refusal("its rates may be percent or decimals", None, EITHER)
        if _is_unheard_of(rates / (100 if too_high > 0.5 else 1), bill_dates):
            either = "basis points or percent: head the column `rate (bp)`" if too_high > 0.5 else "percent or decimals"
            reading.refuse_since(2, f"its rates, around {rates.median():.3g}, may be {either}", None, EITHER)
        elif too_high <= 0.5 and _is_unheard_of(rates, bill_dates, HIGH_IN_ZERO_YEARS):
            cause = f"its rates, around {rates.median():.3g}, are taken as decimals, which is high for their time"
            reading.note(f"{cause}: pass {argument('quoted_in', 'percent')} if they are percent")
    return rates / _divisor(reading, "rates", marked, "most exceed 0.25" if too_high > 0.5 else None)


def _is_unheard_of(rates: pd.Series, bill_dates: pd.Series, highest: float = HIGHEST_IN_ZERO_YEARS) -> bool:
    """Tell whether decimal rates are mostly higher than any of their time."""
    days = bill_dates.dropna()
    if rates.median() >= HIGHEST_RATE:
        return not days.min() <= pd.Timestamp(HIGH_RATES_UNTIL)
    in_zero_years = np.logical_or.reduce([days.between(*years) for years in ZERO_YEARS])
    return bool(in_zero_years.all() and rates[days.index].median() >= highest)
