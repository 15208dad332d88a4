"""Find each row's product, date and contract, from the row itself, the file's names and the user's hints.

A hint fills only what the file leaves unsaid, and a note says when the file overrules one.
"""

import re
from collections.abc import Callable
from datetime import date
from itertools import product as combinations

import numpy as np
import pandas as pd

from ....models.errors import argument
from ....models.market.builtin_products import BUILTIN_PRODUCTS, how_to_switch_on
from ....models.market.calendar import add_months, first_day, month_of
from ....models.market.products import Product
from ..cells.columns import distinct_groups, map_distinct, per_group
from ..cells.spellings import ANY_DAY, parse_contract
from ..cells.tickers import parse_continuous, products_named, with_full_year
from ..hints import Offer
from ..reading import Reading
from .lookalikes import NotMarketData, other_instrument, unknown_roots

# Any other column's hint has the column's own name.
HINT_NAMES = {"contract_month": "month", "option_expiry": "expiry"}
DATES = ("trade_date", "option_expiry")
# A vendor's file of every product would flood `rejects`.
MAX_FOREIGN_REJECTS = 10_000
# Exceptions to the expiry rules move a date by days; a larger gap hints at a wrong month.
EXPIRY_SLACK_DAYS = 10


def lacks(rows: pd.DataFrame, column: str) -> bool:
    """Tell whether a column is absent or wholly empty."""
    return column not in rows or bool(rows[column].isna().all())


def with_hints(rows: pd.DataFrame, reading: Reading, *columns: str) -> pd.DataFrame:
    """Fill absent or wholly empty columns from the user's hints, which never override the file's own values."""
    for column in columns:
        if not lacks(rows, column) or (hint := reading.use_hint(HINT_NAMES.get(column, column))) is None:
            continue
        if column == "futures" and len(rows.drop_duplicates(["trade_date", "product", "contract_month"])) > 1:
            raise reading.refusal(
                f"holds several dates or months, so one {argument('futures')} cannot serve: ingest futures instead"
            )
        if column == "contract_month" and "trade_date" in rows:
            hint = with_full_year(hint, rows["trade_date"], reading)
        rows = rows.assign(**{column: pd.Timestamp(hint) if column in DATES else hint})
    return rows


def contract_dates(rows: pd.DataFrame, reading: Reading, day: Callable[[Product, str], date]) -> pd.Series:
    """Give each row the date that `day` finds from its product and contract month, or null if it has no month."""
    markets, contract = reading.params.markets, ["product", "contract_month"]
    return per_group(rows, contract, lambda code, month: month and day(markets[code], month), "datetime64[s]")


def agreeing(rows: pd.DataFrame, reading: Reading, key: list[str], column: str) -> pd.DataFrame:
    """Reject the rows whose value of `column` is not shared by a majority of their `key` group."""
    if not (rows.groupby(key)[column].nunique() > 1).any():
        return rows
    share = rows.groupby([*key, column])[column].transform("count") / rows.groupby(key)[column].transform("count")
    return reading.reject_rows(rows, share <= 0.5, f"{column} differs from the other rows of its month and date")


def likely(rows: pd.DataFrame, *hints: str) -> dict[str, object]:
    """Make up values that suit the rows, for flags whose true values only the user knows."""
    if not lacks(rows, "trade_date"):
        day = rows["trade_date"].max()
    else:
        expiry = None if lacks(rows, "option_expiry") else rows["option_expiry"].min()
        texts = rows["contract_month"].dropna().unique() if "contract_month" in rows else ()
        months = (parse_contract(text, expiry.date() if expiry else ANY_DAY) for text in texts)
        # Well before the first month's delivery, and before any expiry.
        ends = [pd.Timestamp(first_day(found[1])) - pd.offsets.BDay(45) for found in months if found]
        day = min(filter(None, (expiry, *ends)), default=pd.Timestamp(ANY_DAY)) - pd.offsets.BDay(5)
    # A strike of 10 is within reach of every built-in product's prices.
    values = {"trade_date": str(day.date()), "month": add_months(month_of(day), 3), "strike": 10.0, "type": "call"}
    return {name: values[name] for name in hints}


def _require(rows: pd.DataFrame, reading: Reading, *columns: str) -> None:
    """Refuse the file if it lacks any of `columns`, offering the flags that would supply them."""
    if lacking := [column for column in columns if column not in rows]:
        known = {"product": list(reading.params.products), "type": ["call", "put"]}
        known = {name: values for name, values in known.items() if name in lacking}
        examples = likely(rows, *(HINT_NAMES.get(column, column) for column in lacking if column not in known))
        offers = [Offer(dict(zip(known, each, strict=True)), "", examples) for each in combinations(*known.values())]
        raise reading.refusal(f"does not give its {', '.join(lacking)}: add the column", None, offers)


def note_overruled(rows: pd.DataFrame, reading: Reading, *columns: str) -> None:
    """Note each flag that filled no gap and that the rows contradict."""
    for column in columns:
        name = HINT_NAMES.get(column, column)
        hint = getattr(reading.hints, name)
        if hint is None or name in reading.used_hints or lacks(rows, column):
            continue
        values = rows[column].dropna().drop_duplicates()
        if column == "contract_month" and "trade_date" in rows:
            hint = with_full_year(hint, rows["trade_date"], reading)
        stated = sorted(values.dt.strftime("%Y-%m-%d") if column in DATES else values)
        if hint not in stated:
            said = f"{stated[0]} to {stated[-1]}" if len(stated) > 3 else " and ".join(map(str, stated))
            reading.note(f"{argument(name, str(hint))} is overruled: the file's content or name says {said}")


def _with_product(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Give rows that lack a product the one in the file's names, else that of --product or --symbol.

    A reader that has looked at its titles and folders gives what they name as `named_product`, joined by commas.
    """
    if not lacks(rows, "product"):
        return rows
    params = reading.params
    if "named_product" in rows and len(rows):
        named = [name for name in rows["named_product"].iloc[0].split(",") if name]
    else:
        named = products_named(reading.member or reading.file, params)
        named = named or ([reading.named_product] if reading.named_product else [])
    named = _other_market(reading) or named
    only = named[0] if len(named) == 1 else None
    by_symbol = params.product_of_symbol.get(reading.hints.symbol or "")
    flagged = reading.hints.product or by_symbol
    if reading.predates(2):
        if flagged and only in params.products and only != flagged:
            reading.refuse_since(2, f"was read as {flagged}, but its name says {only}")
        product = None if flagged else reading.named_product
    else:
        product = only if only in params.products else None
        if named and not product and flagged not in named:
            _doubt_product(named, flagged, reading)
    if product:
        if product != flagged:
            reading.note(f"the product is taken to be {product}, from the file's name, title or folder")
        return rows.assign(product=product)
    given = reading.use_hint("product") or (by_symbol if by_symbol and reading.use_hint("symbol") else None)
    return rows.assign(product=given) if given else rows


def _other_market(reading: Reading) -> list[str]:
    """Return the unknown roots in the most specific name that says what a table holds. Refuse a fund or odd option."""
    for name in reading.account.current.names:
        if why := other_instrument(name, reading.params):
            cause = f"holds another instrument, by its name: {why}. If the name misleads, change it"
            if not (reading.predates(3) or reading.is_reread):
                raise NotMarketData(reading.file, cause)
            reading.refuse_since(3, cause)
        if products_named(name, reading.params):
            break
        if not reading.predates(3) and (roots := unknown_roots(name, reading.params)):
            return roots[:1]
    return []


def _doubt_product(named: list[str], flagged: str | None, reading: Reading) -> None:
    """Warn that a flag contradicts a name that gives no defined product, or refuse such a file without a flag."""
    if len(named) > 1:
        if flagged:
            reading.suspect(f"is read as {flagged}, but its name says {' and '.join(named)}: check the product")
        return
    off = reading.params.switched_off.get(named[0])
    name = off.name if off else named[0]
    cure = how_to_switch_on(named[0]) if off else f"{name} is not defined: add it under `products` in params.yaml"
    if not flagged:
        raise reading.refusal(f"by its name it holds a product that is not read. {cure}, or change the name")
    reading.suspect(f"is read as {flagged}, but its name says another product. If the name is right, {cure}")


def resolve_contracts(rows: pd.DataFrame, reading: Reading, *also_required: str) -> pd.DataFrame:
    """Return the rows of defined products, with `product` as its code and `contract_month` as YYYY-MM."""
    params = reading.params
    rows = with_hints(rows, reading, "trade_date")
    # The rows' own expiries give their months, which leaves --month no gap to fill.
    if "contract_month" in rows or lacks(rows, "option_expiry") or reading.predates(2):
        rows = with_hints(rows, reading, "contract_month")
    if "contract_month" in rows:
        # A contract's code may give the product, but is read only once the date is known.
        _require(rows, reading, "trade_date")
        rows = _with_months(rows, reading)
    if "product" not in rows and (naming := [column for column in ("symbol", "root") if not lacks(rows, column)]):
        rows = rows.assign(product=rows[naming[0]])
    rows = _with_product(rows, reading)
    by_expiry = "contract_month" not in rows and "option_expiry" in rows
    _require(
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
