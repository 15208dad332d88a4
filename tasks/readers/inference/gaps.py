"""Fill what a file leaves unsaid from the user's hints, and say when the file overrules one."""

import pandas as pd

from ....models.errors import argument
from ....models.market.builtin_products import how_to_switch_on
from ..cells.tickers import products_named, with_full_year
from ..reading import Reading

HINT_FOR_COLUMN = {
    "trade_date": "trade_date",
    "product": "product",
    "symbol": "symbol",
    "contract_month": "month",
    "type": "type",
    "option_expiry": "expiry",
    "futures": "futures",
    "strike": "strike",
}
DATES = ("trade_date", "option_expiry")


def lacks(rows: pd.DataFrame, column: str) -> bool:
    """Tell whether a column is absent or wholly empty."""
    return column not in rows or bool(rows[column].isna().all())


def with_hints(rows: pd.DataFrame, reading: Reading, *columns: str) -> pd.DataFrame:
    """Fill absent or wholly empty columns from the user's hints, which never override the file's own values."""
    for column in columns:
        if not lacks(rows, column) or (hint := reading.use_hint(HINT_FOR_COLUMN[column])) is None:
            continue
        if column == "futures" and len(rows.drop_duplicates(["trade_date", "product", "contract_month"])) > 1:
            raise reading.refusal(
                f"holds several dates or months, so one {argument('futures')} cannot serve: ingest futures instead"
            )
        if column == "contract_month" and "trade_date" in rows:
            hint = with_full_year(hint, rows["trade_date"], reading)
        rows = rows.assign(**{column: pd.Timestamp(hint) if column in DATES else hint})
    return rows


def require(rows: pd.DataFrame, reading: Reading, *columns: str) -> None:
    """Refuse the file if it lacks any of `columns`, naming the flags that would supply them."""
    if lacking := [column for column in columns if column not in rows]:
        flags = " ".join(argument(HINT_FOR_COLUMN[column]) for column in lacking)
        raise reading.refusal(f"does not give its {', '.join(lacking)}: add the column, or pass {flags}")


def note_overruled(rows: pd.DataFrame, reading: Reading, *columns: str) -> None:
    """Note each flag that filled no gap and that the rows contradict."""
    for column in columns:
        name = HINT_FOR_COLUMN[column]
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


def _doubt_product(named: list[str], flagged: str | None, reading: Reading) -> None:
    """Warn that a flag contradicts a name that gives no defined product, or refuse such a file without a flag."""
    if len(named) > 1:
        if flagged:
            reading.note(f"is read as {flagged}, but its name says {' and '.join(named)}: check the product")
        return
    off = reading.params.switched_off.get(named[0])
    name = off.name if off else named[0]
    cure = how_to_switch_on(named[0]) if off else f"{name} is not defined: add it under `products` in params.yaml"
    if not flagged:
        raise reading.refusal(
            f"by its name it holds a product that is not read. {cure}, "
            f"or pass {argument('product')} if the name misleads"
        )
    reading.note(f"is read as {flagged}, but its name says another product. If the name is right, {cure}")
