"""Turn a vendor's vols, by strike, moneyness or delta and from any layout, into rows of `vol_quotes`."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....models.errors import argument
from ....models.market.calendar import DAYS_PER_YEAR
from ....models.market.deltas import moneyness_at
from ....models.market.products import Product
from ..cells.columns import map_distinct, parse_number
from ..cells.spellings import OPTION_TYPES
from ..hints import Offer
from ..reading import Batches, Reading
from .contracts import agreeing, contract_dates, likely, resolve_contracts, with_hints
from .futures import underlying_batches
from .units import decimal_vols, futures_in_dollars

# Below this tenor a valid vol can be several times the next tenor's, as in April 2020.
STEADY_TENOR_DAYS = 180
SMILE = ["trade_date", "product", "contract_month", "tenor_days"]
WORD = re.compile(
    r"(?P<size>(?:(?<![a-z\d])-)?\d*[.,]?\d+)|(?P<reversal>rr|risk[ _-]?rev(?:ersal)?s?)"
    r"|(?P<butterfly>bf|butterfly|b?fly)|(?P<atm>atmf?|at[ _-]the[ _-]money)|(?P<delta>deltas?|δ|∆)"
    r"|implied|imp|i?vol(?:atility|s)?|iv|mid|dflt|pct|(?P<put>puts?|p)|(?P<call>calls?|c)|(?P<d>d)"
    r"|[ _%()+:'-]|(?P<other>.)"
)
KINDS = ("reversal", "butterfly", "atm", "put", "call")
CONVENTION = "deltas are taken as Black's, undiscounted, at each option's own vol, and the money as the futures price"


def identified(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Return the rows that have a vol, each with its date, its product, and either a month or a tenor."""
    if "tenor_days" not in rows and "contract_month" not in rows and reading.hints.tenor:
        rows = rows.assign(tenor_days=reading.use_hint("tenor"))
    by_tenor = "tenor_days" in rows and "contract_month" not in rows
    if not by_tenor and "contract_month" not in rows and not reading.hints.month and "option_expiry" not in rows:
        offers = [Offer({}, "if they are one contract's", likely(rows, "month")), Offer({}, "as in 3M", {"tenor": 91})]
        raise reading.refusal("does not say which contract its vols are for", None, offers)
    rows = resolve_contracts(rows, reading)
    rows = rows.assign(**{name: np.nan for name in ("contract_month", "tenor_days", "strike") if name not in rows})
    month = rows["contract_month"].mask(np.full(len(rows), by_tenor)).astype("str")
    rows = rows.assign(contract_month=month, tenor_days=rows["tenor_days"].where(month.isna()))
    rows = reading.reject_rows(rows, month.isna() & rows["tenor_days"].isna(), "has neither a month nor a tenor")
    return reading.skip_rows(rows, rows["vol"].isna())


def vol_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    """Yield the rows as `vol_quotes` in decimals, then `futures` if they give a futures price.

    Call and put vols at one strike are averaged, and a vol far from those of its neighbouring tenors is rejected.
    Rows with a `quote` are by delta, and are `identified` already. One `percent_sign` marks every vol as percent.
    """
    is_by_delta, marked_percent = "quote" in rows, rows["percent_sign"].any()
    if (rows := rows if is_by_delta else identified(rows, reading)).empty:
        return
    rows = with_hints(rows, reading, "futures")
    rows = _by_delta(rows, reading) if is_by_delta else _with_strike_or_moneyness(rows, reading)
    # Rounding lets two copies of a value count as one, whatever arithmetic made them.
    rows = rows.assign(vol=decimal_vols(rows["vol"], marked_percent, reading).round(10))
    if is_by_delta:
        rows = _with_strikes(rows, reading)
    elif "type" in rows and rows["type"].nunique() > 1:
        reading.note("a call's and a put's vol at one strike are averaged")
        point = rows.groupby([*SMILE, "strike", "moneyness"], dropna=False)
        has_both = point["type"].transform("nunique") > 1
        rows = rows.assign(vol=point["vol"].transform("mean").where(has_both, rows["vol"]))
    out_of_line = _out_of_line(rows, reading.params.inputs.max_vol_ratio)
    reason = "the {tenor_days:.0f}-day vol is out of line with the tenors beside it"
    yield "vol_quotes", reading.reject_rows(rows, out_of_line, reason)
    yield from underlying_batches(rows, reading)


def _with_strike_or_moneyness(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Give each row either a strike or a moneyness (strike over futures price), which is 1 if no row has either."""
    stated = rows["moneyness"] if "moneyness" in rows else pd.Series(np.nan, rows.index)
    strike = rows["strike"].round(6)
    if "futures" in rows:
        stated = stated.mask(strike.notna(), strike / rows["futures"])
    strike = strike.mask(rows["tenor_days"].notna() & stated.notna())
    moneyness = stated.where(strike.isna())
    if (moneyness <= 0).mean() > 0.1:
        raise reading.refusal("its moneyness is centred on 0: give strike over futures, which is 1 at the money")
    if moneyness.median() > 20:
        reading.note("moneyness is in percent")
        moneyness = moneyness / 100
    if strike.isna().all() and moneyness.isna().all():
        moneyness = moneyness.fillna(1.0)
    rows = rows.assign(strike=strike, moneyness=moneyness.round(6))
    unplaced = moneyness.isna() & (strike.isna() | rows["tenor_days"].notna())
    return reading.reject_rows(rows, unplaced, "needs a moneyness, or a strike with a contract month")


def _out_of_line(rows: pd.DataFrame, ratio: float) -> pd.Series:
    """Mark the vols that are above or below both neighbouring tenors' vols by more than a factor of `ratio`.

    Of the rest, a first or last vol is marked if it is that far from the next one. For this test the factor is cubed
    where the shorter tenor is under `STEADY_TENOR_DAYS`. Curves of fewer than three tenors are not checked.
    """
    curve = ["trade_date", "product", "moneyness"]
    terms = rows.dropna(subset=[*curve, "tenor_days"]).sort_values("tenor_days", kind="stable")
    number = terms.groupby(curve).ngroup()
    terms = terms[number.map(number.value_counts()) >= 3]

    def neighbours(terms: pd.DataFrame, column: str) -> tuple[pd.Series, pd.Series]:
        values = terms[column].groupby(number[terms.index])
        return values.shift(1), values.shift(-1)

    before, after = neighbours(terms, "vol")
    spike = (terms["vol"] * ratio < np.minimum(before, after)) | (terms["vol"] > ratio * np.maximum(before, after))
    rest = terms[~spike]
    before, after = neighbours(rest, "vol")
    shorter = neighbours(rest, "tenor_days")[0].fillna(rest["tenor_days"])
    allowed = np.where(shorter >= STEADY_TENOR_DAYS, ratio, ratio**3)
    nearest = before.fillna(after)
    adrift = (before.isna() | after.isna()) & ((rest["vol"] * allowed < nearest) | (rest["vol"] > allowed * nearest))
    return pd.Series(rows.index.isin([*terms.index[spike], *rest.index[adrift]]), rows.index)


class Quote(NamedTuple):
    """What a label says: one of `KINDS` or "", the delta's size as written, and its `delta` or `d` if it has one."""

    kind: str
    size: float
    mark: str

    @property
    def is_certain(self) -> bool:
        """Whether it can only be a delta's, unlike `25P`, which may be a strike, and `25D`, which may be a tenor."""
        return self.mark == "delta" or self.kind in ("reversal", "butterfly") or bool(self.kind and self.mark)


@lru_cache(maxsize=4096)
def parse_quote(text: str) -> Quote | None:
    """Parse a label like `P25dVol`, `25D Put`, `RR25`, `-0.25` or `ATM`, or return None."""
    # A bare number may be written in any way, such as (0.25) for a put's.
    number = parse_number(text.replace(",", "."))
    text = text[:80].lower().replace("\u2212", "-") if number is None else f"{number:f}"
    words = [(found.lastgroup, found[0]) for found in WORD.finditer(text)]
    said, sizes = {name for name, _ in words}, [float(word.replace(",", ".")) for name, word in words if name == "size"]
    kinds = said.intersection(KINDS) | ({"put"} if min(sizes, default=0) < 0 else set())
    if "other" in said or len(kinds) > 1 or len(sizes) != ("atm" not in kinds):
        return None
    size = abs(sizes[0]) if sizes else 50
    mark = "" if not sizes else "delta" if "delta" in said else "d" * ("d" in said)
    return Quote(next((kind for kind in KINDS if kind in kinds), ""), size, mark) if 0 < size < 100 else None


def _by_delta(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Turn rows with a `quote` into one for each point of a smile, whose `delta` is null at the money.

    A put and a call whose deltas add up to one share a strike. The one that is out of the money is kept, and a put's
    delta is negative.
    """
    labels = rows["quote"].dropna().unique()
    quotes = pd.DataFrame([parse_quote(text) or (None,) * 3 for text in labels], labels, Quote._fields)
    # A 1 is a hundredth only beside other percentages.
    size = quotes["size"].astype(float)
    size = size.where(size < 1, size / 100).mask((size == 1) & (size[quotes["kind"] != "atm"].max() == 1))
    rows = rows.assign(kind=rows["quote"].map(quotes["kind"]), size=rows["quote"].map(size))
    rows = reading.reject_rows(
        rows, rows["size"].isna(), "the delta is {quote!r}, which is not like 25DP, -0.25 or ATM"
    )
    reading.note(CONVENTION)
    sides = map_distinct(rows.pop("type"), lambda text: OPTION_TYPES.get(str(text).lower(), ""), "str")
    rows = rows.assign(kind=rows["kind"].mask(rows["kind"] == "", sides))
    if (rows["kind"] == "").any():
        has_puts = (rows["kind"] == "put").any()
        side = (not has_puts and reading.use_hint("type")) or "call"
        cure = "" if has_puts or side == "put" else f": pass {argument('type', 'put')} if they are puts'"
        reading.note(f"deltas with no sign or side are taken as {side}s'{cure}")
        rows = rows.assign(kind=rows["kind"].replace("", side))
    rows = rows.assign(smile=rows.groupby(SMILE, dropna=False).ngroup())
    rows = agreeing(rows, reading, ["smile", "kind", "size"], "vol").drop_duplicates(["smile", "kind", "size"])
    rows = _with_wings(rows, reading)
    call_delta = rows["size"].where(rows["kind"] == "call", 1 - rows["size"])
    delta = call_delta.where(call_delta <= 0.5, call_delta - 1).round(6)
    rows = rows.assign(delta=delta.mask(rows["kind"] == "atm"))
    inside = rows["size"] > rows.groupby(["smile", "delta"])["size"].transform("min")
    rows = reading.skip_rows(rows, inside, "skipped in-the-money deltas whose strikes are quoted out of the money too")
    rows = rows.assign(vol=rows.groupby(["smile", "delta"], dropna=False)["vol"].transform("mean"))
    return rows.drop_duplicates(["smile", "delta"])


def _with_wings(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Replace each risk reversal and its butterfly by the call's vol and the put's, unless those are quoted too."""
    is_spread = rows["kind"].isin(["reversal", "butterfly"])
    if not is_spread.any():
        return rows
    reading.note("a risk reversal is taken as the call's vol less the put's, and a butterfly as their mean less ATM")
    vols, point = rows[~is_spread], ["smile", "size"]
    spreads = rows[is_spread].drop_duplicates(point)
    for kind in ("reversal", "butterfly", "put", "call"):
        spreads = spreads.join(rows[rows["kind"] == kind].set_index(point)["vol"].rename(kind), on=point)
    spreads = spreads[spreads["put"].isna() | spreads["call"].isna()]
    # Where there is no ATM, the vol at 50 delta stands for it.
    centre = spreads["smile"].map(vols[vols["size"] == 0.5].sort_values("kind").groupby("smile")["vol"].first())
    spreads = spreads.assign(mean=centre + spreads["butterfly"])
    lacking = spreads["mean"].isna() | spreads["reversal"].isna()
    spreads = reading.reject_rows(spreads, lacking, "{quote!r} needs its delta's risk reversal and butterfly, and ATM")
    wings = (
        spreads.assign(kind=kind, vol=spreads["mean"] + side * spreads["reversal"] / 2)[spreads[kind].isna()]
        for kind, side in (("call", 1), ("put", -1))
    )
    return pd.concat([vols, *wings], ignore_index=True)


def _with_strikes(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Give each vol, in decimals, the strike of its delta, or its moneyness if it has no contract's futures price."""
    to_expiry = contract_dates(rows, reading, Product.option_expiry) - rows["trade_date"]
    years = rows["tenor_days"].fillna(to_expiry.dt.days).clip(lower=0) / DAYS_PER_YEAR
    with np.errstate(over="ignore"):
        rows = rows.assign(moneyness=moneyness_at(rows["delta"], rows["vol"], years))
    rows = reading.skip_rows(
        rows, years == 0, "skipped vols from their options' last day on, when no delta has a strike"
    )
    futures = futures_in_dollars(rows, "futures", reading)["futures"] if "futures" in rows else np.nan
    strike = (rows["moneyness"] * futures).where(lambda strike: (strike > 0) & rows["contract_month"].notna())
    return rows.assign(strike=strike.round(6), moneyness=rows["moneyness"].fillna(1.0).where(strike.isna()).round(6))
