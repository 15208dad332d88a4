"""Screen a chain before any model sees it: fail it whole, or leave out single quotes, and check it by parity."""

import math
from datetime import date
from statistics import median

import numpy as np

from ..arrays import Bools, Floats, Texts
from . import implied, outliers
from .chain import Quotes, Terms, flags_where
from .implied import PARITY_STRIKES, PRICE_EPSILON, Reason

# Prices that move this many times too fast or slowly in the strike, or strikes this far from the money, are off scale.
SCALE_RATIO = 3.0
# No option that far from the money has a time value of this share of the futures price.
FAR_PREMIUM = 0.02
# A chain fails when more than this share of its prices, and more than two, are left out.
MOST_LEFT_OUT = 1 / 3
# Parity may miss the futures price by this share of it, plus a multiple of its scatter over the nearest strikes.
PARITY_FLOOR, PARITY_SCATTERS, SCATTER_STRIKES = 0.003, 5.0, 9
# The log vols of the at-the-money put and call may differ by this gap, plus this multiple of their log strikes' gap.
PAIR_GAP, PAIR_SKEW = 0.04, 1.0
# The rate that the exchange discounts at may differ from ours by this much.
RATE_DOUBT = 0.02
# The at-the-money pair is sought this many times as far away when the screen has taken one of its quotes.
WIDER_REACH = 3.0
# A 95% band is in doubt if other quotes, as good as those used, would move it by this share.
BAND_DOUBT, BAND_DEVIATIONS = 0.004, 1.96
# A chain of this many strikes looks sound, so it is flagged if nothing can confirm its futures price.
FULL_CHAIN = 12

IN_CENTS = "the premiums are too large for the strikes, as if in cents: give them in the units of the futures price"
STRIKE_SCALE = "the strikes are on the wrong scale, too {}: check --strike-scale, and the units of the futures price"
EITHER_SCALE = "the premiums are in cents, or the strikes are on too small a scale: give both in the same units"


def screen(
    terms: Terms, last_day: date, is_call: Bools, strike: Floats, settle: Floats, tick: float
) -> tuple[Texts, Bools, str]:
    """Screen one symbol and month's settles, where `last_day` is the futures' last trading day.

    Return each quote's `Reason` for being left out, the quotes in doubt, and why the chain fails. The texts are empty
    for what passed.
    """
    reason = np.full(len(strike), "", dtype=object)
    priced, doubted = settle > 0, np.zeros(len(strike), dtype=bool)
    reason[~priced] = Reason.ZERO_PRICE.value
    prices = is_call[priced], strike[priced], settle[priced]
    fault = _expiry_fault(terms, last_day) or _price_fault(terms, *prices, tick)
    if not fault:
        far, doubted[priced], disordered = _strays(terms, *prices, tick)
        rows, count = np.flatnonzero(priced), np.count_nonzero(far | disordered)
        reason[rows[far]], reason[rows[disordered]] = Reason.OUTLIER.value, Reason.OUT_OF_ORDER.value
        if count > max(2, MOST_LEFT_OUT * len(rows)):
            fault = f"{count} of {len(rows)} prices are out of line: check for mixed dates, months or units"
    if fault:
        reason[:] = Reason.FAILED_CHAIN.value
    return reason, doubted, fault


def _expiry_fault(terms: Terms, last_day: date) -> str:
    if terms.option_expiry <= last_day:
        return ""
    cause = f"the options expire on {terms.option_expiry}, after their futures on {last_day}"
    return f"{cause}: check the contract month and the expiry"


def _slopes(is_call: Bools, strike: Floats, settle: Floats, side: bool, tick: float) -> Floats:
    """Return the slopes of one type's price between neighbouring strikes, positive where it runs the right way.

    Steps that rounding could explain are passed over.
    """
    rows = np.flatnonzero(is_call == side)
    left, right = rows[:-1], rows[1:]
    step = (settle[right] - settle[left]) * (-1.0 if side else 1.0)
    return (step / (strike[right] - strike[left]))[np.abs(step) > tick + PRICE_EPSILON]


def _price_fault(terms: Terms, is_call: Bools, strike: Floats, settle: Floats, tick: float) -> str:
    """Say why the prices as a whole cannot be right, or return an empty string."""
    calls, puts = _slopes(is_call, strike, settle, True, tick), _slopes(is_call, strike, settle, False, tick)
    for slopes, wrong in ((calls, "the calls' prices rise"), (puts, "the puts' prices fall")):
        if np.count_nonzero(slopes < 0) > max(2, len(slopes) / 2):
            return f"{wrong} with the strike: check whether calls and puts are swapped"
    if not len(strike):
        return ""

    # No price moves faster than its strike, and by parity a put less its call moves just as fast.
    slopes, futures = np.concatenate([calls, puts]), terms.futures
    steep = int(np.count_nonzero(slopes > SCALE_RATIO / 2)) > max(2, len(slopes) / 3)
    strikes, gap = implied.parity_gaps(is_call, strike, settle)
    flat = False
    if len(strikes) >= PARITY_STRIKES:
        pace = median((gap[:-1] - gap[1:]) / (strikes[1:] - strikes[:-1])) / terms.discount
        steep, flat = steep or pace > SCALE_RATIO, pace < 1 / SCALE_RATIO
        if pace <= 0:
            return "puts do not gain on calls as the strike rises: check whether they are swapped, or one is a copy"

    if futures > 0 and (least := strike.min()) > 0:
        high, low = least > SCALE_RATIO * futures, strike.max() < futures / SCALE_RATIO
        if high or low:
            time_value = settle - np.maximum(np.where(is_call, futures - strike, strike - futures), 0)
            if steep or flat or np.count_nonzero(np.abs(time_value) > FAR_PREMIUM * futures) > 2:
                return STRIKE_SCALE.format("large" if high else "small")
        if steep and median(strike) < futures / SCALE_RATIO:
            return STRIKE_SCALE.format("small")
        if steep or np.count_nonzero(settle > np.maximum(futures, strike)) > max(1, len(settle) / 2):
            return IN_CENTS
    if steep:
        return EITHER_SCALE
    return STRIKE_SCALE.format("large for the premiums") if flat else ""


def _strays(terms: Terms, is_call: Bools, strike: Floats, settle: Floats, tick: float) -> tuple[Bools, Bools, Bools]:
    """Mark the outliers, the quotes in doubt, and the other quotes that run the wrong way in the strike."""
    futures = terms.futures
    # A wrong futures price must not condemn good quotes, so the chain's own takes its place.
    if math.isnan(futures) or parity_mismatch(terms, is_call, strike, settle, tick, math.inf):
        futures = implied.parity_futures(is_call, strike, settle, terms.discount)
    deviation = outliers.deviations(terms, futures, is_call, strike, settle, tick)
    far, doubted = outliers.far_from_others(is_call, strike - futures, settle, deviation, tick)
    return far, doubted, outliers.out_of_order(is_call, np.where(far, np.nan, settle), tick)


def _carry(terms: Terms, gap: float) -> float:
    """Return how far an uncertain rate, and early exercise, can move the futures price that a parity gap gives."""
    return abs(gap) / terms.discount * math.expm1((RATE_DOUBT + terms.american * abs(terms.rate)) * terms.years)


def parity_mismatch(terms: Terms, is_call: Bools, strike: Floats, settle: Floats, tick: float, most: float) -> bool:
    """Tell whether parity misses the futures price by more than the chain's scatter and its discounting explain.

    The scatter excuses at most the share `most` of that price, which is also the tolerance where it is unknown.
    """
    strikes, gap = implied.parity_gaps(is_call, strike, settle)
    if not len(strikes):
        return False
    forwards = implied.nearest_forwards(strikes, gap, terms.discount, SCATTER_STRIKES)
    tolerance = most * abs(terms.futures)
    if len(strikes) >= PARITY_STRIKES:
        scatter = median(np.abs(forwards - median(forwards)))
        tolerance = min(PARITY_FLOOR * abs(terms.futures) + 2 * tick + PARITY_SCATTERS * scatter, tolerance)
    carry = _carry(terms, median(np.sort(np.abs(gap))[:PARITY_STRIKES]))
    return bool(abs(median(forwards[:PARITY_STRIKES]) - terms.futures) > tolerance + carry)


def parity_doubts(terms: Terms, is_call: Bools, strike: Floats, settle: Floats, passed: Bools, tick: float) -> set[str]:
    """Return the flags for a futures price from parity, if the screen took one of its quotes or they are in doubt."""
    kept = is_call[passed], strike[passed], settle[passed]
    strikes, gap = implied.parity_gaps(*kept)
    nearest = np.argsort(np.abs(gap), kind="stable")[:PARITY_STRIKES]
    spread = float(np.ptp((strikes + gap / terms.discount)[nearest])) - outliers.SLACK_TICKS * tick
    flags = set()
    if not passed.all():
        every, gaps = implied.parity_gaps(is_call, strike, settle)
        if not np.isin(every[np.argsort(np.abs(gaps), kind="stable")[:PARITY_STRIKES]], strikes).all():
            flags.add("atm_outlier")
    if len(strikes) == 1:
        is_loose = _lone_strike_in_doubt(terms, *kept, float(strikes[0]), tick)
    elif flags and spread > BAND_DOUBT / 2 * abs(terms.futures):
        is_loose = True
    elif len(strikes) == 2:
        is_loose = spread > BAND_DOUBT * abs(terms.futures) + _carry(terms, float(np.ptp(gap))) / 2
    else:
        # The rate and early exercise tilt the gaps, but leave them on a line.
        rows = np.sort(nearest)
        bend = abs(gap[rows[1]] - np.interp(strikes[rows[1]], strikes[rows[::2]], gap[rows[::2]]))
        cheaper = kept[2][kept[1] == strikes[rows[1]]].min()
        is_loose = bend > outliers.SLACK_TICKS * tick + PAIR_GAP / 2 * cheaper + _carry(terms, gap[rows[1]]) / 4
    return flags | {"rough_quotes"} if is_loose else flags


def _lone_strike_in_doubt(
    terms: Terms, is_call: Bools, strike: Floats, settle: Floats, lone: float, tick: float
) -> bool:
    """Test the only call and put that share a strike against their own types, since parity makes them agree."""
    deviation = outliers.deviations(terms, terms.futures, is_call, strike, settle, tick)
    rows = np.flatnonzero(strike == lone).tolist()
    misses = np.array([outliers.own_miss(is_call, strike - terms.futures, settle, deviation, tick, at) for at in rows])
    return bool((misses > outliers.DOUBT).any() or (np.isnan(misses).any() and len(set(strike)) >= FULL_CHAIN))


def at_the_money(
    terms: Terms, quotes: Quotes, unscreened: Floats, doubted: Bools, tick: float, reach: float
) -> tuple[float, frozenset[str]]:
    """Return the at-the-money vol, with flags if the screen took a quote of its pair or the pair is in doubt.

    `unscreened` holds the Black vols from before the screen.
    """
    pair = implied.at_the_money_pair(quotes, unscreened, terms.futures, reach)
    if is_widened := not quotes.has_vol[pair].all():
        reach *= WIDER_REACH
        pair = implied.at_the_money_pair(quotes, quotes.black_vol, terms.futures, reach)
        if not pair:
            return _nearest_vol(quotes, terms.futures, reach), frozenset({"atm_outlier", "rough_quotes"})
    is_rough = pair and (doubted[pair].any() or _pair_disagrees(terms, quotes, pair, tick))
    may_bend = is_widened and _gap_matters(terms, quotes, pair)
    flags = flags_where(atm_outlier=is_widened, rough_quotes=is_rough or may_bend)
    return implied.at_the_money(quotes, quotes.black_vol, terms.futures, reach), flags


def _nearest_vol(quotes: Quotes, futures: float, reach: float) -> float:
    """Interpolate at the futures price among the vols of both types, for a chain that the screen left with no pair."""
    rows = np.flatnonzero(quotes.has_vol & (np.abs(quotes.strike - futures) <= reach))
    rows = rows[np.argsort(quotes.strike[rows], kind="stable")]
    return float(np.interp(futures, quotes.strike[rows], quotes.black_vol[rows])) if len(rows) else math.nan


def _gap_matters(terms: Terms, quotes: Quotes, pair: list[int]) -> bool:
    """Tell whether the smile could bend enough, between a pair that the screen has widened, to move the band.

    A smile runs between the line across the pair and the lines that continue it from each side.
    """
    strike, vol = quotes.strike, quotes.black_vol
    across, misses = np.interp(terms.futures, strike[pair], vol[pair]), []
    for row, outward in zip(pair, (-1, 1), strict=True):
        beyond = quotes.has_vol & (quotes.is_call == quotes.is_call[row]) & (outward * (strike - strike[row]) > 0)
        if beyond.any():
            other = np.flatnonzero(beyond)[min(outward, 0)]
            slope = (vol[other] - vol[row]) / (strike[other] - strike[row])
            misses.append(abs(vol[row] + slope * (terms.futures - strike[row]) - across))
    return len(misses) < 2 or bool(max(misses) / 2 * BAND_DEVIATIONS * math.sqrt(terms.years) > BAND_DOUBT)


def _pair_disagrees(terms: Terms, quotes: Quotes, pair: list[int], tick: float) -> bool:
    """Tell whether the at-the-money put and call are at odds with each other, or with their parity twins."""
    (put, call), strikes, rounding = quotes.black_vol[pair], quotes.strike[pair], outliers.SLACK_TICKS * tick
    skew = PAIR_SKEW * math.log(strikes[1] / strikes[0])
    if abs(math.log(put / call)) > PAIR_GAP + rounding / quotes.settle[pair].min() + skew:
        return True
    for row in pair:
        both = quotes.settle[(quotes.strike == quotes.strike[row]) & quotes.has_vol]
        if len(both) == 2:
            gap = float(both[0] - both[1])
            miss = abs(gap - terms.discount * (terms.futures - quotes.strike[row]))
            if miss > rounding + PAIR_GAP * quotes.settle[row] + _carry(terms, gap):
                return True
    return False
