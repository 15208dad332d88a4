"""Turn a vendor's vols, from any layout, into rows of `vol_quotes`."""

import numpy as np
import pandas as pd

from ..offers import Offer
from ..reading import Batches, Reading
from .contracts import resolve_contracts
from .deltas import SMILE, by_delta, with_strikes
from .futures import underlying_batches
from .gaps import likely, with_hints
from .scales import decimal_vols

# Below this tenor a valid vol can be several times the next tenor's, as in April 2020.
STEADY_TENOR_DAYS = 180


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
    rows = by_delta(rows, reading) if is_by_delta else _with_strike_or_moneyness(rows, reading)
    # Rounding lets two copies of a value count as one, whatever arithmetic made them.
    rows = rows.assign(vol=decimal_vols(rows["vol"], marked_percent, reading).round(10))
    if is_by_delta:
        rows = with_strikes(rows, reading)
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
