"""Find each row's product and contract month, from the row itself, the file's names and the user's hints."""

import re

import numpy as np
import pandas as pd

from ....models.market.builtin_products import BUILTIN_PRODUCTS, how_to_switch_on
from ....models.market.calendar import add_months, month_of
from ..cells.columns import map_distinct
from ..cells.spellings import parse_contract
from ..cells.tickers import parse_continuous
from ..reading import Reading
from .gaps import lacks, note_overruled, require, with_hints, with_product
from .groups import distinct_groups, per_group
from .lookalikes import other_instrument

# A vendor's file of every product would flood `rejects`.
MAX_FOREIGN_REJECTS = 10_000
# Exceptions to the expiry rules move a date by days; a larger gap hints at a wrong month.
EXPIRY_SLACK_DAYS = 10


def resolve_contracts(rows: pd.DataFrame, reading: Reading, *also_required: str) -> pd.DataFrame:
    """Return the rows of defined products, with `product` as its code and `contract_month` as YYYY-MM."""
    params = reading.params
    rows = with_hints(rows, reading, "trade_date")
    # The rows' own expiries give their months, which leaves --month no gap to fill.
    if "contract_month" in rows or lacks(rows, "option_expiry") or reading.predates(2):
        rows = with_hints(rows, reading, "contract_month")
    if "contract_month" in rows:
        # A contract's code may give the product, but is read only once the date is known.
        require(rows, reading, "trade_date")
        rows = _with_months(rows, reading)
    if "product" not in rows and (naming := [column for column in ("symbol", "root") if not lacks(rows, column)]):
        rows = rows.assign(product=rows[naming[0]])
    rows = with_product(rows, reading)
    by_expiry = "contract_month" not in rows and "option_expiry" in rows
    require(
        rows, reading, "trade_date", "product", *(c for c in also_required if c != "contract_month" or not by_expiry)
    )

    stated = map_distinct(rows["product"], lambda text: text.upper() if isinstance(text, str) else None, "str")
    if "symbol" not in rows and (is_symbol := stated.isin(list(params.product_of_symbol))).any():
        rows = rows.assign(symbol=stated.where(is_symbol))
    codes = {entry.name.upper(): code for code, entry in params.products.items()}
    codes |= params.product_of_root | params.product_of_symbol
    rows = rows.assign(
        product=map_distinct(stated, lambda code: codes.get(code) or _code_of_name(code, reading), "str")
    )
    rows = reading.reject_rows(rows, rows["product"].isna(), "product is missing")
    foreign = ~rows["product"].isin(list(params.products))
    if reading.foreign + foreign.sum() > MAX_FOREIGN_REJECTS:
        reading.note("skipped the many rows of products that params.yaml does not define")
        rows, foreign = reading.skip_rows(rows, foreign), foreign[~foreign]
    reading.foreign += int(foreign.sum())
    for name in rows["product"][foreign].unique()[:20]:
        off = params.switched_off_named(name)
        why = off and f"the product {{product!r}} is not defined: {how_to_switch_on(off)}"
        if why := why or other_instrument(name, params):
            rows = reading.reject_rows(rows, rows["product"] == name, why)
    foreign = ~rows["product"].isin(list(params.products))
    rows = reading.reject_rows(rows, foreign, "the product {product!r} is not defined in params.yaml")
    if by_expiry:
        rows = _with_months_of_expiries(rows, reading)
    elif "nearby_place" in rows:
        rows = _with_months_of_nearbys(rows, reading)
    note_overruled(rows, reading, "trade_date", "product", "contract_month")
    return rows


def _code_of_name(text: str, reading: Reading) -> str:
    """Return the code of the product that a cell like `Crude Oil` or `WTI` names in full, or else the cell."""
    if reading.predates(2) or not isinstance(text, str):
        return text
    return next((code for code, product in BUILTIN_PRODUCTS.items() if re.fullmatch(product.in_cell, text)), text)


def _with_months_of_expiries(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Derive each row's contract month from its expiry date.

    A row whose expiry matches no monthly contract is a weekly option or another instrument, and is skipped. If
    the rows have only that one expiry, the file's name or --month may give its month.
    """
    of_futures = "strike" not in rows and "vol" not in rows

    def month(product: str, expiry: pd.Timestamp | None) -> str | None:
        market = reading.params.markets[product]
        last_day = market.futures_expiry if of_futures else market.option_expiry
        ahead = range(market.settings.futures_expiry.months_before + 2)
        months = (add_months(month_of(expiry), count) for count in ahead) if expiry else ()
        return next((month for month in months if expiry and last_day(month) == expiry.date()), None)

    rows = reading.reject_rows(rows, rows["option_expiry"].isna(), "the expiry is missing")
    months = per_group(rows, ["product", "option_expiry"], month, "str")
    if months.isna().all() and rows["option_expiry"].nunique() == 1:
        given = rows.rename(columns={"named_month": "contract_month"})
        if "contract_month" in (given := with_hints(given, reading, "contract_month")):
            return _with_months(given, reading)
    if months.isna().any():
        example = rows["option_expiry"][months.isna()].iloc[0].date()
        reading.note(
            f"skipped expiries that are no monthly contract's, such as {example}; a month column would keep them"
        )
    return reading.skip_rows(rows.assign(contract_month=months), months.isna())


def _with_months_of_nearbys(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Convert nearby numbers to contract months.

    The first nearby is the front contract up to and including its last trading day.
    """

    def front(product: str, day: pd.Timestamp) -> np.datetime64:
        return np.datetime64(reading.params.markets[product].front_month(day.date()))

    fronts = per_group(rows, ["product", "trade_date"], front, "datetime64[s]").to_numpy().astype("datetime64[M]")
    numbers = pd.Series(fronts.astype(int) + rows["nearby_place"].fillna(1).to_numpy(int) - 1, rows.index)
    months = map_distinct(numbers, lambda number: str(np.datetime64(number, "M")), "str")
    return rows.assign(contract_month=months.where(rows["nearby_place"].notna(), rows["contract_month"]))


def _with_months(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Parse `contract_month` into a root symbol and a month or nearby number, rejecting unreadable rows."""
    rows = reading.reject_rows(rows, rows["trade_date"].isna(), "trade_date is missing")
    # Only a one-digit year needs the trade date, and then only its month.
    rows = rows.assign(traded=rows["trade_date"].to_numpy().astype("datetime64[M]").astype("datetime64[s]"))

    def contract(text: str | None, traded: pd.Timestamp) -> tuple[str | None, str | None, int | None]:
        if nearby := parse_continuous(text or "", reading.params):
            return nearby[0], None, nearby[1]
        root, month = parse_contract(text or "", traded.date()) or (None, None)
        return root, month, None

    codes, found = distinct_groups(rows, ["contract_month", "traded"])
    parts = pd.DataFrame([contract(*group) for group in found], columns=["root", "month", "place"])
    parts = parts.astype({"root": "str", "month": "str", "place": float}).take(codes).set_axis(rows.index)
    unreadable = parts["month"].isna() & parts["place"].isna() & rows["contract_month"].notna()
    rows = reading.reject_rows(rows, unreadable, "contract_month is {contract_month!r}, which is not a month")
    parts = parts[~unreadable] if unreadable.any() else parts
    places = {"nearby_place": parts["place"]} if parts["place"].notna().any() else {}
    return rows.assign(root=parts["root"], contract_month=parts["month"], **places).drop(columns="traded")
