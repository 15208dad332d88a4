"""Fill what a file leaves unsaid from the user's hints, and say when the file overrules one."""

from itertools import product as combinations

import pandas as pd

from ....models.errors import argument
from ....models.market.builtin_products import how_to_switch_on
from ....models.market.calendar import add_months, first_day, month_of
from ..cells.spellings import ANY_DAY, parse_contract
from ..cells.tickers import products_named, with_full_year
from ..offers import Offer
from ..reading import Reading
from .lookalikes import NotMarketData, other_instrument, unknown_roots

# Any other column's hint has the column's own name.
HINT_NAMES = {"contract_month": "month", "option_expiry": "expiry"}
DATES = ("trade_date", "option_expiry")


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


def require(rows: pd.DataFrame, reading: Reading, *columns: str) -> None:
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


def with_product(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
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
